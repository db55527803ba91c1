import * as q from '@tidemark/sdk';
import { col, DBReader, from, lit, taggedField, type Expr } from '@tidemark/sdk';
import * as arrow from 'apache-arrow';
import { describe, expect, test } from 'vitest';
import { Rows } from './rows-connection.js';

const x = col('x');
const at = (text: string) => new Date(text);

async function valuesOf(expression: Expr, values: unknown[], type?: arrow.DataType | arrow.Field) {
  const field = type && ('metadata' in type ? type : new arrow.Field('x', type, true));
  const db = new Rows(
    values.map((x) => ({ x })),
    field && new arrow.Schema([field]),
  );
  const rows = await from(db, 't').select({ y: expression }).read().toArray();
  return rows.map((row) => row.y);
}

const money = new arrow.Decimal(3, 20, 128);
const mixed = taggedField('x', new arrow.Utf8(), 'extendedJson');
const anyDecimal = taggedField('x', new arrow.Utf8(), 'decimal128');

// prettier-ignore
const CASES: [string, Expr, unknown[], unknown[], (arrow.DataType | arrow.Field)?][] = [
  ['a comparison with null is null', x.ne(1), [1, 2, null], [false, true, null]],
  ['AND has three values', x.and(null), [true, false, null], [null, false, null]],
  ['OR has three values', x.or(null), [true, false, null], [true, null, null]],
  ['IN with a null is never false', x.in([1, null]), [1, 2, null], [true, null, null]],
  ['IN of nothing', x.in([]), [1, null], [false, null]],
  ['between includes its ends', x.between(1, 2), [0, 1, 2, 3], [false, true, true, false]],
  ['NaN equals NaN', x.eq(NaN), [NaN, 1.5], [true, false]],
  ['NaN is the lowest number', x.lt(-Infinity), [NaN, -Infinity], [true, false]],
  ['large ints compare exactly', x.gt(2 ** 53), [2n ** 53n + 1n, 2n ** 53n], [true, false]],
  ['a large double is in a list of ints', x.in([2n ** 60n]), [2 ** 60, 0.5], [true, false]],
  ['text sorts by code point', x.gt('\uffff'), ['😀', 'z'], [true, false]],
  ['a literal that looks like a field', x.eq('$x'), ['$x', 'a'], [true, false]],
  ['ints grow to 64 bits', x.mul(x), [2147483647], [4611686014132420609n]],
  ['division gives a double', lit(7).div(x), [2, 0], [3.5, null]],
  ['a remainder has the sign of the dividend', x.mod(3), [-7, 7, -3], [-1n, 1n, 0n]],
  ['halves round away from zero', q.round(x), [2.5, -2.5, 0.49999999999999994], [3, -3, 0]],
  ['rounding before the point', q.round(x, -2), [150, -149], [200n, -100n]],
  ['decimals round exactly', q.round(x, 2), ['1.005', '-1.005'], ['1.01', '-1.01'], money],
  ['floor of a decimal', q.floor(x), ['-0.001', '1.999'], ['-1', '1'], money],
  ['a number beside a decimal is a decimal', x.mul(1.1).add(0.2), ['0.100'], ['0.3100'], money],
  ['decimals held as text', x.gt(9.99), ['NaN', '1E+400', '9.990'], [false, true, false], anyDecimal],
  ['text to int', x.cast('int'), ['-12', '1.5', ' 1', '9223372036854775808'], [-12n, null, null, null]],
  ['double to int', x.cast('int'), [-1.9, NaN, 1e19], [-1n, null, null]],
  ['double to decimal', x.cast('decimal', 2), [1.005, Infinity], ['1.01', null]],
  ['a mixed column to int', x.cast('int'), ['"0420"', '420', '{"$numberLong":"7"}', '[1]'], [420n, 420n, 7n, null], mixed],
  ['text to time', x.cast('timestamp'), ['2024-02-29', '2023-02-29', '', '2024-01-01 01:00:00.1239+02:00'],
    [at('2024-02-29'), null, null, at('2023-12-31T23:00:00.123Z')]],
  ['when takes the first true branch', q.when(x.gt(5), 'big').when(x.gt(0), 'small'), [9, 1, 0, null], ['big', 'small', null, null]],
  ['coalesce widens', q.coalesce(x, 0.5), [1, null], [1, 0.5]],
  ['case follows Unicode', q.upper(x), ['straße é'], ['STRASSE É']],
  ['length counts code points', q.length(q.trim(x)), [' 😀é\n'], [2]],
  ['substring counts from 1', q.substring(x, 2, 2), ['a😀bc', 'a'], ['😀b', '']],
  ['replace takes no patterns', q.replace(x, '.', '$&'), ['a.b.'], ['a$&b$&']],
  ['concat with null', q.concat(x, '!'), ['a', null], ['a!', null]],
  ['ISO weeks', q.week(x), [at('2021-01-03'), at('2021-01-04'), at('2024-12-30'), at('1969-12-28')], [53, 1, 1, 52]],
  ['the year in a zone', q.year(x, 'Pacific/Auckland'), [at('2023-12-31T10:59Z'), at('2023-12-31T11:00Z')], [2023, 2024]],
  ['the hour across a skipped one', q.hour(x, 'America/New_York'), [at('2024-03-10T06:59Z'), at('2024-03-10T07:00Z')], [1, 3]],
  ['a repeated hour stays two', q.dateTrunc(x, 'hour', 'America/New_York'), [at('2024-11-03T05:30Z'), at('2024-11-03T06:30Z')],
    [at('2024-11-03T05:00Z'), at('2024-11-03T06:00Z')]],
  ['a day without a midnight', q.dateTrunc(x, 'day', 'America/Sao_Paulo'), [at('2018-11-04T15:00Z')], [at('2018-11-04T03:00Z')]],
  ['nanoseconds compare exactly', x.gt(new Date(1)), [1_000_001n, 1_000_000n], [true, false], new arrow.TimestampNanosecond()],
  ['calendar dates', q.quarter(x), [at('1969-10-01')], [4], new arrow.DateDay()],
  ['dictionary text', x.eq('b'), ['a', 'b', null], [false, true, null], new arrow.Dictionary(new arrow.Utf8(), new arrow.Int32())],
  ['a field of a null struct', col('x.a.b'), [{ a: { b: 1 } }, null, { a: null }, null, { a: { b: 2 } }], [1, null, null, null, 2]],
];

test.each(CASES)('%s', async (_name, expression, input, expected, type) => {
  expect(await valuesOf(expression, input, type)).toEqual(expected);
  expect(await valuesOf(JSON.parse(JSON.stringify(expression)), input, type)).toEqual(expected);
});

describe('errors', () => {
  test.each<[Expr, unknown[], string, RegExp]>([
    [x.add(1), [2n ** 63n - 1n], 'LIMIT_EXCEEDED', /64-bit/],
    [x.eq('5'), [5], 'INVALID_QUERY', /int and text.*cast/],
    [x.gt('yesterday'), [new Date(0)], 'INVALID_QUERY', /not a valid timestamp/],
    [q.year(x, 'Mars/Olympus'), [new Date(0)], 'INVALID_QUERY', /not a time zone/],
    [q.dateTrunc(x, 'mnoth' as 'month'), [new Date(0)], 'INVALID_QUERY', /Did you mean "month"/],
    [col('x.cty'), [{ city: 'a' }], 'UNKNOWN_COLUMN', /Did you mean "x.city"/],
    [col('x.a'), [[{ a: 1 }]], 'UNKNOWN_COLUMN', /explode/],
  ])('%#: $2 $3', async (expression, input, code, message) => {
    const error = { code, message: expect.stringMatching(message) };
    await expect(valuesOf(expression, input)).rejects.toMatchObject(error);
  });

  test('a value that is no literal is refused at once', () => {
    expect(() => x.eq({ $gt: 1 } as never)).toThrow(/A literal is/);
    expect(() => x.eq(undefined as never)).toThrow(/not undefined/);
    expect(() => q.year('released' as never)).toThrow('year(col("released"))');
  });
});

test('an expression is a where on a connector that declares nothing', async () => {
  const connection = new Rows([1, 2, 3, 4, 5, 6, 7].map((n) => ({ n, name: `r${n}` })));
  const where = JSON.parse(JSON.stringify(col('n').mod(2).eq(0)));
  const reader = new DBReader({ connection, source: 't', where, columns: ['name'], limit: 2 });
  expect(await reader.read().toArray()).toEqual([{ name: 'r2' }, { name: 'r4' }]);
});
