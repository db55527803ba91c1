import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { BSONRegExp, Long } from 'mongodb';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { useDatabase } from '../support/database.js';
import { python } from '../support/python.js';
import { startRedis } from '../support/redis.js';
import { tempFolder } from '../support/temp.js';
import { built, order, orders, PARTS, plugin, pluginPath, SPLIT } from './support.js';

const { DBReader, DBWriter, MongoDB, Files, MemoryDB, transfer, from, col } = built;
const { count, countDistinct, desc, max, mean, min, sum } = built;
const { uri, db } = useDatabase();
const mongo = new MongoDB({ uri });
const { label, failing, exclaiming } = plugin('transforms').transforms;
const ROWS = 600;

const executors = {};
const cleanUps = [];
let names = 0;

beforeAll(async () => {
  await db.collection('orders').insertMany(orders(ROWS));
  const { url, stop } = await startRedis({ persistent: false });
  cleanUps.push(stop);
  for (const [suffix, own] of [
    ['', ['transforms']],
    ['+hooks', ['hooks']],
  ] as const) {
    const plugins = [built.mongodbPlugin, built.filesPlugin, ...own.map(plugin)];
    const queue = { url, name: own[0], plugins };
    const worker = await built.startWorker({ ...queue, concurrency: 3 });
    const threads = new built.ThreadExecutor({
      workers: 2,
      plugins: ['tidemark/mongodb', 'tidemark/files', ...own.map(pluginPath)],
    });
    cleanUps.unshift(worker.close, () => threads.close());
    executors[`threads${suffix}`] = threads;
    executors[`queue${suffix}`] = new built.BullMQExecutor(queue);
  }
});

afterAll(async () => {
  for (const cleanUp of cleanUps) await cleanUp();
  await mongo.close();
});

const read = (more = {}) =>
  new DBReader({ connection: mongo, source: 'orders', options: SPLIT, ...more });
const collection = (more = {}) =>
  new DBWriter({ connection: mongo, target: `out${names++}`, ...more });
const stored = (writer) =>
  db
    .collection(writer.request.target)
    .find({}, { sort: { _id: 1 }, promoteValues: false })
    .toArray();
const byN = (rows) => rows.toSorted((a, b) => a.n - b.n);
const withoutNotices = (result) => ({ ...result, notices: [] });

/** Counts the tasks of each attempt, by the partitions that the job asks its source for. */
function counting(options = SPLIT) {
  const seen = [];
  const partitioner = {
    async partitions(request) {
      const partitions = await mongo.partitions({ ...request, options });
      seen.push(partitions.length);
      return partitions;
    },
  };
  return { seen, options: { partitioner } };
}

describe.each(['threads', 'queue'])('on %s', (kind) => {
  const run = (job) => transfer({ executor: executors[kind], ...job });

  /** Runs a job here and on the executor, and gives the rows that both have written. */
  async function both(job, writerOptions = {}, rowsOf = stored) {
    const [here, there] = [collection(writerOptions), collection(writerOptions)];
    const expected = await transfer({ ...job, writer: here });
    const result = await run({ ...job, writer: there });
    expect(withoutNotices(result)).toEqual(withoutNotices(expected));
    const rows = await rowsOf(there);
    expect(rows).toEqual(await rowsOf(here));
    return { rows, result };
  }

  /** The same through Arrow files, which keep the order of the rows. */
  async function bothInOrder(reader, transform?) {
    const files = new Files({ root: tempFolder(), format: 'arrow' });
    const rowsOf = ({ request }) => files.read({ source: request.target }).toArray();
    return (await both({ reader, transform }, { connection: files }, rowsOf)).rows;
  }

  it('copies a collection, as a table and as whole documents', async () => {
    for (const schema of [undefined, 'document']) {
      const { rows } = await both({ reader: read({ schema }) }, { ifExists: 'replace' });
      expect(rows).toEqual(await stored({ request: { target: 'orders' } }));
    }
  });

  it('carries BSON values in a filter, a limit and a transform', async () => {
    const where = {
      _id: { $gte: order(100)._id },
      big: { $lt: Long.fromBigInt(2n ** 60n + 501n) },
      total: { $ne: order(101).total },
      at: { $gt: new Date(0) },
      $or: [{ status: /^PA/i }, { status: new BSONRegExp('^o') }],
    };
    const { rows } = await both({ reader: read({ where }), transform: label });
    expect(rows).toHaveLength(await db.collection('orders').countDocuments(where));
    expect(rows[0].label).toBe('#102');
    const narrow = read({ where: col('n').lt(250), columns: ['_id', 'tags'] });
    expect((await both({ reader: narrow })).rows).toHaveLength(250);
    const limited = await run({ reader: read({ limit: 50 }), writer: collection() });
    expect(limited.rowsWritten).toBe(50);
  });

  it('writes Parquet that pyarrow reads, and copies it back by row group', async () => {
    const root = tempFolder();
    const files = new Files({ root });
    const options = { rowGroupRows: ROWS / PARTS };
    const progress = [];
    await run({
      reader: read(),
      writer: new DBWriter({ connection: files, target: 'o.parquet', options }),
      onProgress: ({ rows }) => progress.push(rows),
    });
    const script = `import sys, pyarrow.parquet as p; print(p.read_table(sys.argv[1])['n'].to_pylist())`;
    expect(await python(script, join(root, 'o.parquet'))).toEqual(orders(ROWS).map(({ n }) => n));
    expect(readdirSync(root)).toEqual(['o.parquet']);
    expect(progress.at(-1)).toBe(ROWS);

    const reader = new DBReader({ connection: files, source: 'o.parquet' });
    expect(await files.partitions(reader.request)).toHaveLength(PARTS);
    expect((await both({ reader })).rows).toHaveLength(ROWS);
    const groups = from(files, 'o.parquet')
      .groupBy('status')
      .agg({ mean: mean(col('n')) });
    const means = await bothInOrder(groups.sort('mean'));
    expect(means.map((row) => row.mean)).toEqual([298, 299, 300, 301]);
  });

  it('writes here to a target that workers cannot reach', async () => {
    const connection = new MemoryDB({});
    const rowsOf = async ({ request }) =>
      byN(await connection.read({ source: request.target }).toArray());
    const { rows } = await both({ reader: read(), transform: label }, { connection }, rowsOf);
    expect(rows).toHaveLength(ROWS);
  });

  it('splits a pipeline only where its stages look at one document at a time', async () => {
    const { seen, options } = counting();
    const each = [{ $unwind: '$tags' }, { $set: { _id: { id: '$_id', tag: '$tags' } } }];
    expect((await both({ reader: read({ pipeline: each, options }) })).rows).toHaveLength(900);
    expect(seen).toEqual([PARTS, PARTS]);
    const across = [{ $group: { _id: '$status', n: { $sum: 1 } } }, { $sort: { _id: 1 } }];
    expect(await bothInOrder(read({ pipeline: across }))).toEqual(
      [null, 'open', 'paid', 'prêt'].map((_id) => ({ _id, n: 150 })),
    );
  });

  describe.each([true, false])('a portable query with pushdown %s', (pushdown) => {
    const query = (options = SPLIT) => from(mongo, 'orders', { options, pushdown });

    it('merges its groups, and transforms the merged rows', async () => {
      const { seen, options } = counting();
      const groups = query(options)
        .filter(col('n').gte(1))
        .groupBy('status')
        .agg({
          n: count(),
          mean: mean(col('n')),
          sum: sum(col('total')),
          seconds: countDistinct(col('at')),
          least: min(col('big')),
          last: max(col('at')),
        })
        .sort('status');
      const rows = await bothInOrder(groups, label);
      expect(rows).toHaveLength(4);
      expect(rows[0]).toMatchObject({ status: null, label: '#149', mean: 300 });
      expect(Number(rows[0].seconds)).toBe(86);
      if (!pushdown) expect(seen).toEqual([PARTS, PARTS]);
    });

    it('sorts, limits and removes duplicates across partitions', async () => {
      const top = await bothInOrder(query().select('n').sort(desc('n')).limit(3));
      expect(top).toEqual([{ n: 599 }, { n: 598 }, { n: 597 }]);
      const tags = await bothInOrder(
        query().explode('tags').select('tags').distinct().sort('tags'),
      );
      expect(tags).toEqual([{ tags: 'a' }, { tags: 'b' }, { tags: 'c' }]);
      const none = await bothInOrder(query().filter(col('n').lt(0)).agg({ n: count() }));
      expect(none.map(({ n }) => Number(n))).toEqual([0]);
    });

    it('writes row-wise steps from the workers', async () => {
      const reader = query().filter(col('status').eq('paid')).withColumn('twice', col('n').mul(2));
      expect((await both({ reader })).rows).toHaveLength(150);
    });
  });

  it('moves a mark once for each window, and reads late rows that tie with it', async () => {
    const source = `growing_${kind}`;
    const reader = read({ source, hwm: { name: 'm', field: 'at' }, columns: ['n', 'at'] });
    const [here, there] = [undefined, executors[kind]].map((executor) => {
      const store = new built.MemoryHWMStore();
      const strategy = new built.IncrementalStrategy({ store });
      return { store, job: { reader, writer: collection(), strategy, executor } };
    });
    for (const added of [orders(200), orders(100, 200), []]) {
      if (added.length > 0) await db.collection(source).insertMany(added);
      for (const { job } of [here, there]) {
        expect((await transfer(job)).rowsWritten).toBe(added.length);
      }
    }
    const rows = byN(await stored(there.job.writer));
    expect(rows.map(({ n }) => +n)).toEqual(orders(300).map(({ n }) => n));
    const marks = async ({ store }) => (await store.history('m')).map(({ mark }) => mark);
    expect(await marks(there)).toEqual(await marks(here));
    expect((await marks(there)).length).toBeGreaterThan(1);
  });

  it('runs a strategy with a step', async () => {
    const strategy = new built.SnapshotBatchStrategy({ step: 400 });
    const { rows } = await both({ reader: read({ hwm: { name: 'm', field: 'n' } }), strategy });
    expect(rows).toHaveLength(ROWS);
  });

  it('widens one schema for all partitions, and counts what a lenient read drops', async () => {
    const source = `drifting_${kind}`;
    const documents = orders(ROWS).map(({ _id, n }) => ({ _id, n: n === 444 ? 'x' : n }));
    await db.collection(source).insertMany(documents);
    const narrow = read({ source, options: { ...SPLIT, sampleSize: 1 } });
    const { rows } = await both({ reader: narrow }, { ifExists: 'replace' });
    expect(rows[444].n).toBe('x');
    const lenient = read({ source, schema: 'n INT', options: { ...SPLIT, mode: 'drop' } });
    const result = await run({ reader: lenient, writer: collection() });
    expect(result).toMatchObject({ rowsWritten: ROWS - 1, rowsDropped: 1 });
    const strict = run({ reader: read({ source, schema: 'n INT' }), writer: collection() });
    await expect(strict).rejects.toMatchObject({ code: 'VALUE_MISFIT', details: { path: 'n' } });
  });

  it('keeps the old rows and the mark when a partition fails, or the job is aborted', async () => {
    const writer = collection({ ifExists: 'replace' });
    await writer.write([{ _id: 'old' }]);
    const store = new built.MemoryHWMStore();
    const job = {
      reader: read({ hwm: { name: 'm', field: 'n' } }),
      strategy: new built.IncrementalStrategy({ store }),
      writer,
    };
    await expect(run({ ...job, transform: failing })).rejects.toMatchObject({
      code: 'JOB_FAILED',
      message: 'No 333.',
    });
    const stop = new AbortController();
    const aborted = run({ ...job, signal: stop.signal, onProgress: () => stop.abort() });
    await expect(aborted).rejects.toMatchObject({ code: 'ABORTED' });
    expect(await stored(writer)).toEqual([{ _id: 'old' }]);
    expect((await store.get('m')).mark).toBeNull();

    const { target } = writer.request;
    const ignoring = collection({ target, ifExists: 'ignore' });
    expect(await run({ reader: read(), writer: ignoring })).toMatchObject({ skipped: true });
  });

  it("says that a refused row's numbers are those of its partition", async () => {
    const writer = collection();
    await db.createCollection(writer.request.target, { validator: { n: { $ne: 450 } } });
    await expect(run({ reader: read(), writer })).rejects.toMatchObject({
      rowsWritten: 50,
      message: expect.stringMatching(/row 50 .*Rows written: 50\. .*one partition of 3.*remain/),
    });
  });

  it.each([
    ['in partitions', (source) => read({ source })],
    ['with a limit', (source) => read({ source, limit: ROWS })],
    ['by a query', (source) => from(mongo, source, { options: SPLIT }).limit(ROWS)],
  ])('transforms a collection in place once, read %s', async (_, readerOf) => {
    const writer = collection();
    const own = db.collection(writer.request.target);
    const last = ROWS - 1;
    await own.insertMany(
      orders(ROWS).map(({ n }) => ({ _id: n, n, text: n < last ? 'a' : 'bad' })),
    );
    const job = { reader: readerOf(own.collectionName), writer, transform: exclaiming };
    // What a partition writes before it fails, its next run would read.
    await expect(run(job)).rejects.toThrow('A bad row.');
    await own.updateOne({ _id: last }, { $set: { text: 'a' } });
    expect(await run(job)).toMatchObject({ rowsWritten: ROWS });
    expect(await own.distinct('text')).toEqual(['a!']);
  });

  describe('hooks', () => {
    const hooked = () =>
      built.createContainer({ plugins: [plugin('hooks')] }).adopt(new MongoDB({ uri }));
    const runHooked = (job) => run({ executor: executors[`${kind}+hooks`], ...job });

    it("runs a plugin's on the workers, once for each row", async () => {
      await using connection = hooked();
      const writer = collection({ connection, ifExists: 'replace' });
      await runHooked({ reader: read({ connection }), writer });
      const rows = await stored(writer);
      expect(rows).toHaveLength(400);
      const elsewhere = expect.stringMatching(kind === 'threads' ? /\/[1-9]/ : /\//);
      for (const row of rows)
        expect(row).toMatchObject({ readBy: elsewhere, writtenBy: elsewhere });

      const groups = from(connection, 'orders', { options: SPLIT })
        .filter(col('readBy').isNotNull())
        .agg({ n: count() });
      const totals = collection();
      await runHooked({ reader: groups, writer: totals });
      expect((await stored(totals)).map(({ n }) => Number(n))).toEqual([400]);
    });

    it('refuses a job that would run without its own, or with others', async () => {
      await using connection = hooked();
      await using local = new MongoDB({ uri });
      built.hook(local, 'read', { before: () => undefined });
      built.hook(local, 'write', { before: () => undefined });
      await using staged = new MongoDB({ uri });
      built.hook(staged, 'pipeline', { before: () => undefined });
      const piped = read({ connection: staged, pipeline: [{ $match: {} }] });
      const moved = collection({ connection, target: 'moved' });
      const jobs = [
        [run, { reader: piped }, 'UNSUPPORTED', /belongs to no plugin/],
        [run, { reader: read({ connection: local }) }, 'UNSUPPORTED', /read hook/],
        [run, { writer: collection({ connection: local }) }, 'UNSUPPORTED', /write hook/],
        [run, { transform: (batch) => batch }, 'UNSUPPORTED', /transform/],
        [run, { reader: read({ connection: new MemoryDB({}) }) }, 'UNSUPPORTED', /no address/],
        [run, { reader: read({ connection }) }, 'PLUGIN_FAILED', /same plugins/],
        [runHooked, {}, 'PLUGIN_FAILED', /same plugins/],
        [runHooked, { reader: read({ connection }), writer: moved }, 'UNSUPPORTED', /its target/],
      ] as const;
      for (const [start, given, code, message] of jobs) {
        const job = { reader: read(), writer: collection(), ...given };
        await expect(start(job)).rejects.toMatchObject({
          code,
          message: expect.stringMatching(message),
        });
        expect(await stored(job.writer)).toEqual([]);
      }
    });
  });
});
