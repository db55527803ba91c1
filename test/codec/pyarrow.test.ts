import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import * as arrow from 'apache-arrow';
import { encodeBatch, parseSchema } from 'tidemark/bson-arrow';
import { documents, encoded, read, thrown } from '../../packages/bson-arrow/test/support.js';
import { python } from '../support/python.js';
import { tempFolder } from '../support/temp.js';

const OID = '65a000000000000000000001';
const UUID = '73ffd264-44b3-4c69-90e8-e7d1dfc035d4';

const READ = `
import json, sys, pyarrow as pa, pymongoarrow.types
tables = [pa.ipc.open_file(path).read_all() for path in sys.argv[1:]]
for table in tables: table.validate(full=True)
print(json.dumps([table.to_pylist() for table in tables], default=lambda v: f"{type(v).__name__} {v}"))`;

test('pyarrow validates what the decoder builds, and sees the same values', async () => {
  const fixed = new arrow.Schema([
    new arrow.Field(
      'xy',
      new arrow.FixedSizeList(2, new arrow.Field('item', new arrow.Float64(), true)),
      true,
    ),
    new arrow.Field('big', new arrow.LargeUtf8(), true),
    ...parseSchema('ok BOOLEAN').fields,
  ]);
  const deep = `${'{"a":'.repeat(100)}1${'}'.repeat(100)}`;
  const reads = await Promise.all([
    read(
      documents(
        '{"m":{"tags":[]},"opts":{},"n":null}',
        '{"m":null}',
        '{"l":[{"sku":"é"},{"qty":2},null]}',
      ),
    ),
    read(documents('{"xy":[0.5,1.5],"ok":null}', '{"xy":null,"big":"x"}', '{}'), { given: fixed }),
    read(
      documents(
        '{"p":{"$numberDecimal":"-0.07"}}',
        '{"p":{"$numberDecimal":"1234567890123456789012345678.90"}}',
      ),
      {
        given: 'p DECIMAL(30,2)',
      },
    ),
    read(documents('{"m":{"a":[1],"b":null}}', '{"m":{"c":["x"]}}', '{"m":{}}'), {
      given: 'm MAP<STRING, ARRAY<INT>>',
      mode: 'drop',
    }),
    read(
      documents(
        `{"_id":{"$oid":"${OID}"},"u":[{"$uuid":"${UUID}"}],"t":{"$date":"2024-03-01T08:00:00.250Z"}}`,
      ),
      {
        ids: 'binary',
      },
    ),
    read(documents(deep), { mapMinimumKeys: 1 }),
  ]);
  const folder = tempFolder();
  const paths = reads.map(({ table }, index) => {
    const path = join(folder, `${index}.arrow`);
    writeFileSync(path, arrow.tableToIPC(table, 'file'));
    return path;
  });
  const none = { m: null, opts: null, n: null, l: null };
  expect(await python(READ, ...paths)).toEqual([
    [
      { ...none, m: { tags: [] }, opts: {} },
      none,
      { ...none, l: [{ sku: 'é', qty: null }, { sku: null, qty: 2 }, null] },
    ],
    [
      { xy: [0.5, 1.5], big: null, ok: null },
      { xy: null, big: 'x', ok: null },
      { xy: null, big: null, ok: null },
    ],
    [{ p: 'Decimal -0.07' }, { p: 'Decimal 1234567890123456789012345678.90' }],
    [
      {
        m: [
          ['a', [1]],
          ['b', null],
        ],
      },
      { m: [] },
    ],
    [
      {
        _id: `ObjectId ${OID}`,
        u: [expect.stringMatching(/^Binary /)],
        t: 'datetime 2024-03-01 08:00:00.250000+00:00',
      },
    ],
    [{ a: expect.any(Array) }],
  ]);
});

const long = (digits: string) => `{"$numberLong":"${digits}"}`;
const decimal = (text: string) => `{"$numberDecimal":"${text}"}`;
const date = (text: string) => `{"$date":"${text}"}`;
const binary = (base64: string, subtype: string) =>
  `{"$binary":{"base64":"${base64}","subType":"${subtype}"}}`;

/** A Python expression for a column of [null, value], and the Extended JSON that it must give. */
const EXACT: [string, string][] = [
  ['of(-5, pa.int8())', '-5'],
  ['of(65535, pa.uint16())', '65535'],
  ['of(4294967295, pa.uint32())', long('4294967295')],
  ['of(2**63 - 1, pa.uint64())', long('9223372036854775807')],
  ['of(1.5, pa.float32()).cast(pa.float16())', '1.5'],
  ['of(0.25, pa.float32())', '0.25'],
  ['of(True, pa.bool_())', 'true'],
  ['of("é", pa.large_string())', '"é"'],
  ['of("short", pa.string_view())', '"short"'],
  ['of("longer than twelve bytes", pa.string_view())', '"longer than twelve bytes"'],
  ['of("x", pa.string()).dictionary_encode()', '"x"'],
  ['of(b"ab", pa.large_binary())', binary('YWI=', '00')],
  ['of(b"ab", pa.binary_view())', binary('YWI=', '00')],
  ['of(b"ab", pa.binary(2))', binary('YWI=', '00')],
  ['of(1, pa.timestamp("s"))', date('1970-01-01T00:00:01Z')],
  ['of(1000, pa.timestamp("us", "Asia/Tokyo"))', date('1970-01-01T00:00:00.001Z')],
  ['of(2000000, pa.timestamp("ns"))', date('1970-01-01T00:00:00.002Z')],
  ['of(1, pa.date32())', date('1970-01-02T00:00:00Z')],
  ['of(86400000, pa.date64())', date('1970-01-02T00:00:00Z')],
  ['of(Decimal("-0.07"), pa.decimal128(30, 2))', decimal('-0.07')],
  [
    'of(Decimal("-1E+40"), pa.decimal256(60, 2))',
    decimal('-1.000000000000000000000000000000000E+40'),
  ],
  ['of([1, None], pa.list_(pa.int32(), 2))', '[1,null]'],
  ['of([{"a": "x"}], pa.large_list(pa.struct([("a", pa.string())])))', '[{"a":"x"}]'],
  ['of([("k", 1)], pa.map_(pa.string(), pa.int32()))', '{"k":1}'],
  [
    'pa.UnionArray.from_dense(pa.array([0, 1], pa.int8()), pa.array([0, 0], pa.int32()), [pa.array([None], pa.int32()), pa.array(["u"])])',
    '"u"',
  ],
  [`ext(bytes.fromhex("${OID}"), ObjectIdType())`, `{"$oid":"${OID}"}`],
  ['ext(Decimal128("1.10").bid, Decimal128Type())', decimal('1.10')],
  ['ext(b"ab", BinaryType(128))', binary('YWI=', '80')],
  ['ext("f()", CodeType())', '{"$code":"f()"}'],
  ['ext(bytes(16), pa.uuid())', binary('AAAAAAAAAAAAAAAAAAAAAA==', '04')],
];
const INEXACT: [string, string][] = [
  ['of(2**64 - 1, pa.uint64())', decimal('18446744073709551615')],
  ['of(-1, pa.timestamp("ns"))', `{"$date":${long('-1')}}`],
  ['of(Decimal("1" * 33 + "150"), pa.decimal128(38, 0))', decimal(`1.${'1'.repeat(32)}2E+35`)],
  ['of(5, pa.time32("s"))', long('5')],
  ['of(5, pa.duration("us"))', long('5')],
  [
    'of((1, 2, 3), pa.month_day_nano_interval())',
    `{"months":1,"days":2,"nanoseconds":${long('3')}}`,
  ],
  ['of([(7, 1)], pa.map_(pa.int32(), pa.int32()))', '{"7":1}'],
];

describe('columns that pyarrow wrote', () => {
  const all = [...EXACT, ...INEXACT].map(([expression]) => expression);
  const batches = new Map<string, arrow.RecordBatch>();

  beforeAll(async () => {
    const script = `
import base64, json, pyarrow as pa
from decimal import Decimal
from bson import Decimal128
from pymongoarrow.types import *
of = lambda value, type: pa.array([None, value], type)
ext = lambda value, type: pa.ExtensionArray.from_storage(type, of(value, type.storage_type))
def ipc(column):
    table, sink = pa.table({"v": column}), pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer: writer.write_table(table)
    return base64.b64encode(sink.getvalue()).decode()
print(json.dumps([ipc(column) for column in [${all.join(', ')}]]))`;
    (await python<string[]>(script)).forEach((ipc, index) => {
      batches.set(
        all[index]!,
        arrow.tableFromIPC(new Uint8Array(Buffer.from(ipc, 'base64'))).batches[0]!,
      );
    });
  });

  test.each(EXACT)('%s is written exactly', (expression, expected) => {
    const batch = batches.get(expression)!;
    expect(encoded([batch])).toEqual(['{"v":null}', `{"v":${expected}}`]);
    expect(encoded([batch.slice(1, 2)])).toEqual([`{"v":${expected}}`]);
    expect(encoded([batch], { ignoreNullValues: true })[0]).toBe('{}');
  });

  test.each(INEXACT)('%s is refused, or converted and counted', (expression, expected) => {
    const batch = batches.get(expression)!;
    expect(thrown(() => encodeBatch(batch))).toMatchObject({
      code: 'VALUE_MISFIT',
      details: { path: 'v', row: 1 },
    });
    const counts: unknown[] = [];
    const onConverted = (path: string, count: number) => counts.push([path, count]);
    expect(encoded([batch], { inexact: 'convert', onConverted })[1]).toBe(`{"v":${expected}}`);
    expect(counts).toEqual([['v', 1]]);
  });
});
