import { setTimeout as sleep } from 'node:timers/promises';
import { sparkWatch } from 'tidemark/mongodb';
import { describe, expect, it, onTestFinished } from 'vitest';
import { numbered } from '../mongodb/stores.js';
import { brief, inMemory, newCheckpoint, rowsOf, startAt } from './support.js';
import { useWatchedStores, watched } from './support.js';

const { stores, real, client } = useWatchedStores();
const LOOKUP = 'change.stream.lookup.full.document';
const BEFORE = 'change.stream.lookup.full.document.before.change';
const ONLY = 'change.stream.publish.full.document.only';
const START = 'change.stream.startup.mode.timestamp.start.at.operation.time';

describe.each(stores)('watch on %s', (_, open) => {
  it('gives each kind of change, with the same columns, from now on', async () => {
    const db = open();
    await db.insert('c', [{ _id: 0 }]);
    const rows = await rowsOf(db.connection, 'c', {}, 4, async () => {
      await db.insert('c', [{ _id: 1, n: 1 }]);
      await db.insert('other', [{ _id: 9 }]);
      await db.set('c', 1, { n: 2 });
      await db.replace('c', 1, { m: 3 });
      await db.delete('c', 1);
    });
    expect(rows.map(brief)).toEqual(['insert 1', 'update 1', 'replace 1', 'delete 1']);
    expect(rows.map((row) => JSON.parse(row.fullDocument))).toEqual([
      { _id: 1, n: 1 },
      null,
      { _id: 1, m: 3 },
      null,
    ]);
    expect(JSON.parse(rows[1].updateDescription).updatedFields).toEqual({ n: 2 });
    expect(rows[0]).toMatchObject({ ns: { db: db.name, coll: 'c' }, wallTime: expect.any(Date) });
    const tokens = rows.map((row) => row._id._data);
    expect([...new Set(tokens)].sort()).toEqual(tokens);
  });

  it.each([
    [{ [LOOKUP]: 'default', [BEFORE]: 'default' }, true, [null, null], [null, null]],
    [{ [LOOKUP]: 'updateLookup', [BEFORE]: 'off' }, true, [3, 3], [null, null]],
    [{ [LOOKUP]: 'whenAvailable', [BEFORE]: 'whenAvailable' }, true, [2, 3], [1, 2]],
    [{ [LOOKUP]: 'required', [BEFORE]: 'required' }, true, [2, 3], [1, 2]],
    [{ [LOOKUP]: 'whenAvailable', [BEFORE]: 'whenAvailable' }, false, [null, null], [null, null]],
  ])('looks documents up under %j, images kept: %s', async (options, images, after, before) => {
    const db = open();
    await db.create('c', images);
    await db.insert('c', [{ _id: 1, n: 1 }]);
    const schema = 'fullDocument STRUCT<n: INT>, fullDocumentBeforeChange STRUCT<n: INT>';
    const rows = await rowsOf(db.connection, 'c', { ...options, schema }, 2, async () => {
      await db.set('c', 1, { n: 2 });
      await db.set('c', 1, { n: 3 });
    });
    expect(rows.map((row) => row.fullDocument?.n ?? null)).toEqual(after);
    expect(rows.map((row) => row.fullDocumentBeforeChange?.n ?? null)).toEqual(before);
  });

  it.each([LOOKUP, BEFORE])('fails where %s requires an image that is not kept', async (key) => {
    const db = open();
    await db.insert('c', [{ _id: 1 }]);
    const act = () => db.set('c', 1, { n: 2 });
    const { error } = await watched(db.connection, 'c', { [key]: 'required' }, 1, act);
    expect(error).toMatchObject({ code: 'HISTORY_LOST' });
    expect(error.message).toContain('changeStreamPreAndPostImages');
  });

  it('publishes only documents, counts what that hides, and gives no row of nulls', async () => {
    const db = open();
    await db.insert('c', [{ _id: 0 }, { _id: 1 }]);
    const changes = db.connection.watch('c', {
      [`spark.mongodb.read.${ONLY}`]: 'TRUE',
      maxRows: 4,
      maxWaitMs: 50_000,
      async onStart() {
        await db.set('c', 0, { n: 5 });
        await db.set('c', 1, { n: 6 });
        await db.delete('c', 1);
        await db.insert('c', [{ _id: 2, s: 'x' }]);
      },
    });
    for await (const batch of changes) {
      expect(await batch.read().toArray()).toEqual([
        { _id: 0, n: 5, s: null },
        { _id: 2, n: null, s: 'x' },
      ]);
      const result = await inMemory().connection.write({ target: 't' }, batch.read());
      expect(result).toMatchObject({ rowsWritten: 2, rowsDropped: 2 });
      expect(result.notices.join()).toContain('deletes');
      break;
    }
  });

  it('starts at a time in each of its forms, unless a checkpoint says otherwise', async () => {
    const db = open();
    const [first] = await rowsOf(db.connection, 'c', {}, 1, () => db.insert('c', [{ _id: 0 }]));
    const t = JSON.parse(first.clusterTime).$timestamp.t + 1;
    while (Date.now() < t * 1000) await sleep(20);
    const later = await rowsOf(db.connection, 'c', {}, 2, () =>
      db.insert('c', [{ _id: 1 }, { _id: 2 }]),
    );
    const from = async (start, count, more = {}, act = undefined) => {
      const options = { 'change.stream.startup.mode': 'timestamp', [START]: start, ...more };
      return (await rowsOf(db.connection, 'c', options, count, act)).map(brief);
    };
    const iso = new Date(t * 1000 + 999).toISOString();
    for (const start of [t, String(t), iso, new Date(iso)]) {
      expect(await from(start, 2)).toEqual(['insert 1', 'insert 2']);
    }
    expect(await from(later[1].clusterTime, 1)).toEqual(['insert 2']);
    expect(await from('0', 3)).toEqual(['insert 0', 'insert 1', 'insert 2']);
    expect(await from('-1', 1, {}, () => db.insert('c', [{ _id: 3 }]))).toEqual(['insert 3']);
    const checkpoint = newCheckpoint();
    await startAt(db.connection, 'c', checkpoint);
    await db.insert('c', [{ _id: 4 }]);
    expect(await from(t, 1, { checkpoint })).toEqual(['insert 4']);
  });

  it('cuts by rows, without waiting for the time', async () => {
    const db = open();
    const options = { 'change.stream.micro.batch.max.rows': '4', maxWaitMs: 3_000_000 };
    const act = () => db.insert('c', numbered(12));
    const { batches, rows } = await watched(db.connection, 'c', options, 12, act);
    expect(batches.map((batch) => batch.length)).toEqual([4, 4, 4]);
    expect(rows.map(brief)).toEqual(numbered(12).map(({ _id }) => `insert ${_id}`));
  });

  it('cuts by bytes, gives a larger event alone, and resumes inside a reply', async () => {
    const db = open();
    const checkpoint = newCheckpoint();
    const sizes = [10, 10, 10, 40, 10, 10, 10];
    const documents = numbered(7, (_id) => ({ text: 'x'.repeat(sizes[_id] * 1000) }));
    const options = { checkpoint, maxBytes: 25_000, maxWaitMs: 3_000_000 };
    const first = await watched(db.connection, 'c', options, 4, () => db.insert('c', documents));
    expect(first.batches.map((batch) => batch.length)).toEqual([2, 1, 1]);
    expect((await rowsOf(db.connection, 'c', options, 2)).map(brief)).toEqual([
      'insert 4',
      'insert 5',
    ]);
  });

  it('cuts by time, and gives no empty micro-batch', async () => {
    const db = open();
    const onStart = () => db.insert('c', [{ _id: 0 }]);
    const counts = [];
    let asked = performance.now();
    for await (const batch of db.connection.watch('c', { maxWaitMs: 150, onStart })) {
      expect(performance.now() - asked).toBeGreaterThanOrEqual(149);
      if (counts.push(batch.count) === 2) break;
      void sleep(400).then(() => db.insert('c', [{ _id: 1 }]));
      asked = performance.now();
    }
    expect(counts).toEqual([1, 1]);
  });

  it("splits a micro-batch, and keeps each document's events together and in order", async () => {
    const db = open();
    const changes = db.connection.watch('c', {
      'change.stream.micro.batch.max.partition.count': 3,
      maxRows: 48,
      maxWaitMs: 50_000,
      async onStart() {
        await db.insert('c', numbered(12));
        for (const n of [1, 2, 3]) {
          await Promise.all(numbered(12).map(({ _id }) => db.set('c', _id, { n })));
        }
      },
    });
    for await (const batch of changes) {
      const all = await batch.read().toArray();
      const parts = await Promise.all(batch.partitions.map((part) => part.read().toArray()));
      expect(parts.map((part) => part.length > 0)).toEqual([true, true, true]);
      expect(parts.flat()).toHaveLength(48);
      for (const part of parts) {
        const keys = new Set(part.map((row) => row.documentKey));
        expect(part).toEqual(all.filter((row) => keys.has(row.documentKey)));
      }
      break;
    }
  });

  it('says that an offset collection is not used', async () => {
    const db = open();
    const changes = db.connection.watch('c', {
      'change.stream.micro.batch.max.rows.offset.collection': 'tokens',
      maxRows: 1,
      onStart: () => db.insert('c', [{ _id: 0 }]),
    });
    for await (const batch of changes) {
      const { notices } = await inMemory().connection.write({ target: 't' }, batch.read());
      expect(notices.join()).toContain('No offset collection');
      break;
    }
    expect(await db.connection.sources()).toEqual(['c']);
  });

  it.each([
    [
      ['a', 'b'],
      ['a insert 0', 'b insert 0', 'a drop', 'b delete 0'],
    ],
    ['*', ['a insert 0', 'c insert 0', 'b insert 0', 'a drop', 'b delete 0']],
  ])('watches %j, and goes on after one of them is dropped', async (sources, expected) => {
    const db = open();
    const rows = await rowsOf(db.connection, sources, {}, expected.length, async () => {
      for (const name of ['a', 'c', 'tidemark_marks', 'b']) await db.insert(name, [{ _id: 0 }]);
      await db.drop('a');
      await db.delete('b', 0);
    });
    expect(rows.map((row) => `${row.ns.coll} ${brief(row)}`)).toEqual(expected);
  });

  it('runs a pipeline on the events, and infers the columns that it makes', async () => {
    const db = open();
    const pipeline = [
      { $match: { 'fullDocument._id': 1 } },
      { $project: { n: '$documentKey._id' } },
    ];
    const options = { 'aggregation.pipeline': JSON.stringify(pipeline) };
    const rows = await rowsOf(db.connection, 'c', options, 1, () => db.insert('c', numbered(3)));
    expect(rows).toEqual([{ _id: { _data: expect.any(String) }, n: 1 }]);
  });

  it('refuses a pipeline that removes the resume token', async () => {
    const db = open();
    const act = () => db.insert('c', numbered(1));
    const { error } = await watched(db.connection, 'c', { pipeline: { $unset: '_id' } }, 1, act);
    expect(error).toMatchObject({
      code: 'INVALID_QUERY',
      message: expect.stringContaining('resume token'),
    });
  });

  it('treats a value that does not fit the schema as mode says', async () => {
    const db = open();
    const options = { fullDocumentOnly: true, schema: '_id INT, n INT' };
    const run = (_id, mode) =>
      watched(db.connection, 'c', { ...options, mode }, 1, () => db.insert('c', [{ _id, n: 'x' }]));
    expect((await run(0, undefined)).error.code).toBe('VALUE_MISFIT');
    expect((await run(1, 'DROPMALFORMED')).batches).toEqual([[]]);
    expect((await run(2, 'PERMISSIVE')).rows).toMatchObject([{ _id: 2, n: null }]);
  });

  it.each([
    ['c', { maxRow: 1 }, /"maxRows"/],
    ['c', { [`${LOOKUP}s`]: 'required' }, /"change.stream.lookup.full.document"/],
    ['c', { [LOOKUP]: 'updateLookups' }, /"updateLookup"/],
    ['c', { 'change.stream.micro.batch.max.partition.count': 0 }, /partition.count/],
    ['c', { startupMode: 'latest', startAt: 5 }, /no effect/],
    ['c', { startAt: '2024-03-01' }, /epoch seconds/],
    ['c', { startAt: 1_700_000_000_000 }, /epoch seconds/],
    ['c', { pipeline: { $group: { _id: 1 } } }, /cannot run \$group/],
    ['c', { schemaHints: 'n INT' }, /no effect/],
    ['c', { checkpoint: { name: 'x' } }, /needs a store/],
    [[], {}, /takes a name/],
    [['a', '*'], {}, /stands alone/],
  ])('refuses %j with %j at once', (sources, options, message) => {
    expect(() => open().connection.watch(sources, options)).toThrow(message);
  });
});

it("takes a stream's collections and options from Spark's properties", async () => {
  const db = real();
  const { connection, sources, options } = sparkWatch({
    'spark.mongodb.connection.uri': `mongodb://${client.options.hosts[0]}`,
    'spark.mongodb.database': db.name,
    'spark.mongodb.read.collection': 'a\\,b, c,d\\\\',
    [`spark.mongodb.read.${ONLY}`]: 'true',
    'spark.mongodb.write.ordered': 'false',
  });
  onTestFinished(() => connection.close());
  expect(sources).toEqual(['a,b', ' c', 'd\\']);
  const rows = await rowsOf(connection, sources, options, 2, async () => {
    for (const name of ['a', 'a,b', ' c']) await db.insert(name, [{ _id: name }]);
  });
  expect(rows).toEqual([{ _id: 'a,b' }, { _id: ' c' }]);
});
