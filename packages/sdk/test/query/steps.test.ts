import * as q from '@tidemark/sdk';
import { BatchStream, col, count, desc, from } from '@tidemark/sdk';
import { readWithHooks } from '../../src/engine/query/read-with-hooks.js';
import { splitQuery } from '../../src/engine/query/split.js';
import { describe, expect, test } from 'vitest';
import { newContext } from '../../src/stream/restart.js';
import { Rows } from './rows-connection.js';

const SALES = [
  { city: 'Oslo', n: 1, tags: ['a', 'b'] },
  { city: 'Lima', n: 2, tags: [] },
  { city: null, n: 3, tags: null },
  { city: 'Oslo', n: 1, tags: [null] },
  { city: 'Lima', n: null, tags: ['a'] },
  { city: 'Oslo', n: 7, tags: null },
  { city: 'Riga', n: null, tags: null },
];
const sales = from(new Rows(SALES), 't');
const byCity = sales
  .groupBy('city')
  .agg({
    rows: count(),
    values: count('n'),
    kinds: q.countDistinct('n'),
    sum: q.sum('n'),
    mean: q.mean('n'),
    min: q.min('n'),
    max: q.max('n'),
  })
  .sort('city');

// prettier-ignore
const CASES: [string, q.Query, unknown[][]][] = [
  ['aggregates leave nulls out, and null is a key', byCity, [
    [null, 1n, 1n, 1n, 3n, 3, 3, 3],
    ['Lima', 2n, 1n, 1n, 2n, 2, 2, 2],
    ['Oslo', 3n, 3n, 2n, 9n, 3, 1, 7],
    ['Riga', 1n, 0n, 0n, null, null, null, null],
  ]],
  ['aggregates of no rows', sales.filter(col('n').gt(9)).agg({ n: count(), sum: q.sum('n') }), [[0n, null]]],
  ['distinct', sales.select('n').distinct().sort(desc('n')), [[7], [3], [2], [1], [null]]],
  ['the top rows', sales.sort(desc('n')).limit(2).select('n'), [[7], [3]]],
  ['explode keeps null items', sales.explode('tags').select('tags').sort('tags'), [[null], ['a'], ['a'], ['b']]],
];

describe.each(CASES)('%s', (_name, query, expected) => {
  test('in one piece', async () => {
    expect((await query.read().toArray()).map(Object.values)).toEqual(expected);
  });

  test('merged from the partial results of partitions', async () => {
    const { connection, request } = query;
    const { partial, merge } = await splitQuery(connection, request, newContext());
    const sent = JSON.parse(JSON.stringify(partial));
    const partials = new BatchStream(async function* (context) {
      for (const part of [1, 0]) {
        yield* readWithHooks(connection, { ...sent, partition: { part } }).open(context);
      }
    });
    expect((await merge(partials).toArray()).map(Object.values)).toEqual(expected);
  });
});

test('a limit stops the read', async () => {
  const connection = new Rows(SALES);
  expect(await from(connection, 't').limit(2).read().toArray()).toHaveLength(2);
  expect(connection.rowsGiven).toBe(3);
});

test('a query is frozen, and its JSON keeps every literal', async () => {
  const literals = { a: q.lit(NaN), b: q.lit(2n ** 63n - 1n), c: q.lit(new Date(-1)) };
  const query = sales.select(literals).limit(1);
  expect(() => (query.request.query.steps as unknown[]).pop()).toThrow(TypeError);
  expect(sales.request.query.steps).toEqual([]);
  const restored = from(query.connection, JSON.parse(JSON.stringify(query)));
  expect(await restored.read().toArray()).toEqual([{ a: NaN, b: 2n ** 63n - 1n, c: new Date(-1) }]);
});

test('a query keeps the options that it was given', () => {
  const options = { partitioner: 'default' };
  const query = from(sales.connection, 't', { options });
  options.partitioner = 'other';
  expect(query.toJSON().options).toEqual({ partitioner: 'default' });
  expect(Object.isFrozen(query.request.options)).toBe(true);
});

const some = col('n').gt(1);
test.each([
  ['filter', () => sales.filter(some, some)],
  ['explode', () => sales.explode('tags', 'more')],
  ['limit', () => sales.limit(1, 5)],
  ['agg', () => sales.agg({ a: count() }, { b: count() })],
  ['agg', () => sales.groupBy('city').agg({ a: count() }, { b: count() })],
  ['and', () => some.and(some, some)],
  ['countDistinct', () => q.countDistinct('city', 'n')],
  ['count', () => count('city', 'n')],
  ['desc', () => desc('city', 'n')],
  ['when', () => q.when(some, 1, 0)],
])('%s refuses an argument that it would leave out', (name, build) => {
  expect(build).toThrow(`${name}() takes`);
});

test("sort says what to write in place of MongoDB's form", () => {
  expect(() => sales.sort({ n: -1 })).toThrow("desc('b')");
});

test('JSON from a later release is refused', () => {
  expect(() => from(sales.connection, { ...sales.toJSON(), version: 2 as 1 })).toThrow(
    expect.objectContaining({ code: 'FORMAT_TOO_NEW' }),
  );
});

test('explain says that a connector without the capability runs nothing', async () => {
  expect(String(await sales.limit(1).explain())).toBe(
    'Local:\n  limit 1 (Rows does not run query steps)',
  );
});

test('an option that is not set leaves the saved one alone', () => {
  const { connection, request } = sales;
  const saved = JSON.parse(
    JSON.stringify(from(connection, request.source, { options: { batchSize: 7 } })),
  );
  expect(from(connection, saved, { options: undefined }).request.options).toEqual({ batchSize: 7 });
});
