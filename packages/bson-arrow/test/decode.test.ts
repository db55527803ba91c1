import { describe, expect, test } from 'vitest';
import * as arrow from 'apache-arrow';
import {
  BsonDecoder,
  documentsFromRows,
  encodeBatch,
  packDocuments,
  parseSchema,
} from '../src/index.js';
import { ddl, decodeAll, documents, encoded, infer, read, texts, thrown } from './support.js';

const OID = '{"$oid":"65a000000000000000000001"}';

describe('an inferred schema', () => {
  test.each([
    ['{"a":1}', '{"_id":9,"a":1,"refund":5}', 'refund'],
    ['{"a":1}', '{"_id":9,"a":{"$numberLong":"1"}}', 'a'],
    ['{"a":1}', '{"_id":9,"a":1.0}', 'a'],
    ['{"a":0.5}', '{"_id":9,"a":{"$numberLong":"9007199254740993"}}', 'a'],
    ['{"a":null}', '{"_id":9,"a":1}', 'a'],
    ['{"a":[]}', '{"_id":9,"a":["x"]}', 'a'],
    ['{"a":[{}]}', '{"_id":9,"a":[{"b":null}]}', 'a.b'],
    ['{"a":{"b":1}}', '{"_id":9,"a":{"b":1,"b":2}}', 'a.b'],
    ['{"a":{"$numberDecimal":"1.5"}}', '{"_id":9,"a":{"$numberDecimal":"1.50"}}', 'a'],
  ])('from %s drifts at %s, in every mode', async (first, second, path) => {
    const raw = documents(first.replace('{', '{"_id":1,'), second);
    for (const mode of ['fail', 'permissive', 'drop'] as const) {
      await expect(read(raw, { mode, sampleSize: 1 })).rejects.toMatchObject({
        code: 'SCHEMA_DRIFT',
        details: { path, id: '9' },
        message: expect.stringMatching(/_id 9.*sampleSize.*schemaHint.*'document'/),
      });
    }
    expect((await read(raw)).rows).toHaveLength(2);
  });

  test('keeps a wide integer exact in every batch', async () => {
    const raw = documents('{"n":7}', '{"n":{"$numberLong":"9007199254740993"}}', '{"n":-7}');
    const { table, rows } = await read(raw, { batchRows: 1 });
    expect(table.batches).toHaveLength(3);
    expect(rows).toEqual([{ n: 7n }, { n: 9007199254740993n }, { n: -7n }]);
  });

  test('keeps NaN, an infinity, -0 and null apart', async () => {
    const values = [NaN, -Infinity, -0, null];
    const { rows } = await read(documentsFromRows(values.map((x) => ({ x }))));
    expect(rows.map(({ x }) => x)).toEqual(values);
  });

  test('never collapses a repeated key', async () => {
    await expect(read(documents('{"_id":1,"a":1,"a":2}'))).rejects.toMatchObject({
      code: 'VALUE_MISFIT',
      message: expect.stringContaining('appears twice'),
    });
    await expect(
      read(documents('{"m":{"k":1,"k":2}}'), { given: 'm MAP<STRING,INT>' }),
    ).rejects.toThrow(/"m.k".*appears twice/);
  });
});

describe('a declared type', () => {
  const one = async (type: string, value: string) =>
    (await read(documents(`{"_id":4,"v":${value}}`), { given: `v ${type}` })).rows[0]!.v;
  const date = (iso: string) => `{"$date":"${iso}"}`;

  test.each([
    ['INT', '{"$numberLong":"5"}', 5],
    ['INT', '5.0', 5],
    ['TINYINT', '-128', -128],
    ['UINT', '4294967295.0', 4294967295],
    ['BIGINT', '{"$numberDecimal":"1.20E+3"}', 1200n],
    ['UBIGINT', '{"$numberDecimal":"18446744073709551615"}', 18446744073709551615n],
    ['DOUBLE', '{"$numberDecimal":"19.99"}', 19.99],
    ['FLOAT', '0.5', 0.5],
    ['DECIMAL(4,2)', '19.99', '19.99'],
    ['DECIMAL(4,2)', '-3', '-3.00'],
    [
      'DECIMAL(30,2)',
      '{"$numberDecimal":"1234567890123456789012345678.900"}',
      '1234567890123456789012345678.90',
    ],
    ['DATE', date('1969-12-31T00:00:00Z'), new Date('1969-12-31')],
    ['TIMESTAMP_S', date('2024-03-01T08:00:01Z'), new Date('2024-03-01T08:00:01Z')],
    ['TIMESTAMP_NS', date('2024-03-01T08:00:01.250Z'), new Date('2024-03-01T08:00:01.250Z')],
    ['JSON', '[1,"x"]', '[1,"x"]'],
  ])('%s takes %s', async (type, value, expected) =>
    expect(await one(type, value)).toEqual(expected),
  );

  test.each([
    ['INT', '{"$numberLong":"4294967301"}', 'long'],
    ['INT', '1.5', 'double'],
    ['INT', '"1"', 'string'],
    ['TINYINT', '128', 'int'],
    ['UINT', '-1', 'int'],
    ['BIGINT', '9223372036854775808.0', 'double'],
    ['DOUBLE', '{"$numberLong":"9007199254740993"}', 'long'],
    ['DOUBLE', '{"$numberDecimal":"0.10000000000000000001"}', 'decimal'],
    ['DOUBLE', '{"$numberDecimal":"1E-6000"}', 'decimal'],
    ['FLOAT', '0.1', 'double'],
    ['DECIMAL(4,2)', '100', 'int'],
    ['DECIMAL(4,2)', '{"$numberDecimal":"0.001"}', 'decimal'],
    ['DECIMAL(4,2)', '{"$numberDecimal":"NaN"}', 'decimal'],
    ['DATE', date('2024-03-01T08:00:00Z'), 'date'],
    ['TIMESTAMP_NS', date('9999-01-01T00:00:00Z'), 'date'],
    ['TIMESTAMP', '5', 'int'],
    ['STRING', '5', 'int'],
    ['VOID', '5', 'int'],
  ])('%s refuses %s', async (type, value, bsonType) => {
    await expect(one(type, value)).rejects.toMatchObject({
      code: 'VALUE_MISFIT',
      details: { path: 'v', id: '4', type: bsonType },
    });
  });

  test('STRING is tagged where the sample holds ObjectIds, so that a write restores them', async () => {
    const raw = documents(`{"_id":${OID},"refs":[{"to":${OID}}],"hex":"65a000000000000000000001"}`);
    const { table } = await read(raw, {
      given: '_id STRING, refs ARRAY<STRUCT<to STRING>>, hex STRING',
    });
    expect(encoded(table.batches)).toEqual(texts(raw));
  });

  test('a misfit in an OBJECTID column says how to take values of several types', async () => {
    const raw = documents(`{"v":${OID}}`, '{"v":42}');
    await expect(read(raw, { given: 'v OBJECTID' })).rejects.toThrow('declare it as JSON.');
    expect((await read(raw, { given: 'v JSON' })).rows).toEqual([{ v: OID }, { v: '42' }]);
  });

  test('outputExtendedJson renders other values in STRING and mixed columns as canonical', async () => {
    const raw = documents(`{"v":${OID}}`, '{"v":42}', '{"v":"x"}');
    const rendered = [{ v: OID }, { v: '{"$numberInt":"42"}' }];
    const outputExtendedJson = true;
    expect((await read(raw, { given: 'v STRING', outputExtendedJson })).rows).toEqual([
      ...rendered,
      { v: 'x' },
    ]);
    expect((await read(raw, { outputExtendedJson })).rows).toEqual([...rendered, { v: '"x"' }]);
  });

  test('a type that documents cannot fill is refused by name', () => {
    const schema = new arrow.Schema([new arrow.Field('t', new arrow.TimeSecond())]);
    expect(thrown(() => new BsonDecoder(schema))).toMatchObject({
      code: 'UNSUPPORTED',
      details: { path: 't' },
    });
  });
});

describe('modes', () => {
  const given = 'n INT NOT NULL, ok BOOLEAN, l ARRAY<STRUCT<s: STRING>>';
  const bad = '{"ok":true,"l":[{"s":"gone"},{"s":3}],"n":2,"extra":3.0}';
  const raw = documents(
    '{"n":1,"l":[{"s":"a"}]}',
    bad,
    '{"n":3,"ok":false,"l":[{},{"s":"b"}]}',
    '{}',
  );

  test('drop leaves no trace of the row', async () => {
    const { rows, report } = await read(raw, { given, mode: 'drop' });
    expect(rows).toEqual([
      { n: 1, ok: null, l: [{ s: 'a' }] },
      { n: 3, ok: false, l: [{ s: null }, { s: 'b' }] },
    ]);
    expect(report).toEqual({ rowsDropped: 2, valuesNulled: 0 });
  });

  test('permissive nulls only the bad value, and keeps the document', async () => {
    const { rows, report } = await read(raw, { given, mode: 'permissive', corruptColumn: 'bad' });
    expect(rows[1]).toEqual({ n: 2, ok: true, l: [{ s: 'gone' }, { s: null }], bad });
    expect(rows.map((row) => row.bad)).toEqual([null, bad, null, null]);
    expect(report).toEqual({ rowsDropped: 0, valuesNulled: 1 });
  });

  test('the corrupt column may be declared, but never hides a real field', async () => {
    const { table } = await read(raw, {
      given: '_corrupt_record STRING, n INT',
      mode: 'permissive',
    });
    expect(ddl(table.schema)).toBe('_corrupt_record STRING, n INT');
    await expect(
      read(documents('{"_corrupt_record":"mine"}'), { mode: 'permissive' }),
    ).rejects.toThrow(/columnNameOfCorruptRecord/);
  });

  test('fail names a missing NOT NULL field', async () => {
    await expect(read(documents('{"_id":1}'), { given })).rejects.toThrow(/"n".*_id 1.*NOT NULL/);
  });

  test('a decoder works again after an error', () => {
    const decoder = new BsonDecoder(parseSchema(given));
    expect(thrown(() => decoder.decode(raw)).code).toBe('VALUE_MISFIT');
    expect(encoded(decoder.decode(documents('{"n":5}')))).toEqual(['{"n":5,"ok":null,"l":null}']);
  });
});

describe('text', () => {
  /** Documents whose strings hold these very bytes. */
  const withBytes = (...strings: number[][]) =>
    packDocuments(
      strings.map((bytes, _id) => {
        const document = documentsFromRows([{ _id, s: 'x'.repeat(bytes.length) }]).bytes;
        document.set(bytes, document.length - 2 - bytes.length);
        return document;
      }),
    );

  test.each([
    ['a stray byte', [[0x61], [0x61, 0xff]]],
    ['a character split over two rows', [[0x61], [0xc3], [0xa9]]],
    ['a long string', [[0x61], [...new Array(500).fill(0x61), 0xc3]]],
  ])('that is not UTF-8 is refused: %s', (_, strings) => {
    expect(thrown(() => decodeAll(withBytes(...strings)))).toMatchObject({
      code: 'MALFORMED_DATA',
      message: expect.stringMatching(/"s" is not UTF-8.*_id [12]/),
    });
  });
});

describe('batches', () => {
  test('are cut by bytes, and every value reads back', () => {
    const rows = Array.from({ length: 20 }, (_, index) => ({
      s: String(index % 10).repeat(1 << 20),
    }));
    const batches = decodeAll(documentsFromRows(rows));
    expect(batches.map((batch) => batch.numRows)).toEqual([16, 4]);
    const back = [...new arrow.Table(batches).getChild('s')!];
    expect(back.every((text, index) => text === rows[index]!.s)).toBe(true);
  });

  test('are cut by rows times columns', () => {
    const raw = documentsFromRows(
      Array.from({ length: 2500 }, (_, row) => ({ [`k${row % 999}`]: row })),
    );
    expect(new BsonDecoder(infer(raw)).decode(raw).map((batch) => batch.numRows)).toEqual([
      2000, 500,
    ]);
  });

  test("of schema 'document' hold the very bytes", async () => {
    const raw = documents('{"b":1,"2":3.0,"b":2}', '{}', '{"z":null}');
    const { table } = await read(
      { bytes: raw.bytes, starts: raw.starts.toReversed() },
      { given: 'document' },
    );
    expect(texts(encodeBatch(table.batches[0]!.slice(1, 3)))).toEqual(
      texts(raw).slice(0, 2).reverse(),
    );
  });
});
