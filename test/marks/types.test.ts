import { Field, Int32, makeData, Schema, TimestampNanosecond } from 'apache-arrow';
import { Decimal128, Double, Long, ObjectId, Timestamp } from 'mongodb';
import { batchOf, Connection, DBReader, IncrementalBatchStrategy } from 'tidemark';
import { IncrementalStrategy, setMark } from 'tidemark';
import { FileHWMStore } from 'tidemark/files';
import { MemoryHWMStore } from 'tidemark/memory';
import { MongoDB } from 'tidemark/mongodb';
import { describe, expect, onTestFinished, test } from 'vitest';
import { tempFolder } from '../support/temp.js';
import {
  listSource,
  memorySource,
  runIds,
  sourceOf,
  useMongoSources,
  type Source,
} from './sources.js';

const newMongo = useMongoSources();

/** Gives a collection's batches and declares nothing, so the core finds the marks in Arrow. */
async function newArrowOnly(): Promise<Source> {
  const { connection, name, add } = await newMongo();
  class ArrowOnly extends Connection {
    reader() {
      const stream = connection.read({ source: name });
      return { schema: () => stream.schema(), read: () => stream };
    }
  }
  return sourceOf(new ArrowOnly(), name, add);
}

const oid = (seconds: string, last: number) => new ObjectId(`${seconds}000000000000000${last}`);
const decimal = (text: string) => Decimal128.fromString(text);
const date = (time: string) => new Date(`2024-03-01T${time}Z`);
const time = (t: number, i: number) => new Timestamp({ t, i });

const TYPES: [string, unknown[], string, (string | number)?][] = [
  [
    'integer',
    [1, Long.fromString('9007199254740992'), Long.fromString('9007199254740993')],
    '9007199254740993',
    7,
  ],
  ['double', [1, 1.5, new Double(1.5000000000000002)], '1.5000000000000002', 0.1],
  [
    'decimal',
    ['-0.07', '1234567890123456789012345678.90', '1234567890123456789012345678.91'].map(decimal),
    '1234567890123456789012345678.91',
    '0.5',
  ],
  [
    'date',
    ['07:00:00.000', '08:00:00.250', '08:00:00.750'].map(date),
    '2024-03-01T08:00:00.750Z',
    '20m',
  ],
  ['text', ['$a', '\uffff', '😀'], '😀'],
  [
    'objectId',
    [oid('65a00000', 1), oid('65a10000', 1), oid('65a10000', 2)],
    '65a100000000000000000002',
    '1h',
  ],
  ['timestamp', [time(1, 9), time(4e9, 1), time(4e9, 2)], '4000000000:2', '1d'],
];

describe.each([
  ['MongoDB', newMongo],
  ['MemoryDB', async () => memorySource()],
  ['Arrow', newArrowOnly],
])('marks in %s', (_kind, newSource) => {
  test.each(TYPES)('a nested %s is stored exactly', async (type, values, last, step) => {
    const source = await newSource();
    const path = tempFolder();
    const reader = source.reader({ hwm: { name: 'job', field: 'meta.at' } });
    const run = () =>
      runIds(new IncrementalStrategy({ store: new FileHWMStore({ path }) }), reader);
    const rows = values.map((at, _id) => ({ _id, meta: { at } }));
    await source.add(rows[0]!, rows[1]!, { _id: -1, meta: null });
    expect(await run()).toEqual([-1, 0, 1]);
    await source.add(rows[2]!);
    expect(await run()).toEqual([2]);
    expect(await run()).toEqual([]);
    expect((await new FileHWMStore({ path }).get('job'))?.mark).toEqual({ type, value: last });

    const stepped = new IncrementalBatchStrategy({ store: new MemoryHWMStore(), step: step ?? 1 });
    if (step) expect(await runIds(stepped, reader)).toEqual([-1, 0, 1, 2]);
    else await expect(runIds(stepped, reader)).rejects.toThrow(/text mark has no step/);
  });

  test.each([
    ['text among numbers', '9'],
    ['a date among numbers', new Date(5)],
    ['NaN', NaN],
    ['Infinity', Infinity],
    ['a boolean', true],
    ['an array', [2, 6]],
    ['an empty array', []],
    ['a document', { a: 1 }],
  ])('%s is an error, in a later run too', async (_name, n) => {
    const source = await newSource();
    const strategy = new IncrementalStrategy({ store: new MemoryHWMStore() });
    await source.add({ _id: 1, n: 1 }, { _id: 2, n: 5 });
    await runIds(strategy, source.reader());
    await source.add({ _id: 3, n }, { _id: 4, n: 7 });
    await expect(runIds(strategy, source.reader())).rejects.toMatchObject({ code: 'INVALID_MARK' });
  });

  test('a misspelt field is an error that leaves the name free', async () => {
    const source = await newSource();
    await source.add({ _id: 1, updated_at: 1 });
    const strategy = new IncrementalStrategy({ store: new MemoryHWMStore() });
    const run = (field: string) => runIds(strategy, source.reader({ hwm: { name: 'job', field } }));
    await expect(run('Updated_At')).rejects.toThrow(/No row has .*"updated_at"/);
    expect(await run('updated_at')).toEqual([1]);
  });
});

test('nanoseconds in an Arrow column are kept', async () => {
  const type = new TimestampNanosecond();
  const schema = new Schema([new Field('_id', new Int32()), new Field('n', type)]);
  const times = [1_700_000_000_000_000_001n];
  class Nanos extends Connection {
    reader() {
      const ids = makeData({ type: new Int32(), data: Int32Array.from(times.keys()) });
      const at = makeData({ type, data: BigInt64Array.from(times) });
      return { schema: () => schema, read: () => [batchOf(schema, [ids, at], times.length)] };
    }
  }
  const store = new MemoryHWMStore();
  const { reader } = sourceOf(new Nanos(), 'rows', async () => {});
  expect(await runIds(new IncrementalStrategy({ store }), reader())).toEqual([0]);
  times.push(times[0]! + 1n);
  expect(await runIds(new IncrementalStrategy({ store }), reader())).toEqual([1]);
  expect((await store.get('job'))?.mark?.value).toBe('2023-11-14T22:13:20.000000002Z');
});

test('equal rows without an _id are told apart by their number', async () => {
  const [list, mongo] = [listSource(), await newMongo()];
  for (const reader of [
    list.reader(),
    mongo.reader({ options: { pipeline: [{ $unset: '_id' }] } }),
  ]) {
    const source = reader.connection === list.connection ? list : mongo;
    const strategy = new IncrementalStrategy({ store: new MemoryHWMStore() });
    await source.add({ n: 1, v: 'a' }, { n: 1, v: 'a' });
    expect(await runIds(strategy, reader)).toHaveLength(2);
    await source.add({ n: 1, v: 'a' }, { n: 1, v: 'b', extra: true });
    expect(await runIds(strategy, reader)).toHaveLength(2);
    expect(await runIds(strategy, reader)).toHaveLength(0);
  }
});

describe('on MongoDB', () => {
  const incremental = () => new IncrementalStrategy({ store: new MemoryHWMStore() });

  test('a mark between two milliseconds, as onETL stores it, loses no row', async () => {
    const source = await newMongo();
    await source.add({ _id: 1, n: date('08:00:00.123') }, { _id: 2, n: date('08:00:00.124') });
    const store = new MemoryHWMStore();
    const value = { type: 'date', value: '2024-03-01T08:00:00.123456Z' } as const;
    await setMark(store, 'job', { value, source: source.name, field: 'n' });
    expect(await runIds(new IncrementalStrategy({ store }), source.reader())).toEqual([2]);
  });

  test("text marks follow the read's collation", async () => {
    const source = await newMongo();
    const strategy = incremental();
    const reader = source.reader({ options: { collation: { locale: 'en', strength: 2 } } });
    await source.add({ _id: 1, n: 'b' });
    expect(await runIds(strategy, reader)).toEqual([1]);
    await source.add({ _id: 2, n: 'B' }, { _id: 3, n: 'C' });
    expect(await runIds(strategy, reader)).toEqual([2, 3]);
    expect(await runIds(strategy, reader)).toEqual([]);
  });

  test('a given schema may omit the mark', async () => {
    const source = await newMongo();
    await source.add({ _id: 1, n: 1 }, { _id: 2, n: 2 });
    expect(await runIds(incremental(), source.reader({ schema: '_id INT' }))).toEqual([1, 2]);
  });

  test('a misspelt collection, and the same name in another database, are errors', async () => {
    const source = await newMongo();
    const strategy = incremental();
    await expect(runIds(strategy, source.reader({ source: 'row' }))).rejects.toMatchObject({
      code: 'SOURCE_NOT_FOUND',
    });
    await source.add({ _id: 1, n: 1 });
    await runIds(strategy, source.reader());
    const connection = new MongoDB({ uri: `${source.uri}_other` });
    onTestFinished(() => connection.close());
    const other = new DBReader({
      connection,
      source: source.name,
      hwm: { name: 'job', field: 'n' },
    });
    await expect(runIds(strategy, other)).rejects.toThrow(/in another database/);
  });

  test('with an index, a run looks at few more documents than it reads', async () => {
    const source = await newMongo();
    const { db, collection } = source;
    await source.add(...Array.from({ length: 5000 }, (_, n) => ({ _id: n, n })));
    await collection.createIndex({ n: 1 });
    const [strategy, reader] = [incremental(), source.reader({ options: { sampleSize: 10 } })];
    await runIds(strategy, reader);
    await source.add({ _id: 5000, n: 5000 }, { _id: 5001, n: 5001 });
    await db.command({ profile: 2 });
    const ids = await runIds(strategy, reader);
    await db.command({ profile: 0 });
    const queries = await db
      .collection('system.profile')
      .find({ ns: collection.namespace })
      .toArray();
    const examined = queries.reduce(
      (sum, query) => sum + query.docsExamined + query.keysExamined,
      0,
    );
    expect(ids).toEqual([5000, 5001]);
    expect(examined).toBeGreaterThan(0);
    expect(examined).toBeLessThan(100);
  });
});
