import { setTimeout as sleep } from 'node:timers/promises';
import { jobStatus, restrictRows, TidemarkError, traceOperations, useHooks } from 'tidemark';
import { Files } from 'tidemark/files';
import { hook } from 'tidemark/hooks';
import { MemoryDB } from 'tidemark/memory';
import { expect, it, onTestFinished } from 'vitest';
import { tempFolder } from '../support/temp.js';
import { until } from '../support/until.js';
import { following, newMark, numbered, rowsIn, twoDatabases } from './support.js';

async function threeCollections() {
  const databases = twoDatabases();
  const { shop, backup } = databases;
  for (const name of ['a', 'b', 'c']) await shop.add(name, numbered(3));
  const [from, to] = [{ connection: shop.connection }, { connection: backup.connection }];
  const job = { from, to, checkpoint: newMark() };
  const start = async (more = {}) => {
    const run = following({ ...job, ...more });
    for (const name of ['a', 'c']) await run.reaches(name, 'following');
    return run;
  };
  return { ...databases, job, start };
}

it('mirrors a database over one stream, and picks up what appears later', async () => {
  const { client, shop, backup, equal, job, start } = await threeCollections();
  const run = await start({ from: { ...job.from, exclude: ['tmp_*'] } });
  await shop.add('tmp_1', numbered(1));
  await shop.add('later', numbered(2));
  await shop.db
    .collection('a')
    .aggregate([{ $out: 'made' }])
    .toArray();
  for (const name of ['later', 'made']) await run.reaches(name, 'following');
  for (const name of ['a', 'b', 'later', 'made']) {
    await shop.add(name, numbered(1, 10));
    await shop.db.collection(name).deleteOne({ _id: 0 });
    await equal(name);
  }
  const cursors = await client
    .db('admin')
    .aggregate([
      { $currentOp: { idleCursors: true } },
      { $match: { ns: new RegExp(`^${shop.name}\\.`), 'cursor.tailable': true } },
    ])
    .toArray();
  expect(new Set(cursors.map(({ cursor }) => String(cursor.cursorId))).size).toBe(1);
  expect(await run.end()).toMatchObject({ failed: 0 });
  expect(await backup.names()).toEqual(['a', 'b', 'c', 'later', 'made']);

  await shop.db.collection('c').updateMany({}, { $set: { n: 7 } });
  const second = await start({ from: { ...job.from, exclude: ['tmp_*'] } });
  await equal('c');
  const { sources } = await second.end();
  expect(sources.map(({ result }) => result?.snapshotRows).filter(Boolean)).toEqual([]);
});

it('leaves the target of a dropped, renamed or remade source, until it is told to replace it', async () => {
  const { shop, backup, equal, job, start } = await threeCollections();
  await shop.add('d', numbered(3));
  const run = await start();
  for (const name of ['b', 'd']) await run.reaches(name, 'following');
  await shop.db.dropCollection('b');
  await shop.db.renameCollection('d', 'e');
  await Promise.all([
    run.reaches('b', 'gone'),
    run.reaches('d', 'gone'),
    run.reaches('e', 'following'),
  ]);
  for (const name of ['b', 'd']) await shop.add(name, numbered(1, 50));
  const { error } = await run.reaches('b', 'failed');
  expect(error.message).toMatch(/left as it is.*remove that target.*'replace'/);
  await run.reaches('d', 'failed');
  await shop.add('a', numbered(1, 9));
  await Promise.all([equal('a'), equal('e')]);
  expect([await backup.rows('b'), await backup.rows('d')]).toEqual([numbered(3), numbered(3)]);

  await backup.db.dropCollection('d');
  await equal('d');
  expect(await run.end()).toMatchObject({ failed: 1 });
  const b = (await jobStatus(job.checkpoint.store)).find(({ source }) => source === 'b');
  expect(b).toMatchObject({ phase: 'ended', lastError: { code: 'STREAM_INVALIDATED' } });

  const second = await start({ settings: { write: { ifExists: 'replace' } } });
  await second.reaches('b', 'following');
  await equal('b');
  const { sources } = await second.end();
  expect(sources.filter(({ result }) => result?.snapshotRows).map(({ name }) => name)).toEqual([
    'b',
  ]);
});

it('outlives the drop of the whole database', async () => {
  const { shop, backup, equal, start } = await threeCollections();
  const run = await start();
  await shop.db.dropDatabase();
  await run.reaches('a', 'gone');
  await shop.add('new', numbered(1));
  await run.reaches('new', 'following');
  await shop.add('new', numbered(1, 1));
  await equal('new');
  expect(await backup.rows('a')).toEqual(numbered(3));
});

it('logs each change once, although a source falls behind and joins again', async () => {
  const { shop, start } = await threeCollections();
  const root = tempFolder();
  const to = { connection: new Files({ root }), place: 'lake/' };
  const settings = { watch: { maxWaitMs: 30 } };
  let failure: Error | undefined;
  hook(to.connection, 'write', {
    before({ args: [{ target }] }) {
      if (failure && target.includes('/b')) throw failure;
    },
  });
  const logged = async (name: string) =>
    (await rowsIn(root, `lake/${name}/`)).filter((row) => row.operationType === 'insert').length;
  const addOne = async (id: number) => {
    for (const name of ['b', 'a']) await shop.add(name, numbered(1, id));
    await until('a is logged', async () => (await logged('a')) >= id - 2);
  };
  const run = await start({ to, settings });
  await run.reaches('b', 'following');
  failure = new TidemarkError('CONNECTION_FAILED', 'Down.', { retryable: true });
  await addOne(3);
  await run.reaches('b', 'failed');
  await addOne(4);
  failure = undefined;
  await until('b has caught up', async () => (await logged('b')) === 2);

  failure = new Error('Broken for good.');
  await addOne(5);
  await run.reaches('b', 'failed');
  await addOne(6);
  expect(await run.end()).toMatchObject({ failed: 1 });
  failure = undefined;
  // Its last changes are still owed to the log.
  await shop.db.dropCollection('b');
  const second = await start({ to, settings });
  await second.reaches('b', 'gone');
  await addOne(7);
  await second.end();
  expect([await logged('a'), await logged('b'), await logged('c')]).toEqual([5, 4, 0]);
});

it('ends once nothing is left to follow but failures', async () => {
  const { backup, job } = await threeCollections();
  hook(backup.connection, 'write', { before: () => Promise.reject(new Error('No.')) });
  expect(await following(job).done).toMatchObject({ failed: 3 });
});

it('keeps to restrictRows, and tells OpenTelemetry of changes and lag', async () => {
  const { shop, backup, start } = await threeCollections();
  const figures = new Map<string, number>();
  const instrument = (name: string) => {
    const add = (value: number, attributes) => {
      const key = `${name} ${attributes['db.collection.name']}`;
      figures.set(key, (figures.get(key) ?? 0) + value);
    };
    return { add, record: add };
  };
  const meter = { createCounter: instrument, createGauge: instrument };
  const scopes = [
    useHooks(traceOperations({ meter })),
    useHooks(restrictRows({ where: { n: { $lt: 11 } } })),
  ];
  onTestFinished(() => scopes.forEach((scope) => scope.unbind()));
  await start();
  await shop.add('a', numbered(2, 10));
  await until('the changes are counted', () => figures.get('tidemark.changes a') === 2);
  expect(await backup.rows('a')).toEqual([...numbered(3), ...numbered(1, 10)]);
  expect(figures.has('tidemark.lag a')).toBe(true);
});

it('works on the memory adapter', async () => {
  const [shop, backup] = [new MemoryDB({ a: numbered(2) }), new MemoryDB()];
  const run = following({ from: { connection: shop }, to: { connection: backup } });
  await run.reaches('a', 'following');
  shop.insert('b', numbered(2));
  await run.reaches('b', 'following');
  shop.insert('a', numbered(1, 5));
  await until('a is mirrored', () => backup.documents('a').length === 3);
  expect(backup.documents('b')).toEqual(numbered(2));
});

it('copies a few at a time when all its targets are dropped', async () => {
  const { shop, backup, equal, job, start } = await threeCollections();
  const run = await start({ concurrency: 1 });
  await run.reaches('b', 'following');
  let [copying, most] = [0, 0];
  hook(backup.connection, 'write', {
    passive: true,
    async around(next, { args }) {
      most = Math.max(most, ++copying);
      await sleep(500);
      return next(...args).finally(() => copying--);
    },
  });
  await backup.db.dropDatabase();
  for (const name of ['a', 'b', 'c']) await equal(name);
  expect(most).toBe(1);
  await shop.add('b', numbered(1, 9));
  await equal('b');
  expect(await jobStatus(job.checkpoint.store)).toHaveLength(3);
});

it('shows a lag that grows while a target hangs', async () => {
  const { shop, backup, equal, job, start } = await threeCollections();
  const run = await start();
  const lag = () => run.outcomes.get('a').result.lagSeconds ?? 0;
  const inStatus = async () => (await jobStatus(job.checkpoint.store))[0].lagSeconds;
  hook(backup.connection, 'write', {
    passive: true,
    before: () =>
      until('it lags', async () => lag() >= 3 && (await inStatus()) >= 3).then(() => {}),
  });
  await shop.add('a', numbered(1, 9));
  await equal('a');
  await until('it has caught up', async () => lag() < 2 && (await inStatus()) < 2);
  expect(await run.end()).toMatchObject({ failed: 0 });
});

it('copies a view once with no indexes too, and follows a collection that takes its name', async () => {
  const { shop, backup, equal, start } = await threeCollections();
  await shop.db.createCollection('v', { viewOn: 'a', pipeline: [] });
  const run = await start({ indexes: false });
  await run.reaches('v', 'done');
  await shop.db.dropCollection('v');
  await run.reaches('v', 'gone');
  await backup.db.dropCollection('v');
  await shop.add('v', numbered(1, 7));
  await run.reaches('v', 'following');
  await equal('v');
});
