import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { jobStatus, pairsOf, transferAll } from 'tidemark';
import { Files } from 'tidemark/files';
import { hook } from 'tidemark/hooks';
import { MemoryDB } from 'tidemark/memory';
import { expect, it } from 'vitest';
import { tempFolder } from '../support/temp.js';
import { newMark, numbered, rowsIn, twoDatabases } from './support.js';

it('copies a database a few sources at a time, and goes on past one that fails', async () => {
  const { shop, backup } = twoDatabases();
  for (const name of ['a', 'b', 'bad', 'c', 'd', 'e', 'tmp_1']) await shop.add(name, numbered(5));
  let [busy, most] = [0, 0];
  hook(backup.connection, 'write', {
    passive: true,
    async around(next, { args }) {
      if (args[0].target === 'bad') throw new Error('no');
      most = Math.max(most, ++busy);
      return next(...args).finally(() => busy--);
    },
  });
  const result = await transferAll({
    from: { connection: shop.connection, exclude: ['tmp_*'] },
    to: { connection: backup.connection },
    concurrency: 2,
    indexes: false,
  });
  expect(result.sources.map(({ name, state, rows }) => `${name} ${state} ${rows}`)).toEqual([
    ...['a done 5', 'b done 5', 'bad failed 0', 'c done 5', 'd done 5', 'e done 5'],
  ]);
  expect([result.failed, result.sources[2].error.message, most]).toEqual([1, 'no', 2]);
  expect(await backup.names()).toEqual(['a', 'b', 'c', 'd', 'e']);
  expect(await backup.rows('e')).toEqual(numbered(5));
});

it.each([
  ['*', ['a.c', 'ab', 'aba', 'abc', 'x']],
  ['a*', ['a.c', 'ab', 'aba', 'abc']],
  ['a.*', ['a.c']],
  ['ab*ba', []],
  ['*b*', ['ab', 'aba', 'abc']],
  ['a*a', ['aba']],
  ['ab', ['ab']],
])('the pattern %s', async (pattern, names) => {
  const connection = new MemoryDB(
    Object.fromEntries(['x', 'abc', 'aba', 'ab', 'a.c'].map((name) => [name, [{}]])),
  );
  const pairs = await pairsOf({ connection, pattern }, { connection: new MemoryDB() });
  expect(pairs.map(({ name }) => name)).toEqual(names);
});

it('keeps every name inside the folder', async () => {
  const { shop } = twoDatabases();
  const names = ['x/../../out', '/etc/x', 'a/b', 'a_b', '_hidden', 'x.parquet', '__proto__', 'é ü'];
  for (const [n, name] of names.entries()) await shop.add(name, [{ _id: n }]);
  const root = tempFolder();
  const to = { connection: new Files({ root }), place: 'lake/' };
  const { sources, failed } = await transferAll({
    from: { connection: shop.connection },
    to,
    resume: newMark(),
  });
  expect([failed, readdirSync(root), readdirSync(join(root, 'lake')).length]).toEqual([
    0,
    ['lake'],
    8,
  ]);
  for (const { name, target } of sources) {
    expect(await rowsIn(root, target), name).toEqual(await shop.rows(name));
  }
});

it('goes on with the sources that are left, and copies nothing twice', async () => {
  const { shop } = twoDatabases();
  for (const name of ['a', 'b', 'c']) await shop.add(name, numbered(3));
  const [root, resume, read] = [tempFolder(), newMark(), [] as string[]];
  const job = {
    from: { connection: shop.connection },
    to: { connection: new Files({ root }), place: 'lake/' },
    resume,
  };
  let isBroken = true;
  hook(job.to.connection, 'write', {
    before({ args: [{ target }] }) {
      if (isBroken && target.includes('/b')) throw new Error('broken');
      read.push(target);
    },
  });
  expect((await transferAll(job)).failed).toBe(1);
  expect(
    (await jobStatus(resume.store)).map((it) => [it.source, it.phase, it.lastError?.message]),
  ).toEqual([
    ['a', 'done', undefined],
    ['b', 'copying', 'broken'],
    ['c', 'done', undefined],
  ]);
  isBroken = false;
  expect((await transferAll(job)).failed).toBe(0);
  expect((await transferAll(job)).notices.join()).toContain("with ifExists: 'replace'");
  expect(read).toHaveLength(3);
  for (const name of ['a', 'b', 'c'])
    expect(await rowsIn(root, `lake/${name}/`)).toEqual(numbered(3));

  await shop.add('a', numbered(1, 3));
  const settings = ({ name }) => (name === 'a' ? { write: { ifExists: 'replace' } } : {});
  await transferAll({ ...job, settings });
  expect(await rowsIn(root, 'lake/a/')).toEqual(numbered(4));
  expect(await rowsIn(root, 'lake/b/')).toEqual(numbered(3));
});

it('refuses a job that has no sources, or whose targets are its sources', async () => {
  const { shop, backup } = twoDatabases();
  const [from, to] = [{ connection: shop.connection }, { connection: backup.connection }];
  await expect(transferAll({ from, to })).rejects.toMatchObject({
    code: 'SOURCE_NOT_FOUND',
    message: expect.stringContaining('is empty or does not exist'),
  });
  await shop.add('a', numbered(1));
  await expect(transferAll({ from, to: from })).rejects.toThrow('same place');
  await expect(transferAll({ from, to: { ...to, place: 'one' } })).rejects.toMatchObject({
    code: 'INVALID_OPTION',
  });
});

it.each(['ignore', 'error'])(
  "leaves no half of a new target to pass for whole: '%s'",
  async (ifExists) => {
    const { shop, backup } = twoDatabases();
    await shop.db.createCollection('c', { collation: { locale: 'fr' } });
    await shop.add('c', numbered(10));
    await shop.db.collection('c').createIndex({ n: 1 });
    const [from, to] = [{ connection: shop.connection }, { connection: backup.connection }];
    const job = {
      from,
      to,
      settings: { read: { options: { batchSize: 2 } }, write: { ifExists } },
    };
    const breaks = hook(shop.connection, 'read', {
      around: (next, { args }) =>
        next(...args).pipe(async function* (batches) {
          yield* batches;
          throw new Error('died');
        }),
    });
    expect((await transferAll(job)).failed).toBe(1);
    breaks.unbind();
    expect((await transferAll(job)).sources).toMatchObject([{ state: 'done', rows: 10 }]);
    expect(await backup.db.collection('c').indexes()).toEqual(
      await shop.db.collection('c').indexes(),
    );
  },
);

it('names the indexes that it leaves behind where columns are left out', async () => {
  const { shop, backup } = twoDatabases();
  await shop.add('users', numbered(3));
  await shop.db.collection('users').createIndex({ n: 1 }, { unique: true });
  const [from, to] = [{ connection: shop.connection }, { connection: backup.connection }];
  const { sources } = await transferAll({ from, to, settings: { read: { columns: ['_id'] } } });
  expect(sources).toMatchObject([{ state: 'done', rows: 3 }]);
  expect(sources[0].result.notices.join()).toMatch(/lacks.*n_1/);
});
