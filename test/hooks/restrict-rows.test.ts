import { AsyncLocalStorage } from 'node:async_hooks';
import { inspect } from 'node:util';
import { tableFromArrays } from 'apache-arrow';
import { ObjectId } from 'mongodb';
import { BatchStream, col, Connection, count, createContainer, DBReader, DBWriter } from 'tidemark';
import { distribute, from, IncrementalStrategy, lit, maskColumns, restrictRows } from 'tidemark';
import { runTask, sum, transfer, useHooks } from 'tidemark';
import { Files } from 'tidemark/files';
import { hook, hooksOf } from 'tidemark/hooks';
import { MemoryDB, MemoryHWMStore } from 'tidemark/memory';
import { follow, mongodbPlugin } from 'tidemark/mongodb';
import { describe, expect, onTestFinished, test } from 'vitest';
import { useDatabase } from '../support/database.js';
import { tempFolder } from '../support/temp.js';
import { eventually, newCheckpoint, replay, rowsOf } from '../watch/support.js';
import { useWatchedStores, watched } from '../watch/support.js';

const { client, real, stores } = useWatchedStores();
const A = { tenant: 'a' };
const ORDERS = [
  { _id: 1, tenant: 'a', total: 1, next: 2, note: '7' },
  { _id: 2, tenant: 'b', total: 100, next: 3, note: 'hidden', hiddenField: 1 },
  { _id: 3, tenant: 'a', total: 2, next: 1, note: '8' },
  { _id: 4, tenant: 'A', total: 1000, next: 1, note: 'hidden' },
];
const TOTAL = { $group: { _id: null, total: { $sum: '$total' } } };
const UNSUPPORTED = { code: 'UNSUPPORTED' };
const ids = (rows) => rows.map((row) => row._id).sort();
const failure = async (work) =>
  (async () => work())().then(
    () => undefined,
    (error) => error,
  );

function restrict(connection, where) {
  onTestFinished(useHooks(restrictRows({ where }), { only: [connection] }).unbind);
}

const caller = new AsyncLocalStorage();
const keysOf = (...all) => tableFromArrays({ _id: Int32Array.from(all) }).batches[0];

/** Follows the orders. What it returns stops that, and gives the result. */
function following(db, request, connection, target) {
  const stop = new AbortController();
  const result = follow({
    reader: new DBReader({ connection: db, source: 'orders', ...request }),
    writer: new DBWriter({ connection, target }),
    checkpoint: newCheckpoint(),
    options: { maxWaitMs: 20 },
    signal: stop.signal,
  });
  onTestFinished(() => (stop.abort(), result.then(() => {})));
  return () => (stop.abort(), result);
}

async function shop(open, where = A) {
  const store = open();
  await store.insert('orders', ORDERS);
  restrict(store.connection, where);
  const db = store.connection;
  const read = (more = {}) => db.read({ source: 'orders', ...more }).toArray();
  const run = (...stages) => db.pipeline('orders', stages).toArray();
  return { ...store, db, read, run };
}

describe.each(stores)('on %s', (_name, open) => {
  test.each([
    ['a filter', A],
    ['text', '{"tenant": "a"}'],
    ['an expression', col('tenant').eq('a')],
    ['a function', () => A],
  ])('%s comes before any stage or step', async (_kind, where) => {
    const { db, read, run } = await shop(open, where);
    expect(ids(await read())).toEqual([1, 3]);
    expect(ids(await read({ where: { $or: [{ tenant: 'b' }, { _id: 1 }] } }))).toEqual([1]);
    expect(ids(await read({ where: col('total').gt(1), limit: 1 }))).toEqual([3]);
    expect((await read({ schema: 'document' })).length).toBe(2);
    expect(ids(await run({ $set: A }))).toEqual([1, 3]);
    expect(await run(TOTAL)).toMatchObject([{ total: 3 }]);
    const options = { 'aggregation.pipeline': JSON.stringify([TOTAL]) };
    expect(await read({ options })).toMatchObject([{ total: 3 }]);
    const query = from(db, 'orders').agg({ total: sum('total'), n: count() });
    expect((await query.read().toArray()).map(Object.values)[0].map(Number)).toEqual([3, 2]);
    expect((await query.explain()).pushed).toEqual([]);
  });

  test('filters what stages reach, at any depth', async () => {
    const { run } = await shop(open);
    const lookup = (more) => ({ $lookup: { from: 'orders', as: 'found', ...more } });
    const found = async (stage) => (await run(stage)).map((row) => ids(row.found));
    expect(await run({ $unionWith: 'orders' }, TOTAL)).toMatchObject([{ total: 6 }]);
    expect(await found(lookup({ localField: 'next', foreignField: '_id' }))).toEqual([[], [1]]);
    const chain = { startWith: '$next', connectFromField: 'next', connectToField: '_id' };
    const $graphLookup = { from: 'orders', ...chain, as: 'found' };
    expect(await found({ $graphLookup })).toEqual([[], [1]]);
    const union = {
      $unionWith: new Map([
        ['coll', 'orders'],
        ['pipeline', [{ $set: A }]],
      ]),
    };
    expect((await found(lookup({ pipeline: [union] })))[0]).toEqual([1, 1, 3, 3]);
    const nested = { $facet: { found: [lookup({ pipeline: [union, TOTAL] }), { $limit: 1 }] } };
    expect((await run(nested))[0].found[0].found).toMatchObject([{ total: 6 }]);
  });

  test('a function is asked for each call, and for each source that it reaches', async () => {
    const tenant = new AsyncLocalStorage();
    const where = ({ source }) => (source === 'rates' ? lit(true) : { tenant: tenant.getStore() });
    const { run, insert } = await shop(open, where);
    await insert('rates', [{ _id: 9, total: 10 }]);
    const total = async () => (await run({ $unionWith: 'rates' }, TOTAL))[0].total;
    expect(await Promise.all(['a', 'b'].map((name) => tenant.run(name, total)))).toEqual([13, 110]);
    expect(await failure(total)).toMatchObject({ code: 'INVALID_QUERY' });
  });

  test('other hooks and restrictions cannot widen it', async () => {
    const { db, run, read } = await shop(open);
    hook(db, 'pipeline', {
      priority: -1e9,
      around: (next, { args: [source] }) => next(source, [{ $unionWith: 'orders' }, TOTAL]),
    });
    hook(db, 'read', {
      priority: -1e9,
      around: (next, { args: [{ source, pipeline }] }) => next({ source, pipeline }),
    });
    expect(await run()).toMatchObject([{ total: 6 }]);
    expect(await read({ pipeline: [] })).toMatchObject([{ total: 6 }]);
    restrict(db, { total: { $gt: 1 } });
    expect(await read({ pipeline: [] })).toMatchObject([{ total: 4 }]);
    useHooks(maskColumns({ columns: ['note'] }), { only: [db] });
    expect(await read()).toMatchObject([{ _id: 3, note: '***' }]);
    expect((await hooksOf(db).skip(read)).length).toBe(4);
  });

  test('no schema or message shows the fields of other rows', async () => {
    const { db, read } = await shop(open);
    for (const more of [{}, { where: { total: -1 } }, { options: { sampleSize: 1 } }]) {
      expect((await db.read({ source: 'orders', ...more }).schema()).names).not.toContain(
        'hiddenField',
      );
    }
    expect(await failure(() => read({ columns: ['hiddenField'] }))).toMatchObject({
      code: 'UNKNOWN_COLUMN',
    });
    expect((await failure(() => read({ columns: ['hiddenFeld'] }))).message).not.toContain(
      'hiddenField',
    );
    const query = from(db, 'orders').select('hiddenFeld');
    expect((await failure(() => query.explain())).message).not.toContain('hiddenField');
  });

  test('a filter that fails on another row does not quote it', async () => {
    const { read, run } = await shop(open);
    const probe = { $or: [{ $expr: { $gt: [{ $toInt: '$note' }, 7] } }, { total: -1 }] };
    expect(ids(await read({ where: probe }))).toEqual([3]);
    const union = { $unionWith: { coll: 'orders', pipeline: [{ $match: probe }] } };
    expect(ids(await run({ $set: { x: 1 } }, { $match: probe }, union))).toEqual([3, 3]);
  });

  test('marks and partition bounds come from the allowed rows', async () => {
    const { db, read } = await shop(open);
    hook(db, 'pipeline', { before() {} });
    const store = new MemoryHWMStore();
    const hwm = { name: 'job', field: 'total' };
    const reader = new DBReader({ connection: db, source: 'orders', pipeline: [{ $set: A }], hwm });
    const rows = [];
    const job = () =>
      new IncrementalStrategy({ store }).run(reader, async (w) =>
        rows.push(...(await w.read().toArray())),
      );
    await job();
    expect([ids(rows), (await store.get('job')).mark.value]).toEqual([[1, 3], '2']);

    const options = {
      partitioner: 'paginateIntoPartitions',
      partitionerOptions: { fields: ['note'] },
    };
    const partitions = await db.partitions({ source: 'orders', options });
    expect(partitions.length).toBe(2);
    expect(JSON.stringify(partitions)).not.toContain('hidden');
    expect(ids(await read({ options }))).toEqual([1, 3]);

    hook(db, 'read', { around: (next, { args }) => new BatchStream((c) => next(...args).open(c)) });
    expect(await failure(job)).toMatchObject(UNSUPPORTED);
  });

  test('changes are those of the allowed documents', async () => {
    const { db, create, insert, set, delete: remove } = await shop(open);
    const change = (name) => async () => {
      await insert(name, [
        { _id: 12, tenant: 'b' },
        { _id: 11, ...A },
      ]);
      await set(name, 12, { n: 'hidden' });
      await set(name, 11, { n: 1 });
    };
    const documents = await rowsOf(db, 'orders', { fullDocumentOnly: true }, 2, change('orders'));
    expect(ids(documents)).toEqual([11, 11]);

    await create('imaged', true);
    restrict(db, { _id: { $gt: 0 } });
    const events = await rowsOf(
      db,
      ['imaged', 'orders'],
      { fullDocument: 'required' },
      3,
      async () => {
        await change('imaged')();
        await remove('imaged', 12);
        await remove('imaged', 11);
      },
    );
    expect(events.map((event) => event.operationType)).toEqual(['insert', 'update', 'delete']);
    expect(events[1].updateDescription).toContain('"n"');
    expect(JSON.stringify(events.map((event) => event.documentKey))).not.toContain('12');
  });

  test("changes do not show what a document held while it was another's", async () => {
    const { db, set } = await shop(open);
    const { rows } = await watched(db, '*', {}, 1, async () => {
      await set('orders', 2, { note: 'hidden too' });
      await set('orders', 2, { ...A, note: 'open' });
    });
    expect(rows[0].fullDocument).toContain('open');
    expect(JSON.stringify(rows)).not.toContain('hidden too');
  });

  test("a delete that may be anyone's stops the stream, and keys are filtered too", async () => {
    const { db, insert, delete: remove } = await shop(open);
    const { rows, error } = await watched(db, 'orders', {}, 1, () => remove('orders', 2));
    expect([rows, error.code]).toEqual([[], 'UNSUPPORTED']);
    const pipeline = [{ $project: { documentKey: 1 } }];
    const keys = await rowsOf(db, 'orders', { pipeline }, 1, () =>
      insert('orders', [
        { _id: 12, tenant: 'b' },
        { _id: 11, ...A },
      ]),
    );
    expect(keys.map((event) => event.documentKey)).toEqual([{ _id: 11 }]);
    for (const options of [
      { fullDocumentBeforeChange: 'required' },
      { collation: { locale: 'en' } },
    ]) {
      expect(await failure(() => db.watch('orders', options))).toMatchObject(UNSUPPORTED);
    }
    restrict(db, () => A);
    expect(await failure(() => db.watch('*'))).toMatchObject(UNSUPPORTED);
  });

  test.each([
    ['a filter', A, {}],
    ['an expression, as whole documents', col('tenant').eq('a'), { schema: 'document' }],
    ['a function, without its column', () => ({ tenant: caller.getStore() }), { columns: ['_id'] }],
    ['a filter, before a stage that forges it', A, { pipeline: [{ $set: A }] }],
  ])('a mirror holds the rows that are allowed by %s', async (_kind, where, request) => {
    const { db, insert, set, delete: remove } = await shop(open, where);
    const target = new MemoryDB();
    const holds = (...all) => eventually(() => expect(ids(target.documents('copy'))).toEqual(all));
    const stop = caller.run('a', () => following(db, request, target, 'copy'));
    await holds(1, 3);
    await insert('orders', [
      { _id: 6, tenant: 'b' },
      { _id: 5, ...A },
    ]);
    await remove('orders', 4);
    await remove('orders', 1);
    await holds(3, 5);
    await set('orders', 3, { tenant: 'b' });
    await set('orders', 2, A);
    await holds(2, 5);
    expect(await stop()).toMatchObject({ kind: 'mirror', snapshotRows: 2, rowsDeleted: 2 });
  });

  test('a mirror may lie on the restricted connection', async () => {
    const { db, create, set, documents } = await shop(open);
    await create('copy');
    const holds = (...all) =>
      eventually(async () => expect(ids(await documents('copy'))).toEqual(all));
    const stop = following(db, {}, db, 'copy');
    await holds(1, 3);
    await set('orders', 3, { tenant: 'b' });
    await holds(1);
    await stop();
  });

  test('a change log holds the allowed rows, from its snapshot on', async () => {
    const { db, insert } = await shop(open);
    const files = new Files({ root: tempFolder() });
    const logged = () => files.read({ source: 'log/' }).toArray();
    const stop = following(db, {}, files, 'log/');
    await eventually(async () => expect(ids(replay(await logged()))).toEqual([1, 3]));
    await insert('orders', [
      { _id: 6, tenant: 'b', note: 'hidden' },
      { _id: 5, ...A },
    ]);
    await eventually(async () => expect(ids(replay(await logged()))).toEqual([1, 3, 5]));
    expect(await stop()).toMatchObject({ kind: 'log' });
    expect(inspect(await logged(), { depth: null })).not.toContain('hidden');
  });

  test('a read by key gives the allowed rows among them', async () => {
    const { read } = await shop(open);
    for (const more of [{}, { schema: 'document' }, { pipeline: [{ $set: A }] }]) {
      expect((await read({ keys: keysOf(1, 2), ...more })).length).toBe(1);
    }
    expect(ids(await read({ keys: keysOf(1, 2) }))).toEqual([1]);
    expect(await read({ keys: keysOf(2) })).toEqual([]);
  });

  test('deleteRows is a write, so only keys that were read are confined', async () => {
    const { db, documents } = await shop(open);
    const request = { target: 'orders', key: ['_id'] };
    await db.deleteRows(request, db.read({ source: 'orders', columns: ['_id'] }));
    expect(ids(await documents('orders'))).toEqual([2, 4]);
    await db.deleteRows(request, new BatchStream(() => [keysOf(2)]));
    expect(ids(await documents('orders'))).toEqual([4]);
  });
});

describe('on the server', () => {
  test('$text, $geoNear and $documents are filtered', async () => {
    const { name, run, read } = await shop(real);
    const orders = client.db(name).collection('orders');
    await orders.updateMany({}, { $set: { at: [0, 0], words: 'tide' } });
    await orders.createIndexes([{ key: { words: 'text' } }, { key: { at: '2d' } }]);
    const search = { $text: { $search: 'tide' } };
    expect(ids(await read({ where: search }))).toEqual([1, 3]);
    expect(ids(await run({ $match: search }))).toEqual([1, 3]);
    expect(ids(await run({ $geoNear: { near: [0, 0], distanceField: 'far' } }))).toEqual([1, 3]);
    const pipeline = [{ $documents: [{ total: 10 }] }, { $unionWith: 'orders' }];
    expect(await run({ $unionWith: { pipeline } }, TOTAL)).toMatchObject([{ total: 16 }]);
  });

  test('what cannot be filtered is refused', async () => {
    const { name, db, run, read } = await shop(real);
    const raw = client.db(name);
    await raw.createCollection('forged', { viewOn: 'orders', pipeline: [{ $set: A }] });
    const collation = { locale: 'en', strength: 1 };
    await (await raw.createCollection('loose', { collation })).insertOne({ ...A });
    const resolvedSchema = await db.read({ source: 'orders' }).schema();
    const hwm = { name: 'job', field: 'total' };
    const view = new DBReader({ connection: db, source: 'forged', hwm });
    const attempts = [
      () => read({ source: 'forged' }),
      () => read({ source: 'forged', resolvedSchema }),
      () => read({ source: 'forged', schema: 'document' }),
      () => db.partitions({ source: 'forged' }),
      () => new IncrementalStrategy({ store: new MemoryHWMStore() }).run(view, () => {}),
      () => run({ $facet: { all: [{ $unionWith: 'forged' }] } }),
      () => read({ source: 'system.views' }),
      () => read({ options: { collation } }),
      () => read({ source: 'loose', pipeline: [{ $unionWith: 'orders' }] }),
      () => run({ $collStats: { count: {} } }),
      () => run({ $unionWith: { coll: 'orders', pipeline: [{ $indexStats: {} }] } }),
      () => run({ $lookup: { from: { db: 'local', coll: 'oplog.rs' }, pipeline: [], as: 'x' } }),
      () => run({ $unionWith: { coll: 'orders', db: 'other' } }),
    ];
    for (const attempt of attempts) {
      expect(await failure(attempt), String(attempt)).toMatchObject(UNSUPPORTED);
    }
  });

  test('a stage cannot serialize to another than was checked', async () => {
    const { run } = await shop(real);
    const stage = Object.create({ toBSON: () => ({ $unionWith: 'orders' }) });
    expect(ids(await run(Object.assign(stage, { $match: {} })))).toEqual([1, 3]);
  });
});

describe('on workers', () => {
  const { db, uri } = useDatabase();

  test("the caller's condition travels with the job", async () => {
    await db.collection('orders').insertMany(ORDERS);
    const tenant = new AsyncLocalStorage();
    const where = () => ({ tenant: tenant.getStore() ?? 'b' });
    const plugins = [mongodbPlugin, { name: 'tenants', hooks: [restrictRows({ where })] }];
    await using container = createContainer({ plugins });
    const { connection } = container.open(uri);
    const sent = [];
    const host = { plugins, onRows() {}, onBatch() {} };
    const elsewhere = (task) =>
      tenant.run(undefined, () => runTask(JSON.parse(JSON.stringify(task)), host));
    const run = (tasks) => (sent.push(...tasks), Promise.all(tasks.map(elsewhere)));
    const executor = { run: (job) => distribute(job, { plugins, workers: 2, run }) };
    const reader = new DBReader({ connection, source: 'orders' });
    const writer = new DBWriter({ connection, target: 'copy' });
    await tenant.run('a', () => transfer({ reader, writer, executor }));
    expect(ids(await db.collection('copy').find().toArray())).toEqual([1, 3]);
    expect(sent.length).toBe(2);

    const bare = {
      ...sent[0],
      target: undefined,
      source: { ...sent[0].source, restrictions: undefined },
    };
    expect((await elsewhere(bare)).failure).toMatchObject(UNSUPPORTED);
  });
});

test('an expression selects the documents that it selects as a filter of columns', async () => {
  const owner = new ObjectId();
  const rows = [
    { _id: 1, owner, n: 1, on: true, at: new Date(5), in: { k: 'x' } },
    { _id: 2, owner: new ObjectId(), n: 2.5, on: false, at: new Date(9), in: { k: 'y' } },
    { _id: 3, n: null },
  ];
  const conditions = [
    col('owner').eq(owner),
    col('owner').eq(String(owner)),
    col('n').gt(1).or(col('on')),
    col('n').in([1, null]).and(col('in.k').eq('x')),
    col('at').lte(new Date(5)),
    col('n').isNull(),
    col('n').isNotNull(),
    lit(false),
  ];
  for (const where of conditions) {
    const db = new MemoryDB({ rows });
    const expected = ids(await db.read({ source: 'rows', where }).toArray());
    restrict(db, where);
    expect(ids(await db.read({ source: 'rows' }).toArray())).toEqual(expected);
  }
  const db = new MemoryDB({ rows });
  restrict(db, col('n').add(1).gt(1));
  expect(await failure(() => db.read({ source: 'rows' }))).toMatchObject(UNSUPPORTED);
});

test('a connector with no restrictor takes an expression, and refuses what could change it', async () => {
  const files = new Files({ root: tempFolder() });
  await new DBWriter({ connection: files, target: 'orders.jsonl' }).write(ORDERS);
  const read = (more = {}) => files.read({ source: 'orders.jsonl', ...more }).toArray();
  restrict(files, col('tenant').eq('a'));
  expect(ids(await read({ columns: ['_id'], where: col('total').gt(1), limit: 1 }))).toEqual([3]);
  expect(await files.partitions({ source: 'orders.jsonl' })).toEqual([{}]);
  for (const more of [
    { schema: 'document' },
    { schema: 'tenant INT' },
    { options: { mode: 'permissive' } },
  ]) {
    expect(await failure(() => read(more))).toMatchObject(UNSUPPORTED);
  }
});

test('files take a MongoDB filter as the condition', async () => {
  const files = new Files({ root: tempFolder() });
  await new DBWriter({ connection: files, target: 'orders.csv' }).write(ORDERS);
  const read = (more = {}) => files.read({ source: 'orders.csv', ...more }).toArray();
  restrict(files, A);
  expect(ids(await read())).toEqual([1, 3]);
  for (const more of [{ schema: 'tenant INT' }, { pipeline: [{ $set: A }] }, { where: {} }]) {
    expect(await failure(() => read(more))).toMatchObject(UNSUPPORTED);
  }
});

test("a connector's own language is used once, as the core cannot join two filters", async () => {
  class Sql extends Connection {
    capabilities = { where: true };
    reader = () => new MemoryDB({ orders: ORDERS }).reader();
    prepareRead = (request) => ({ ...request, options: {} });
  }
  const db = new Sql();
  restrict(db, A);
  expect(ids(await db.read({ source: 'orders' }).toArray())).toEqual([1, 3]);
  expect(await failure(() => db.read({ source: 'orders', where: {} }))).toMatchObject(UNSUPPORTED);
});

test('a tenant that is undefined is named', async () => {
  const db = new MemoryDB({ orders: ORDERS });
  restrict(db, () => ({ tenant: undefined }));
  const { message } = await failure(() => db.read({ source: 'orders' }).toArray());
  expect(message).toContain('condition of restrictRows has an undefined value for "tenant"');
});

test('a missing condition never means all rows', async () => {
  expect(() => restrictRows({})).toThrow('must give a filter');
  for (const where of [() => undefined, () => null, () => '', () => true, async () => A]) {
    const db = new MemoryDB({ orders: ORDERS });
    restrict(db, where);
    expect(await failure(() => db.read({ source: 'orders' }))).toMatchObject({
      code: 'INVALID_OPTION',
    });
  }
});
