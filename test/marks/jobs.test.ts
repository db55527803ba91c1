import { spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { batchFromRows, DBWriter, HWMStore, IncrementalBatchStrategy } from 'tidemark';
import { IncrementalStrategy, resetMark, rowsOf, setMark, transfer } from 'tidemark';
import type { DBWriterOptions, HWMLease } from 'tidemark';
import { FileHWMStore } from 'tidemark/files';
import { hook } from 'tidemark/hooks';
import { MemoryHWMStore } from 'tidemark/memory';
import { MongoHWMStore } from 'tidemark/mongodb';
import { beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { tempFolder } from '../support/temp.js';
import { idsOf, numbered, runIds, useMongoSources } from './sources.js';

const newSource = useMongoSources();
let source: Awaited<ReturnType<typeof newSource>>;
let store: HWMStore;
let strategy: IncrementalStrategy;

beforeEach(async () => {
  source = await newSource();
  store = new MemoryHWMStore();
  strategy = new IncrementalStrategy({ store });
  await source.add(...numbered(1, 2));
});

const stored = async () => (await store.get('job'))?.mark?.value;
const copy = () => source.db.collection(`${source.name}_copy`);
const copied = () => copy().find().sort({ n: 1 }).toArray();
const writerOf = (options: Partial<DBWriterOptions> = {}) =>
  new DBWriter({ connection: source.connection, target: copy().collectionName, ...options });

async function changeLease(change: Partial<HWMLease>): Promise<void> {
  const hwm = (await store.get('job'))!;
  const lease = { ...hwm.lease!, ...change };
  expect(await store.set({ ...hwm, revision: randomUUID(), lease }, hwm.revision)).toBe(true);
}

describe('the mark follows the commit', () => {
  test('whole documents move, late ties among them', async () => {
    const job = { reader: source.reader({ schema: 'document' }), writer: writerOf(), strategy };
    expect((await transfer(job)).rowsWritten).toBe(2);
    await source.add({ n: 2, _id: 3, odd: [1, 'x'] });
    expect((await transfer(job)).rowsWritten).toBe(1);
    expect((await transfer(job)).rowsWritten).toBe(0);
    expect(await copied()).toEqual(await source.collection.find().toArray());
  });

  test("a write that 'ignore' skips does not move it", async () => {
    await source.db.createCollection(copy().collectionName);
    const writer = writerOf({ ifExists: 'ignore' });
    const result = await transfer({ reader: source.reader(), writer, strategy });
    expect(result).toMatchObject({ skipped: true, rowsWritten: 0 });
    expect(await stored()).toBeUndefined();
  });

  test('a caught write error does not move it, whatever else read the window', async () => {
    await source.db.createCollection(copy().collectionName, { validator: { n: { $lt: 2 } } });
    await strategy.run(source.reader(), async (window) => {
      await expect(writerOf().write(window.read())).rejects.toMatchObject({ code: 'WRITE_FAILED' });
      await writerOf({ target: `${source.name}_other` }).write(window.read());
      await window.read().toArray();
    });
    expect(await stored()).toBeUndefined();

    await strategy.run(source.reader(), async (window) => {
      await writerOf()
        .write(window.read())
        .catch(() => copy().drop());
      await writerOf().write(window.read());
    });
    expect(await stored()).toBe('2');
  });

  test('a stream that is written after the callback does not move it', async () => {
    const streams: Parameters<DBWriter['write']>[0][] = [];
    await strategy.run(source.reader(), (window) => streams.push(window.read()));
    await expect(writerOf().write(streams[0]!)).rejects.toThrow(/Await the write/);
    expect(await stored()).toBeUndefined();
  });

  test('markRead moves it for rows that went another way', async () => {
    await strategy.run(source.reader(), (window) => window.markRead());
    expect(await stored()).toBe('2');
  });

  test('rows without keys arrive once when the save fails after the commit', async () => {
    const job = { reader: source.reader({ columns: ['n'] }), writer: writerOf(), strategy };
    let failing = true;
    hook(store, 'set', {
      before({ args: [hwm] }) {
        if (failing && hwm.mark) throw new Error('disk full');
      },
    });
    await expect(transfer(job)).rejects.toThrow('disk full');
    failing = false;
    await source.add(...numbered(3));
    await transfer(job);
    await source.add(...numbered(4));
    await transfer(job);
    expect((await copied()).map((row) => row.n)).toEqual([1, 2, 3, 4]);
  });
});

describe('a window', () => {
  test('is not confused by a read hook that rewrites the mark and the key', async () => {
    const bound = hook(source.connection, 'read', {
      after: (stream) =>
        stream.map((batch) =>
          batchFromRows(rowsOf(batch).map(({ _id }) => ({ _id: -Number(_id), n: 'x' }))),
        ),
    });
    onTestFinished(() => bound.unbind());
    expect(await runIds(strategy, source.reader())).toEqual([-2, -1]);
    await source.add({ _id: 3, n: 2 });
    expect(await runIds(strategy, source.reader())).toEqual([-3]);
  });

  test('keeps its rows when the schema is widened, in partitions too', async () => {
    const rows = Array.from({ length: 60 }, (_, i) => ({ _id: 10 + i, n: 3 + (i >> 2) }));
    await source.add(...rows, { _id: 99, n: 17, rare: true });
    const partitioner = {
      partitions: () => [0, 1].map((r) => ({ where: { _id: { $mod: [2, r] } } })),
    };
    const reader = source.reader({ options: { sampleSize: 2, batchSize: 7, partitioner } });
    await strategy.run(reader, async (window) => {
      const read = await window.read().toArray();
      expect(new Set(read.map((row) => row._id)).size).toBe(63);
      expect(read).toHaveLength(63);
      expect(read.find((row) => row._id === 99)).toMatchObject({ rare: true });
    });
    expect(await runIds(strategy, reader)).toEqual([]);
  });

  test("has the source's columns even when it is small or empty", async () => {
    await source.add({ _id: 3, n: 2, note: 'x' });
    await runIds(strategy, source.reader());
    await source.add(...numbered(4));
    for (const rows of [1, 0]) {
      await strategy.run(source.reader(), async (window) => {
        const table = await window.read().toTable();
        expect([table.numRows, table.schema.names]).toEqual([rows, ['_id', 'n', 'note']]);
      });
    }
  });

  test('that is aborted keeps the windows before it, and frees the mark', async () => {
    await source.add(...numbered(3, 4));
    const stop = new AbortController();
    const stepped = new IncrementalBatchStrategy({ store, step: 1 });
    const run = stepped.run(source.reader(), (w) => idsOf(w).then(() => stop.abort()), {
      signal: stop.signal,
    });
    await expect(run).rejects.toMatchObject({ code: 'ABORTED' });
    expect(await runIds(strategy, source.reader())).toEqual([3, 4]);
  });
});

describe('the lease', () => {
  test.each([
    ['memory', () => new MemoryHWMStore()],
    ['a folder', () => new FileHWMStore({ path: tempFolder() })],
    ['MongoDB', () => new MongoHWMStore({ uri: source.uri })],
  ])('in %s lets one of several runs go ahead', async (_name, open) => {
    store = open();
    onTestFinished(() => store.close());
    const refusals: unknown[] = [];
    let handled = 0;
    const run = () =>
      new IncrementalStrategy({ store })
        .run(source.reader(), async (window) => {
          handled++;
          await idsOf(window);
          await expect.poll(() => refusals.length, { timeout: 20_000 }).toBe(3);
        })
        .catch((error) => refusals.push(error));
    await Promise.all([run(), run(), run(), run()]);
    expect(handled).toBe(1);
    expect(refusals).toMatchObject(Array(3).fill({ code: 'MARK_LOCKED', retryable: true }));
    expect(String(refusals[0])).toContain(`process ${process.pid}`);
    expect(await store.history('job')).toMatchObject([{ mark: { value: '2' } }]);
  });

  test('is renewed by heartbeats, which leave no history', async () => {
    await new IncrementalStrategy({ store, leaseMs: 100 }).run(source.reader(), async (window) => {
      const expiry = async () => Date.parse((await store.get('job'))!.lease!.expiresAt);
      const first = await expiry();
      while ((await expiry()) < first + 100) await sleep(20);
      await idsOf(window);
    });
    expect(await store.history('job')).toHaveLength(1);
    expect((await store.get('job'))?.lease).toBeUndefined();
  });

  test('keeps the mark from being set or reset', async () => {
    await strategy.run(source.reader(), async () => {
      await expect(setMark(store, 'job', { value: 1 })).rejects.toThrow(/Another run holds/);
      await expect(resetMark(store, 'job')).rejects.toThrow(/Another run holds/);
    });
  });

  const deadPid = () => spawnSync(process.execPath, ['--version']).pid;

  test.each([
    ['has expired', () => ({ expiresAt: new Date(0).toISOString() })],
    ['belongs to a dead process', () => ({ pid: deadPid() })],
  ])('passes on when it %s, and its old holder cannot commit', async (_name, change) => {
    const old = strategy.run(source.reader(), async (window) => {
      await changeLease(change());
      expect(await runIds(strategy, source.reader())).toEqual([1, 2]);
      await writerOf({ ifExists: 'replace' }).write(window.read());
    });
    await expect(old).rejects.toThrow(/no longer holds the mark/);
    expect(await copied()).toEqual([]);
  });

  test('does not pass on for a pid in another container', async () => {
    await strategy.run(source.reader(), async () => {
      await changeLease({ pid: deadPid(), machine: 'another' });
      await expect(runIds(strategy, source.reader())).rejects.toThrow(/Another run holds/);
    });
  });
});
