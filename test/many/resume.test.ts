import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { DBReader, DBWriter, follow, jobStatus, resetMark, transfer, transferAll } from 'tidemark';
import { Files } from 'tidemark/files';
import { hook } from 'tidemark/hooks';
import { describe, expect, it, onTestFinished } from 'vitest';
import { startMongod } from '../support/mongod.js';
import { tempFolder } from '../support/temp.js';
import { until } from '../support/until.js';
import { newMark, numbered, rowsIn, twoDatabases } from './support.js';

const inTen = { partitioner: 'paginateIntoPartitions', partitionerOptions: { maxPartitions: 10 } };
const byId = (rows) => rows.sort((a, b) => a._id - b._id);

/** Fails once the target has committed its nth write, as a kill just before the save would. */
function dieAfterWrite(connection, nth: number) {
  return hook(connection, 'write', {
    passive: true,
    after() {
      if (--nth === 0) throw new Error('died');
    },
  });
}

async function withSmallOplog() {
  const server = await startMongod({ args: ['--oplogSize', '1', '--syncdelay', '1'] });
  onTestFinished(() => server.stop());
  const databases = twoDatabases(server.port);
  const { client, shop } = databases;
  const oldest = async () => (await client.db('local').collection('oplog.rs').findOne()).ts;
  async function rollOver() {
    const { operationTime } = await shop.db.command({ ping: 1 });
    await until('the oplog has rolled over', async () => {
      await shop.add('busy', [{ text: 'x'.repeat(50_000) }]);
      await sleep(20);
      return (await oldest()).greaterThan(operationTime);
    });
  }
  return { ...databases, oldest, rollOver };
}

describe('a copy that can resume', () => {
  async function cutShort(write = {}) {
    const { shop } = twoDatabases();
    // The last document widens a column and adds one.
    await shop.add('c', [...numbered(99), { _id: 99, n: 0.5, late: 'x' }]);
    const [root, resume] = [tempFolder(), newMark()];
    const connection = new Files({ root });
    const run = (read = {}, more = {}) =>
      transfer({
        reader: new DBReader({ connection: shop.connection, source: 'c', options: inTen, ...read }),
        writer: new DBWriter({ connection, target: 'out/', ...write, ...more }),
        resume,
      });
    dieAfterWrite(connection, 4);
    await expect(run()).rejects.toThrow('died');
    const whole = await shop.connection.read({ source: 'c' }).toArray();
    return { shop, root, resume, run, whole, stored: async () => byId(await rowsIn(root, 'out/')) };
  }

  it.each(['append', 'replace', 'error'])(
    'reads only the partition in hand again: %s',
    async (ifExists) => {
      const { resume, run, whole, stored } = await cutShort({ ifExists });
      expect(await jobStatus(resume.store)).toMatchObject([
        {
          phase: 'copying',
          running: false,
          partitions: { done: 3, total: 10 },
          lastError: { message: 'died' },
        },
      ]);
      expect(await run()).toMatchObject({ rowsRead: 70 });
      expect(await stored()).toEqual(whole);
      expect(await jobStatus(resume.store)).toMatchObject([
        { phase: 'done', lastError: undefined },
      ]);
      expect((await run()).rowsRead).toBe(ifExists === 'replace' ? 100 : 0);
      expect(await stored()).toEqual(whole);
    },
  );

  it('starts again where the target was removed', async () => {
    const { root, run, whole, stored } = await cutShort();
    rmSync(join(root, 'out'), { recursive: true });
    expect((await run()).notices.join()).toContain('starts again');
    expect(await stored()).toEqual(whole);
  });

  it('refuses another filter or a source made anew, with advice that works', async () => {
    const { shop, resume, run, stored } = await cutShort();
    await expect(run({ where: { n: 1 } })).rejects.toThrow('columns or filter have changed');
    await shop.db.dropCollection('c');
    await shop.add('c', numbered(30));
    await expect(run()).rejects.toThrow(/source has changed.*reset the mark "job".*'replace'/);
    await resetMark(resume.store, 'job');
    expect((await run({}, { ifExists: 'replace' })).notices.join()).toContain('in one piece');
    expect(await stored()).toEqual(numbered(30));
  });

  it('keeps a read that is pinned to one moment in one piece, and refuses a single file', async () => {
    const { shop, backup } = twoDatabases();
    await shop.add('c', numbered(30));
    const options = { ...inTen, snapshot: true };
    const reader = new DBReader({ connection: shop.connection, source: 'c', options });
    const writer = new DBWriter({ connection: backup.connection, target: 'c' });
    const { notices } = await transfer({ reader, writer, resume: newMark() });
    expect([notices.join(), await backup.rows('c')]).toEqual([
      expect.stringContaining('one piece'),
      numbered(30),
    ]);
    const file = new DBWriter({
      connection: new Files({ root: tempFolder() }),
      target: 'a.parquet',
    });
    await expect(transfer({ reader, writer: file, resume: newMark() })).rejects.toThrow(
      'Write to a folder',
    );
  });
});

describe("a follow's snapshot", () => {
  function followed(shop, writer, checkpoint, read = {}, more = {}) {
    const stop = new AbortController();
    onTestFinished(() => stop.abort());
    let began;
    const following = new Promise((resolve) => (began = resolve));
    const done = follow({
      reader: new DBReader({ connection: shop.connection, source: 'c', options: inTen, ...read }),
      writer: new DBWriter(writer),
      checkpoint,
      options: { maxWaitMs: 50 },
      signal: stop.signal,
      onProgress: began,
      ...more,
    });
    return { following: Promise.race([following, done]), end: () => (stop.abort(), done) };
  }

  it('goes on by partition, with the changes of both halves', async () => {
    const { shop, backup, equal } = twoDatabases();
    await shop.add('c', numbered(100));
    const [writer, checkpoint] = [{ connection: backup.connection, target: 'c' }, newMark()];
    dieAfterWrite(backup.connection, 4);
    await expect(followed(shop, writer, checkpoint).following).rejects.toThrow('died');
    await shop.db.collection('c').deleteMany({ _id: { $in: [1, 35, 90] } });
    await shop.db.collection('c').updateMany({ _id: { $in: [2, 91] } }, { $set: { n: -1 } });
    const run = followed(shop, writer, checkpoint);
    expect(await run.following).toMatchObject({ snapshotRows: 68 });
    await equal('c');
    await run.end();
    expect(await jobStatus(checkpoint.store)).toMatchObject([
      { phase: 'following', partitions: undefined },
    ]);
  });

  it('leaves each document in a log once', async () => {
    const { shop } = twoDatabases();
    await shop.add('c', numbered(100));
    const root = tempFolder();
    const [writer, checkpoint] = [{ connection: new Files({ root }), target: 'log/' }, newMark()];
    for (const nth of [1, 4]) {
      dieAfterWrite(writer.connection, nth);
      await expect(followed(shop, writer, checkpoint).following).rejects.toThrow('died');
    }
    const run = followed(shop, writer, checkpoint);
    expect(await run.following).toMatchObject({ snapshotRows: 70 });
    await run.end();
    const keys = (await rowsIn(root, 'log/')).map(({ documentKey }) => JSON.stringify(documentKey));
    expect([keys.length, new Set(keys).size]).toEqual([100, 100]);
  });

  it('does not take a new collection of the same name for deletes', async () => {
    const { shop, backup } = twoDatabases();
    await shop.add('c', numbered(3));
    const [writer, checkpoint] = [{ connection: backup.connection, target: 'c' }, newMark()];
    const first = followed(shop, writer, checkpoint);
    await first.following.then(first.end);
    await shop.db.collection('c').updateMany({}, { $inc: { n: 1 } });
    await shop.db.dropCollection('c');
    await shop.add('c', numbered(1, 50));
    const reader = new DBReader({ connection: shop.connection, source: 'c' });
    const job = { reader, writer: new DBWriter(writer), checkpoint, options: { maxRows: 1 } };
    await expect(follow(job)).rejects.toMatchObject({ code: 'STREAM_INVALIDATED' });
    expect(await backup.rows('c')).toEqual(numbered(3));
  });

  it.each([
    ['in steps', inTen],
    ['in one piece', {}],
  ])("goes on %s into the target that it made, with 'ignore'", async (_, options) => {
    const { shop, backup, equal } = twoDatabases();
    await shop.add('c', numbered(100));
    await shop.db.collection('c').createIndex({ at: 1 }, { expireAfterSeconds: 60 });
    const writer = { connection: backup.connection, target: 'c', ifExists: 'ignore' };
    const checkpoint = newMark();
    const start = () => followed(shop, writer, checkpoint, { options }, { indexes: true });
    dieAfterWrite(backup.connection, 1);
    await expect(start().following).rejects.toThrow('died');
    await backup.db.collection('c').deleteOne({ _id: 5 });
    const run = start();
    await run.following;
    await equal('c');
    expect((await run.end()).notices.join()).toMatch(/time to live.* is off.*collMod/);
  });

  it('warns of the oplog while it is still running', { timeout: 120_000 }, async () => {
    const { shop, backup, rollOver } = await withSmallOplog();
    await rollOver();
    await shop.add('c', numbered(1));
    const warnings = [];
    hook(backup.connection, 'write', {
      passive: true,
      async after() {
        if (warnings.length > 0) return;
        await shop.add('c', numbered(1, 1));
        await rollOver();
        await until('it warns', () => warnings.length > 0);
      },
    });
    const onNotice = (notice, isWarning) => isWarning && warnings.push(notice);
    const writer = { connection: backup.connection, target: 'c' };
    const run = followed(shop, writer, newMark(), {}, { onNotice });
    await run.following;
    await run.end();
    expect(warnings[0]).toContain('behind by more than half');
  });

  it('outlasts the oplog, in steps and in one piece', { timeout: 180_000 }, async () => {
    const { shop, backup, equal, rollOver } = await withSmallOplog();
    await shop.add('c', numbered(100));
    for (const ifExists of ['append', 'replace']) {
      let writes = 0;
      const slow = hook(backup.connection, 'write', {
        passive: true,
        async after() {
          if (++writes > 1) return;
          await shop.db.collection('c').updateOne({ _id: 0 }, { $inc: { n: 1 } });
          await rollOver();
        },
      });
      const run = followed(
        shop,
        { connection: backup.connection, target: 'c', ifExists },
        newMark(),
      );
      await run.following;
      await equal('c');
      await run.end();
      slow.unbind();
    }
  });
});

it('warns of a follow whose lag nears the end of the oplog', async () => {
  const { shop, backup, oldest, rollOver } = await withSmallOplog();
  await rollOver();
  await shop.add('c', numbered(1));
  const checkpoint = newMark();
  async function catchUp() {
    const stop = new AbortController();
    const { length } = await shop.rows('c');
    const done = follow({
      reader: new DBReader({ connection: shop.connection, source: 'c' }),
      writer: new DBWriter({ connection: backup.connection, target: 'c' }),
      checkpoint,
      options: { maxRows: 1 },
      signal: stop.signal,
    });
    await until('it has caught up', async () => (await backup.rows('c')).length === length);
    await until(
      'it follows',
      async () => (await jobStatus(checkpoint.store))[0].phase === 'following',
    );
    stop.abort();
    return (await done).notices.join();
  }
  expect(await catchUp()).toBe('');

  await shop.add('c', numbered(3, 1));
  const ageMs = Date.now() - (await oldest()).t * 1000;
  await sleep(ageMs + 2500);
  await shop.add('c', numbered(1, 9));
  expect(await catchUp()).toContain('behind by more than half');
}, 120_000);

it('refuses to write a time series twice, with advice that spares the other sources', async () => {
  const { shop, backup } = twoDatabases();
  await shop.db.createCollection('ticks', { timeseries: { timeField: 'at' } });
  await shop.add('ticks', [{ at: new Date(1) }, { at: new Date(2) }]);
  await shop.add('plain', numbered(2));
  const [from, to] = [{ connection: shop.connection }, { connection: backup.connection }];
  const job = { from, to, resume: newMark(), concurrency: 1 };
  dieAfterWrite(backup.connection, 2);
  expect((await transferAll(job)).sources).toMatchObject([{ state: 'done' }, { state: 'failed' }]);
  const [, { error }] = (await transferAll(job)).sources;
  expect(error.message).toMatch(/only inserts.*remove the target "ticks", then run the job again/);
  await backup.db.dropCollection('ticks');
  expect((await transferAll(job)).sources).toMatchObject([{ rows: 0 }, { rows: 2 }]);
  expect(await backup.rows('ticks')).toEqual(await shop.rows('ticks'));
  const [, { result }] = (await transferAll({ from, to })).sources;
  expect(result.notices.join()).toContain('now there twice');
});

it('does not take a target that another has made anew for the one that it began', async () => {
  const { shop, backup } = twoDatabases();
  await shop.db.createCollection('c', { capped: true, size: 1e6 });
  await shop.add('c', numbered(3));
  const [from, to] = [{ connection: shop.connection }, { connection: backup.connection }];
  const job = { from, to, resume: newMark(), settings: { write: { ifExists: 'ignore' } } };
  dieAfterWrite(backup.connection, 1);
  expect((await transferAll(job)).failed).toBe(1);
  await backup.db.dropCollection('c');
  await backup.add('c', numbered(1, 9));
  expect((await transferAll(job)).sources).toMatchObject([{ result: { skipped: true } }]);
  expect(await backup.rows('c')).toEqual(numbered(1, 9));
});
