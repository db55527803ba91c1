import { describe, expect, test } from 'vitest';
import { batchFromRows, batchOf, taggedField } from '@tidemark/sdk';
import * as arrow from 'apache-arrow';
import { Decimal128, Double, Long, ObjectId, serialize } from 'bson';
import { documentsFromRows, encodeBatch, type EncodeOptions } from '../src/index.js';
import { decodeAll, documents, encoded, thrown } from './support.js';

const HEX = '65a000000000000000000001';
const write = (text: string, options: EncodeOptions) =>
  encoded(decodeAll(documents(text)), options)[0];

test('ignoreNullValues leaves out fields, and never moves an array item', () => {
  expect(
    write('{"a":null,"s":{"b":null,"c":1},"l":[null,{"d":null},null]}', { ignoreNullValues: true }),
  ).toBe('{"s":{"c":1},"l":[null,{},null]}');
});

describe('convertJson', () => {
  test.each([
    ['{a: 1}', '{"a":1}', true],
    ['[1, 2, 3]', '[1,2,3]', true],
    ['true', 'true', false],
    ['01234', '1234', false],
    [`ObjectId("${HEX}")`, `{"$oid":"${HEX}"}`, false],
    ['{a:b:c}', '"{a:b:c}"', true],
    ['12 Main Street', '"12 Main Street"', true],
    ['', '""', true],
  ])('%s', (text, converted, alsoObjectOrArray) => {
    const row = JSON.stringify({ l: [text] });
    expect(write(row, { convertJson: 'any' })).toBe(`{"l":[${converted}]}`);
    expect(write(row, { convertJson: 'objectOrArrayOnly' })).toBe(
      alsoObjectOrArray ? `{"l":[${converted}]}` : row,
    );
    expect(write(row, { convertJson: 'false' })).toBe(row);
  });

  test('leaves tagged columns alone', () => {
    const row = '{"_id":{"$oid":"111111111111111111111111"},"mixed":["1",1]}';
    expect(write(row, { convertJson: 'any' })).toBe(row);
  });
});

describe('bsonTypes', () => {
  test('changes only the named column', () => {
    const row = `{"_id":"${HEX}","other":"${HEX}","sku":"7001","note":"true"}`;
    expect(write(row, { bsonTypes: { _id: 'objectId' } })).toBe(
      row.replace(`"${HEX}"`, `{"$oid":"${HEX}"}`),
    );
  });

  test.each([
    ['long', '5', '{"$numberLong":"5"}'],
    ['int', '"12"', '12'],
    ['double', '3', '3.0'],
    ['decimal', '19.99', '{"$numberDecimal":"19.99"}'],
    ['date', '"2024-03-01T09:00:00.250+01:00"', '{"$date":"2024-03-01T08:00:00.250Z"}'],
    ['bool', '"true"', 'true'],
    ['string', `{"$oid":"${HEX}"}`, `"${HEX}"`],
  ])('makes a %s of %s, inside arrays too', (type, value, expected) => {
    expect(write(`{"a":[{"b":[${value},null]}]}`, { bsonTypes: { 'a.b': type } })).toBe(
      `{"a":[{"b":[${expected},null]}]}`,
    );
  });

  test.each([
    ['objectId', '"not hex at all, but 24 ch"'],
    ['uuid', '"73ffd264x44b3-4c69-90e8-e7d1dfc035d4"'],
    ['int', '1.5'],
    ['date', '"2024-02-30"'],
    ['date', '"2024-03-01T08:00:00"'],
    ['string', '{"b":1}'],
  ])('refuses to make a %s of %s', (type, value) => {
    expect(thrown(() => write(`{"v":${value}}`, { bsonTypes: { v: type } }))).toMatchObject({
      code: 'VALUE_MISFIT',
      details: { path: 'v', row: 0 },
    });
  });

  test('suggests a column or a type for a wrong one', () => {
    expect(() => write('{"owner":1}', { bsonTypes: { ownr: 'long' } })).toThrow(
      'Did you mean "owner"',
    );
    expect(() => write('{"owner":1}', { bsonTypes: { owner: 'objectid' } })).toThrow(
      'Did you mean "objectId"',
    );
  });
});

describe('damaged batches', () => {
  test.each(['objectId', 'uuid', 'decimal128', 'extendedJson'] as const)(
    'text that is no %s is refused',
    (tag) => {
      const schema = new arrow.Schema([taggedField('v', new arrow.Utf8(), tag)]);
      const batch = batchFromRows([{ v: 'zzzzzzzzzzzzzzzzzzzzzzzz' }], schema);
      expect(thrown(() => encodeBatch(batch))).toMatchObject({
        code: 'VALUE_MISFIT',
        details: { path: 'v' },
      });
    },
  );

  test.each([
    ['offsets that wrapped at 2 GiB', [0, 1, -2147483647]],
    ['offsets that fall', [0, 3, 2]],
    ['a character cut in two', [0, 2, 3]],
  ])('%s are refused', (_, offsets) => {
    const type = new arrow.Utf8();
    const data = arrow.makeData({
      type,
      length: 2,
      data: Buffer.from('aé'),
      valueOffsets: Int32Array.from(offsets),
    });
    const batch = batchOf(new arrow.Schema([new arrow.Field('s', type)]), [data], 2);
    expect(thrown(() => encodeBatch(batch))).toMatchObject({
      code: 'MALFORMED_DATA',
      details: { path: 's' },
    });
  });
});

describe('documentsFromRows', () => {
  test('gives the bytes that the bson package gives', () => {
    const row = {
      numbers: [1, -0, 2 ** 31, 0.5, 5n, new Double(1), Long.fromInt(1), new Decimal128('1.10')],
      text: ['', 'é😀', 'x'.repeat(100), 'a\0b'],
      other: [new ObjectId(HEX), new Date(-1), Buffer.from('ab'), /a/im, null, undefined, true],
      map: new Map<string, unknown>([
        ['b', 1],
        ['2', {}],
      ]),
    };
    expect(documentsFromRows([row]).bytes).toEqual(Buffer.from(serialize(row)));
  });

  test.each([
    [() => 1],
    [Symbol('s')],
    [2n ** 63n],
    [Long.MAX_UNSIGNED_VALUE],
    [new Date(NaN)],
    [new Set([1])],
    [new Float32Array(1)],
    [new Map([[1, 1]])],
    ['\ud800'],
    [/a/g],
  ])('refuses what would be lost %#', (value) => {
    expect(thrown(() => documentsFromRows([{}, { a: [value] }]))).toMatchObject({
      code: 'VALUE_MISFIT',
      details: { path: 'a.0', row: 1 },
    });
  });

  test('refuses a cycle, and a row that is no object', () => {
    const cycle: Record<string, unknown> = {};
    cycle.self = cycle;
    expect(thrown(() => documentsFromRows([cycle])).code).toBe('LIMIT_EXCEEDED');
    expect(() => documentsFromRows([[1]])).toThrow('Row 0 is not an object');
  });
});
