// What the command makes of Spark's requests. These need no Spark, so they can be many.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Decimal128, ObjectId } from 'mongodb';
import { beforeAll, describe, expect, it } from 'vitest';
import { useDatabase } from '../support/database.js';
import { tempFolder } from '../support/temp.js';
import { answer, ask, numbers, read } from './ask.js';

const { db, uri, name: database, port } = useDatabase();

const upTo = (length: number) => Array.from({ length }, (_, n) => n);

describe('where a job reads', () => {
  beforeAll(async () => {
    for (const name of ['a', 'b']) await db.collection(name).insertOne({ from: name });
  });
  const [URI, READ_URI] = ['spark.mongodb.connection.uri', 'spark.mongodb.read.connection.uri'];

  it.each([
    ['the read scope beats the shared one', {}, { [URI]: `${uri}.a`, [READ_URI]: `${uri}.b` }],
    ['an option beats a setting', { collection: 'b' }, { [READ_URI]: `${uri}.a` }],
    ['a key beats the URI of its scope', { 'connection.uri': `${uri}.a`, collection: 'b' }, {}],
    [
      'a URI beats the key of a weaker scope',
      { 'connection.uri': `${uri}.b` },
      { 'spark.mongodb.read.collection': 'a' },
    ],
    [
      'the write scope is left aside',
      { database, collection: 'b' },
      { [URI]: `mongodb://127.0.0.1:${port}`, 'spark.mongodb.write.operationType': 'insert' },
    ],
    ['an address beats all', { path: `${uri}.b` }, { [URI]: uri, 'spark.mongodb.collection': 'a' }],
  ])('%s', async (_, options, settings) => {
    expect((await read(options, { settings })).rows).toMatchObject([{ from: 'b' }]);
  });

  it.each([
    [{ 'connection.uri': uri }, /No collection is named/],
    [{ path: `${uri}.a`, samplesise: '5' }, /sampleSize/],
    [{ path: '-' }, /the pipe/],
    [{ path: `${uri}.a`, limit: 'ten' }, /whole number/],
  ])('refuses %o', async (options, message) => {
    await expect(read(options)).rejects.toThrow(message);
  });

  it('refuses a request of another version', async () => {
    const { error } = await ask({ op: 'schema', version: 2 });
    expect(error.message).toMatch(/Install the same release/);
  });
});

describe('a batch read', () => {
  const path = `${uri}.rows`;
  beforeAll(async () => {
    const rows = upTo(3000).map((n) => ({
      n,
      wide: n === 1500 ? 'text' : n,
      pad: 'x'.repeat(999),
    }));
    await db.collection('rows').insertMany(rows);
  });

  it.each([
    ['AutoBucket', { 'partitioner.options.chunksize': '1' }, true],
    ['Sample', { 'partitioner.options.partition.size': '1' }, true],
    ['PaginateBySize', { 'partitioner.options.partition.size': '1' }, true],
    ['PaginateIntoPartitions', { 'partitioner.options.max.number.of.partitions': '3' }, true],
    ['Sharded', {}, undefined],
    ['SinglePartition', {}, false],
  ])('gives each row once with the %s partitioner', async (name, more, isDivided) => {
    const partitioner = `com.mongodb.spark.sql.connector.read.partitioner.${name}Partitioner`;
    const found = await read({ path, partitioner, columns: 'n', ...more });
    expect(numbers(found)).toEqual(upTo(3000));
    if (isDivided !== undefined) expect(found.tasks.length > 1).toBe(isDivided);
  });

  it('infers a small source from all its rows', async () => {
    expect((await read({ path })).rows).toHaveLength(3000);
  });

  it('fails on a value outside the sample, with advice that works', async () => {
    await expect(read({ path, samplesize: '10' })).rejects.toThrow(/"sampleSize", "all"/);
    expect((await read({ path, samplesize: 'all' })).rows).toHaveLength(3000);
  });

  it('drops such a row where the mode says so, and tells', async () => {
    const { rows, notices } = await read({ path, samplesize: '10', mode: 'DROPMALFORMED' });
    expect(rows).toHaveLength(2999);
    expect(notices.join()).toMatch(/1 row/);
  });

  it('follows the mode for a file too', async () => {
    const file = join(tempFolder(), 'rows.jsonl');
    writeFileSync(file, '{"n":1}\n{"n":2}\n{"n":"three"}\n');
    const options = { path: file, samplesize: '2' };
    await expect(read(options)).rejects.toThrow(/[^)]\. Spark cannot widen.*PERMISSIVE/);
    expect(numbers(await read({ ...options, mode: 'drop' }))).toEqual([1, 2]);
  });

  it('takes hints and columns', async () => {
    const { schema } = await read({ path, schemahints: 'n BIGINT', columns: 'n' });
    expect(schema.fields).toMatchObject([{ name: 'n', type: 'long' }]);
  });
});

describe('a filter', () => {
  const id = new ObjectId();
  beforeAll(async () => {
    await db.collection('filtered').insertMany([
      { n: 0, id, x: 1.5, s: 'a.b', mixed: 1, d: new Decimal128('1.50'), at: new Date(1) },
      { n: 1, id: new ObjectId(), x: NaN, s: 'aXb', mixed: '1', at: new Date(2) },
      { n: 2, x: -0, s: 'A.B' },
      { n: 3, x: null, s: null },
    ]);
  });
  const all = upTo(4);

  // Spark checks each row again, so a source may give more rows than match, but never fewer.
  it.each([
    ['EqualTo', 'id', 'text', id.toHexString(), [0]],
    ['EqualTo', 'id', 'text', 'no id', all],
    ['EqualTo', 'mixed', 'text', '1', all],
    ['EqualTo', 'x', 'double', '0.0', [2]],
    ['EqualTo', 'd', 'decimal', '1.5', [0]],
    ['GreaterThan', 'x', 'double', '1.0', [0, 1]],
    ['GreaterThan', 'at', 'timestamp', '1000', [1]],
    ['LessThan', 'at', 'timestamp', '1500', all],
    ['StringStartsWith', 's', 'text', 'a.', [0]],
    ['not EqualTo', 's', 'text', 'aXb', [0, 2]],
    ['not EqualNullSafe', 's', 'text', 'aXb', all],
    ['IsNull', 'x', 'other', '', [3]],
  ])('%s on %s, with the %s %s', async (words, column, type, value, expected) => {
    const [name, negated] = [words.replace('not ', ''), words.startsWith('not ')];
    const filters = [{ name, negated, path: [column], values: [{ type, value }] }];
    expect(numbers(await read({ path: `${uri}.filtered` }, { filters }))).toEqual(expected);
  });

  const STORED = [
    1,
    2.5,
    '1',
    'a',
    id,
    id.toHexString(),
    true,
    null,
    { a: 1 },
    [1],
    ['a'],
    2 ** 40,
  ];
  const KINDS = { string: 'text', integer: 'int', double: 'double', boolean: 'boolean' };

  // What Spark sees of a value may not be what is stored: it may be null, text, or a wider number.
  it.each(
    Object.entries(KINDS).flatMap(([type, kind]) =>
      ['PERMISSIVE', 'DROPMALFORMED'].map((mode) => [type, mode, kind]),
    ),
  )('loses no row of a given %s column under %s', async (type, mode, kind) => {
    const name = `${type}-${mode}`;
    await db.collection(name).insertMany([...STORED.map((v, n) => ({ n, v })), { n: -1 }]);
    await expectNoRowLost({ path: `${uri}.${name}`, mode }, type, kind);
  });

  it.each([
    ['string', [id, new ObjectId(), null]],
    ['string', ['a', 'b', null]],
    ['double', [1, 2.5, 2 ** 40, 3n, null]],
    ['integer', [1, 2n, null]],
  ] as const)('loses no row of a given %s column whose values all fit', async (type, values) => {
    const name = `fit-${type}-${typeof values[0]}`;
    await db.collection(name).insertMany([...values.map((v, n) => ({ n, v })), { n: -1 }]);
    await expectNoRowLost({ path: `${uri}.${name}` }, type, KINDS[type]);
  });

  /** Holds each filter that could match against the rows that Spark gets with none. */
  async function expectNoRowLost(options: object, type: string, kind: string) {
    const field = (name: string, type: string) => ({ name, type, nullable: true, metadata: {} });
    const given = { type: 'struct', fields: [field('n', 'integer'), field('v', type)] };
    const { rows } = await read(options, { given });
    const seen = new Set(rows.map(({ v }) => v));
    expect(seen.size).toBeGreaterThan(1);
    for (const value of seen) {
      for (const negated of [false, true]) {
        const values = value === null ? [] : [{ type: kind, value: String(value) }];
        const filter = {
          name: value === null ? 'IsNull' : 'EqualTo',
          negated,
          path: ['v'],
          values,
        };
        const matching = rows.filter(({ v }) =>
          negated ? v !== value && v !== null : v === value,
        );
        const found = await read(options, { given, filters: [filter] });
        expect(numbers(found), JSON.stringify(filter)).toEqual(numbers({ rows: matching }));
      }
    }
  }

  it('finds the documents that a lenient read kept aside', async () => {
    const options = { path: `${uri}.filtered`, mode: 'PERMISSIVE', schema: 'n INT, mixed INT' };
    const filters = [{ name: 'IsNotNull', negated: false, path: ['_corrupt_record'], values: [] }];
    expect(numbers(await read(options, { filters }))).toEqual([1]);
  });

  it('waits for a limit', async () => {
    const filters = [{ name: 'IsNull', negated: false, path: ['x'], values: [] }];
    expect(numbers(await read({ path: `${uri}.filtered`, limit: '1' }, { filters }))).toEqual([0]);
  });
});

it('reads a range of changes the same each time, in micro-batches of the given size', async () => {
  const changed = db.collection('changed');
  await changed.insertOne({ n: -1 });
  const options = {
    path: `${uri}.changed`,
    'change.stream.publish.full.document.only': 'true',
    'change.stream.micro.batch.max.rows': '2',
  };
  const { schema, fixed } = (await answer({ op: 'streamSchema', options })).result;
  let after = (await answer({ op: 'startStream', options })).result.first;
  await changed.insertMany(upTo(5).map((n) => ({ n })));
  const batches = [];
  for (;;) {
    const { count, position: until } = (await answer({ op: 'lookAhead', options, after })).result;
    if (count === 0) break;
    const range = { op: 'readRange', options, schema, fixed, after, until, partition: 0 };
    batches.push(numbers(await answer(range)));
    expect(numbers(await answer(range))).toEqual(batches.at(-1));
    expect((await ask({ ...range, hooks: ['privacy'] })).error.message).toMatch(/same plugins/);
    after = until;
  }
  expect(batches).toEqual([[0, 1], [2, 3], [4]]);
});

it('streams the events of several collections', async () => {
  const options = { 'connection.uri': uri, collection: 'left,right' };
  const { schema, fixed } = (await answer({ op: 'streamSchema', options })).result;
  const started = (await answer({ op: 'startStream', options })).result;
  for (const name of ['left', 'other', 'right']) await db.collection(name).insertOne({ name });
  const place = { options: started.options, after: started.first };
  const until = (await answer({ op: 'lookAhead', ...place })).result.position;
  const { rows } = await answer({ op: 'readRange', ...place, schema, fixed, until, partition: 0 });
  const names = rows.map((row: { fullDocument: string }) => JSON.parse(row.fullDocument).name);
  expect(names).toEqual(['left', 'right']);
});

it('starts a stream in the past, as the advice on a foreign checkpoint says', async () => {
  const { operationTime } = await db.command({ insert: 'past', documents: [{ n: 1 }] });
  const options = { path: `${uri}.past`, startat: new Date(operationTime.t * 1000).toISOString() };
  const after = (await answer({ op: 'startStream', options })).result.first;
  expect((await answer({ op: 'lookAhead', options, after })).result.count).toBe(1);
});
