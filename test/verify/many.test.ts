import { verifyAll } from 'tidemark';
import { MemoryDB } from 'tidemark/memory';
import { expect, it } from 'vitest';
import { numbered, twoDatabases } from '../many/support.js';
import { runInProcess } from '../support/cli-in-process.js';

it('finds what differs in a database, names its source, and repairs it', async () => {
  const { shop, backup } = twoDatabases();
  for (const name of ['a', 'b', 'c', 'tmp_1']) await shop.add(name, numbered(3));
  await shop.db.createCollection('a view', { viewOn: 'b', pipeline: [] });
  const run = (command: string, ...more: string[]) =>
    runInProcess([command, shop.uri, backup.uri, '--exclude', 'tmp_*', ...more]);
  await run('copy');
  expect(await run('verify')).toMatchObject({ code: 0, stdout: '' });

  await backup.db.collection('b').updateOne({ _id: 1 }, { $set: { n: 1.5 } });
  await backup.db.dropCollection('c');
  await backup.add('old', numbered(1));
  const { code, stdout, stderr } = await run('verify', '--settle-ms', '0');
  expect([code, stdout.trimEnd().split('\n').sort()]).toEqual([
    3,
    ['a view\tdifferent\t{"_id":1}\tn: 1 -> 1.5', 'b\tdifferent\t{"_id":1}\tn: 1 -> 1.5'],
  ]);
  expect(stderr).toMatch(/not compared: "old"[^]*\nc +- +- +no target\n.*4 sources.*: 1 equal/);

  const repaired = await run('verify', '--settle-ms', '0', '--repair', '--json');
  expect([repaired.code, JSON.parse(repaired.stdout)]).toMatchObject([
    0,
    { equal: true, differences: [{ name: 'b' }] },
  ]);
  for (const name of ['b', 'c']) expect(await backup.rows(name)).toEqual(numbered(3));
  expect(await backup.rows('old')).toEqual(numbered(1));
});

it('goes on past a source that fails, and does not call that equal', async () => {
  const [shop, backup] = [0, 1].map(() => new MemoryDB({ a: numbered(2), b: numbered(2) }));
  const result = await verifyAll({
    from: { connection: shop },
    to: { connection: backup },
    settings: ({ name }) => (name === 'a' ? { read: { columns: ['absent'] } } : {}),
  });
  expect(result).toMatchObject({
    equal: false,
    sources: [{ state: 'failed', error: { code: 'UNKNOWN_COLUMN' } }, { state: 'equal' }],
  });
});

it('passes a time series, whose fields the server reorders, and still finds a missing row', async () => {
  const { shop, backup } = twoDatabases();
  await shop.db.createCollection('ticks', { timeseries: { timeField: 'at', metaField: 'meta' } });
  const tick = (n: number) => ({ b: n, at: new Date(n * 1000), a: 1, meta: 'm', z: 2, y: 3 });
  await shop.add('ticks', [tick(1), tick(2)]);
  await runInProcess(['copy', shop.uri, backup.uri]);
  const verify = () => runInProcess(['verify', shop.uri, backup.uri, '--settle-ms', '0']);
  expect(await verify()).toMatchObject({ code: 0, stderr: expect.stringContaining('as a table') });
  await shop.add('ticks', [tick(3)]);
  expect(await verify()).toMatchObject({ code: 3, stdout: expect.stringContaining('missing') });
});

it('gives a missing target its definition when it repairs', async () => {
  const { shop, backup } = twoDatabases();
  await shop.add('a', numbered(2));
  await shop.db.collection('a').createIndex({ n: 1 }, { expireAfterSeconds: 60 });
  await shop.db.createCollection('v', { viewOn: 'a', pipeline: [] });
  const [from, to] = [{ connection: shop.connection }, { connection: backup.connection }];
  expect(await verifyAll({ from, to, repair: true })).toMatchObject({ equal: true });
  expect((await backup.db.collection('a').indexes())[1]).toEqual({
    v: 2,
    key: { n: 1 },
    name: 'n_1',
  });
  expect(await backup.db.listCollections({ name: 'v' }).next()).toMatchObject({ type: 'view' });
});

it('counts a row that a repair deletes and cannot write again, with advice that works', async () => {
  const { shop, backup } = twoDatabases();
  await shop.add('a', [
    { _id: 0, n: 0 },
    { _id: 1, n: 0 },
  ]);
  await backup.add('a', numbered(2));
  await backup.db.collection('a').createIndex({ n: 1 }, { unique: true });
  const [from, to] = [{ connection: shop.connection }, { connection: backup.connection }];
  const repair = async () => (await verifyAll({ from, to, repair: true, settleMs: 0 })).sources[0];
  const { result } = await repair();
  expect(await backup.rows('a')).toEqual(numbered(1));
  expect(result.repair).toEqual({ rowsWritten: 0, rowsDeleted: 1, remaining: 1 });
  expect(result.notices.join()).toMatch(/were deleted.*Drop that constraint.*still missing/);
  await backup.db.collection('a').dropIndex('n_1');
  expect(await repair()).toMatchObject({ state: 'equal' });
});
