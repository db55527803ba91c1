import { Files, filesPlugin } from '@tidemark/connector-files';
import { MemoryDB, MemoryHWMStore } from '@tidemark/connector-memory';
import { hook } from '@tidemark/hooks';
import {
  batchFromRows,
  col,
  createContainer,
  DBReader,
  DBWriter,
  desc,
  distribute,
  from,
  IncrementalBatchStrategy,
  IncrementalStrategy,
  lit,
  maskColumns,
  runTask,
  SnapshotBatchStrategy,
  SnapshotStrategy,
  transfer,
  upper,
  useHooks,
  year,
  Connection,
} from '@tidemark/sdk';
import { Decimal128 } from 'mongodb';
import { beforeEach, expect, it, onTestFinished } from 'vitest';
import { readerOptions } from '../../packages/cli/src/input/reader.js';
import { tempFolder } from '../support/temp.js';

let db: MemoryDB;
let files: Files;
beforeEach(async () => {
  db = new MemoryDB({
    c: [1, 2].map((n) => ({
      _id: n,
      n,
      s: 'a',
      t: new Date(0),
      o: { a: n },
      mix: n > 1 ? n : '1',
    })),
  });
  files = new Files({ root: tempFolder() });
  await new DBWriter({ connection: files, target: 'c.arrow' }).write([{ n: 1 }, { n: 2 }]);
});

const query = () => from(db, 'c');
const reader = (more = {}) => new DBReader({ connection: db, source: 'c', ...more });
const fileReader = (more = {}) => new DBReader({ connection: files, source: 'c.arrow', ...more });
/** A connector with no language of its own. */
class Plain extends Connection {
  reader = (source) => files.reader(source);
}
const plain = () => new Plain();
const plainReader = (more) => fileReader({ connection: plain(), ...more });
const writer = () => new DBWriter({ connection: db, target: 't' });
const write = (rows) => writer().write(rows);
const copy = (read, more = {}) => transfer({ reader: reader(read), writer: writer(), ...more });
const hwm = { name: 'job', field: 'n' };
const store = () => new MemoryHWMStore();
const incremental = () => ({ strategy: new IncrementalStrategy({ store: store() }) });
const masked = (read) => {
  const { unbind } = useHooks(maskColumns({ columns: ['s'] }), { only: [db] });
  onTestFinished(unbind);
  return read();
};
const hooked = (handlers) => {
  const bound = hook(db, 'read', handlers);
  return (async () => copy({}))().finally(() => bound.unbind());
};
const same = (batch) => batch;
function workers(...more) {
  const plugins = [filesPlugin, ...more];
  const run = (tasks, { onBatch }) =>
    Promise.all(tasks.map((task) => runTask(task, { plugins, onRows() {}, onBatch })));
  return { run: (job) => distribute(job, { plugins, run }) };
}
const copyFile = (more) => transfer({ reader: fileReader(), writer: writer(), ...more });
const watching = {
  name: 'watching',
  hooks: [(bind) => void bind(Connection, 'read', { after: same })],
};
function throughContainer(executor) {
  const container = createContainer({ plugins: [filesPlugin, watching] });
  onTestFinished(() => container.dispose());
  const { connection, source } = container.open(files.address('c.arrow')!);
  return copyFile({ reader: new DBReader({ connection, source: source! }), executor });
}
const BIG = 2n ** 62n;

/** What the error says, what brings it about, and each way to follow it. Every way gives two rows. */
const TABLE: [string, () => unknown, ...(() => unknown)[]][] = [
  [
    'Use a Decimal128',
    () => write([{ n: 2n ** 64n }]),
    () => write([{ n: Decimal128.fromString(`${2n ** 64n}`) }, {}]),
  ],
  [
    'Use an array, an object or a Map',
    () => write([{ n: new Set([1]) }]),
    () => write([{ n: [1] }, { n: new Map([['a', 1]]) }]),
  ],
  [
    'Await a promise first, and put a single object in an array',
    () => write(Promise.resolve([{}])),
    () => write([{}, {}]),
  ],
  [
    'Convert them to one plain type',
    () => batchFromRows([{ n: 1 }, { n: 'a' }]),
    () => write(batchFromRows([{ n: '1' }, { n: 'a' }])),
  ],
  [
    'Build them all from one Schema',
    () => write([batchFromRows([{ n: 1 }]), batchFromRows([{ n: 'a' }])]),
    () => write([batchFromRows([{ n: '1' }]), batchFromRows([{ n: 'a' }])]),
  ],
  [
    'Use selectAt()',
    () => copy({}, { transform: (batch) => batch.select(['n']) }),
    () => copy({}, { transform: (batch) => batch.selectAt([1]) }),
  ],
  [
    'Pass one, such as IncrementalStrategy',
    () => copy({ hwm }),
    () => copy({ hwm }, incremental()),
  ],
  [
    'Leave out the option commitKey',
    () => copy({ hwm }, { ...incremental(), commitKey: '0'.repeat(24) }),
    () => copy({ hwm }, incremental()),
  ],
  [
    'Use a strategy with a step',
    () => copy({ hwm, limit: 1 }, incremental()),
    () => copy({ hwm }, { strategy: new IncrementalBatchStrategy({ store: store(), step: 1 }) }),
  ],
  [
    'Remove it from the reader, or use IncrementalStrategy',
    () => copy({ hwm }, { strategy: new SnapshotStrategy() }),
    () => copy({}, { strategy: new SnapshotStrategy() }),
    () => copy({ hwm }, incremental()),
  ],
  [
    'Give it as its start',
    () =>
      copy({ hwm: { ...hwm, initial: 0 } }, { strategy: new SnapshotBatchStrategy({ step: 1 }) }),
    () => copy({ hwm }, { strategy: new SnapshotBatchStrategy({ step: 1, start: 0 }) }),
  ],
  [
    'Use IncrementalStrategy',
    () => files.watch('c.arrow'),
    () => copyFile({ reader: fileReader({ hwm }), ...incremental() }),
  ],
  [
    "Use an expression, such as col('n').gt(1)",
    () => plainReader({ where: { n: 1 } }).read(),
    () => plainReader({ where: col('n').gt(0) }).read(),
  ],
  [
    'then give that file as the source',
    () =>
      readerOptions({ connection: plain(), source: 'c.arrow' } as never, {
        pipeline: '{$limit: 2}',
      }),
    () => fileReader({ pipeline: [{ $limit: 2 }] }).read(),
  ],
  [
    'runs no pipelines. Use a query',
    () => plainReader({ pipeline: [{ $limit: 2 }] }).read(),
    () => from(plain(), 'c.arrow').limit(2),
  ],
  [
    "Use the connector's own filter as where, or read a table",
    () => copy({ schema: 'document', where: col('n').gt(0) }),
    () => copy({ schema: 'document', where: { n: { $gt: 0 } } }),
    () => copy({ where: col('n').gt(0) }),
  ],
  [
    'Convert with cast()',
    () => query().select({ x: upper(col('n')) }),
    () => query().select({ x: upper(col('n').cast('text')) }),
  ],
  [
    'choose one with cast()',
    () => query().select({ x: col('mix').add(1) }),
    () => query().select({ x: col('mix').cast('int').add(1) }),
  ],
  [
    'Name a field of a struct',
    () => query().filter(col('o').gt(0)),
    () => query().filter(col('o.a').gt(0)),
  ],
  ['Rename one', () => query().select('n', 'n'), () => query().select('n', { other: col('n') })],
  [
    'Write upper(col("s"))',
    () => query().select({ x: upper('s' as never) }),
    () => query().select({ x: upper(col('s')) }),
  ],
  [
    'Give columns one by one',
    () => query().select(['n'] as never),
    () => query().select('n', { name: col('s') }),
  ],
  [
    'Give the column a name',
    () => query().select(col('n').add(1)),
    () => query().select({ name: col('n').add(1) }),
  ],
  [
    'Select them first',
    () => query().distinct(...(['n'] as never as [])),
    () => query().select('n').distinct(),
  ],
  [
    'Compute it with withColumn first',
    () => query().sort(col('n').add(1)),
    () => query().withColumn('x', col('n').add(1)).sort('x'),
  ],
  [
    'Give sort its columns one by one',
    () => query().sort(['n'] as never),
    () => query().sort('s', desc('n')),
  ],
  [
    'Use an IANA name such as "Europe/Paris"',
    () => query().select({ y: year(col('t'), 'Paris') }),
    () => query().select({ y: year(col('t'), 'Europe/Paris') }),
  ],
  [
    "cast('decimal', 0) or cast('double') first",
    () => query().select({ x: col('n').mul(lit(BIG)) }),
    () => query().select({ x: col('n').cast('decimal', 0).mul(lit(BIG)) }),
    () => query().select({ x: col('n').cast('double').mul(lit(BIG)) }),
  ],
  [
    'Give it as text, or use filter()',
    () => from(db, 'c', { where: { t: new Date(0) } }).toJSON(),
    () => from(db, 'c', { where: '{t: ISODate("1970-01-01")}' }),
    () => query().filter(col('t').eq(new Date(0))),
  ],
  ['Read it as a table', () => masked(() => copy({ schema: 'document' })), () => copy({})],
  [
    "Use mode 'fail' or 'drop'",
    () => masked(() => copy({ options: { mode: 'permissive', columnNameOfCorruptRecord: 'bad' } })),
    () => copy({ options: { mode: 'fail' } }),
    () => copy({ options: { mode: 'drop' } }),
  ],
  [
    'run a pipeline. Choose rows with the option where',
    () => masked(() => copy({ pipeline: [{ $limit: 2 }] })),
    () => copy({ where: { n: { $gt: 0 } }, columns: ['n', 's'] }),
    () => query().limit(2),
  ],
  [
    'Return next(...args) from around',
    () => hooked({ around: (next, { args }) => void next(...args) }),
    () => hooked({ around: (next, { args }) => next(...args) }),
  ],
  [
    'has no address, so it cannot travel to a worker. Run the job in this process',
    () => copy({}, { executor: workers() }),
    () => copy({}),
  ],
  [
    "Put it in a plugin's transforms",
    () => copyFile({ transform: same, executor: workers() }),
    () => copyFile({ transform: same, executor: workers({ name: 'mine', transforms: { same } }) }),
  ],
  [
    'Put it in a plugin that the workers have',
    () => (hook(files, 'read', { after: same }), copyFile({ executor: workers() })),
    () => throughContainer(workers(watching)),
  ],
  [
    'Give the job and its workers the same plugins',
    () => throughContainer(workers()),
    () => throughContainer(workers(watching)),
  ],
];

/** How many rows a write wrote, or a stream or query gives. */
async function rowsOf(job) {
  const result = await job();
  return result.rowsWritten ?? (await (result.read?.() ?? result).toArray()).length;
}

it.each(TABLE)('%s', async (says, fails, ...ways) => {
  await expect(rowsOf(fails)).rejects.toThrow(says);
  for (const way of ways) expect(await rowsOf(way)).toBe(2);
});
