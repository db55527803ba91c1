import { readFileSync } from 'node:fs';
import { Bool, Field, FixedSizeList, Float64, Table, vectorFromArray } from 'apache-arrow';
import { expect, test } from 'vitest';
import { failsWith, lake } from '../../packages/connector-files/test/support.js';
import { python } from '../support/python.js';

const PRELUDE = `
import datetime as dt, decimal, json, os, sys
import duckdb, polars as pl, pyarrow as pa, pyarrow.parquet as pq
os.chdir(sys.argv[1])
def plain(value):
    if isinstance(value, dict): return {k: plain(v) for k, v in value.items()}
    if isinstance(value, (list, tuple)): return [plain(v) for v in value]
    if isinstance(value, dt.datetime): return value.astimezone(dt.timezone.utc).isoformat()
    if isinstance(value, float) and value - value != 0: return str(value)
    if isinstance(value, int) and abs(value) > 2**53: return str(value)
    return str(value) if isinstance(value, decimal.Decimal) else value
def checked(table):
    table.validate(full=True)
    return table.to_pylist()
def engines(path):
    found = duckdb.read_parquet(path + '/*.parquet' if os.path.isdir(path) else path)
    return {
        'pyarrow': checked(pq.read_table(path)),
        'duckdb': [dict(zip(found.columns, row)) for row in found.fetchall()],
        'polars': pl.read_parquet(path).to_dicts(),
    }
def answer(value): print(json.dumps(plain(value)))
`;
const inEach = (rows: object[]) => ({ pyarrow: rows, duckdb: rows, polars: rows });
const ID = '65a000000000000000000001';

test('pyarrow, DuckDB and Polars read what we write', async () => {
  const { root, put, read, write } = lake();
  put(
    'in.jsonl',
    `{"_id":{"$oid":"${ID}"},"refs":[{"to":{"$oid":"${ID}"}}],"m":{"tags":[]},"opts":{},"z":null,
      "p":{"$numberDecimal":"-0.07"},"x":NaN,"at":{"$date":"2024-03-01T08:00:00.250Z"},"s":"né"}
     {"refs":[],"m":{},"p":{"$numberDecimal":"1234567890123456789012345678.90"},"x":-Infinity,
      "l":9007199254740993}`,
  );
  const codecs = ['snappy', 'zstd', 'gzip', 'lz4', 'brotli', 'none'];
  for (const compression of codecs) {
    await write(`${compression}.parquet`, read('in.jsonl'), { options: { compression } });
  }
  const item = new Field('item', new Float64(), true);
  const built = new Table({
    xy: vectorFromArray([[0.5, 1.5], null, null], new FixedSizeList(2, item)),
    ok: vectorFromArray([null, null, null], new Bool()),
  });
  for (const ext of ['arrow', 'arrows']) await write(`t.${ext}`, read('in.jsonl'));
  for (const ext of ['arrow', 'parquet']) await write(`built.${ext}`, built);
  await write('sliced.arrow', read('in.jsonl', { options: { batchSize: 1 } }));
  await write('empty.parquet', []);
  await write('grown', [{ a: 1, o: { x: 1 }, z: null }]);
  await write('grown', [{ a: 2.5, b: 'new', o: { y: true }, z: [1] }]);
  await write('grown', [{ b: 'only' }]);

  const seen = await python<Record<string, unknown>>(
    `${PRELUDE}
answer({
  'parquet': [engines(c + '.parquet') for c in sys.argv[2:]],
  'codecs': [pq.read_metadata(c + '.parquet').row_group(0).column(0).compression for c in sys.argv[2:]],
  'arrow': [checked(pa.ipc.open_file('t.arrow').read_all()), checked(pa.ipc.open_stream('t.arrows').read_all()),
    checked(pa.ipc.open_file('sliced.arrow').read_all()), pl.read_ipc('t.arrow').to_dicts(), pl.read_ipc_stream('t.arrows').to_dicts()],
  'built': {**engines('built.parquet'), 'arrow': checked(pa.ipc.open_file('built.arrow').read_all())},
  'empty': engines('empty.parquet'),
  'grown': engines('grown'),
})`,
    root,
    ...codecs,
  );

  const rows = (opts: unknown) => [
    {
      _id: ID,
      refs: [{ to: ID }],
      m: { tags: [] },
      opts,
      z: null,
      p: '-0.07',
      x: 'nan',
      at: '2024-03-01T08:00:00.250000+00:00',
      s: 'né',
      l: null,
    },
    {
      _id: null,
      refs: [],
      m: { tags: null },
      opts: null,
      z: null,
      p: '1234567890123456789012345678.90',
      x: '-inf',
      at: null,
      s: null,
      l: '9007199254740993',
    },
  ];
  const xy = [[0.5, 1.5], null, null].map((xy) => ({ xy, ok: null }));
  expect(seen).toEqual({
    parquet: codecs.map(() => inEach(rows('{}'))),
    codecs: ['SNAPPY', 'ZSTD', 'GZIP', 'LZ4', 'BROTLI', 'UNCOMPRESSED'],
    arrow: Array(5).fill(rows({})),
    built: { ...inEach(xy), arrow: xy },
    empty: inEach([]),
    grown: inEach([
      { a: 1, o: { x: 1, y: null }, z: null, b: null },
      { a: 2.5, o: { x: null, y: true }, z: [1], b: 'new' },
      { a: null, o: null, z: null, b: 'only' },
    ]),
  });
});

test('we read what pyarrow, DuckDB and Polars write', async () => {
  const { root, read, rows, write, path } = lake();
  const names = await python<string[]>(
    `${PRELUDE}
at = dt.datetime(2024, 3, 1, 8, 0, 1, tzinfo=dt.timezone.utc)
def column(value, type): return pa.array([value, None] * 50, type)
long = 'a text of more than twelve bytes'
table = pa.table({
  'dict': column('red', pa.string()).dictionary_encode(),
  'large': column(long, pa.large_string()), 'view': column(long, pa.string_view()),
  'short': column('é', pa.string_view()), 'bytes': column(b'ab', pa.large_binary()),
  **{unit: column(at, pa.timestamp(unit, 'UTC')) for unit in ['s', 'ms', 'us', 'ns']},
  'day': column(dt.date(2024, 3, 1), pa.date32()),
  'price': column(decimal.Decimal('-0.07'), pa.decimal128(9, 2)),
  'u8': column(255, pa.uint8()), 'u32': column(2**32 - 1, pa.uint32()), 'u64': column(2**63 - 1, pa.uint64()),
  'f32': column(0.5, pa.float32()), 'flag': column(True, pa.bool_()),
  'nested': column([{'k': long}, None], pa.large_list(pa.struct([('k', pa.large_string())]))),
})
for codec in ['snappy', 'zstd', 'gzip', 'lz4', 'brotli']:
    pq.write_table(table, codec + '.parquet', compression=codec, row_group_size=40, data_page_version='2.0' if codec == 'zstd' else '1.0')
for codec in [None, 'lz4', 'zstd']:
    for ext, new in [('arrow', pa.ipc.new_file), ('arrows', pa.ipc.new_stream)]:
        with new(f'{codec}.{ext}', table.schema, options=pa.ipc.IpcWriteOptions(compression=codec)) as out:
            out.write_table(table, max_chunksize=35)
frame = pl.from_arrow(table)
frame.write_parquet('polars.parquet')
for codec in ['uncompressed', 'lz4', 'zstd']: frame.write_ipc(f'polars-{codec}.arrow', compression=codec)
frame.write_ipc_stream('polars.arrows')
duckdb.from_arrow(table).write_parquet('duckdb.parquet')
names = os.listdir('.')

words = [pa.DictionaryArray.from_arrays([n], ['a', 'b'][:n + 1]) for n in range(2)]
with pa.ipc.new_stream('deltas.arrows', pa.schema([('w', words[0].type)]), options=pa.ipc.IpcWriteOptions(emit_dictionary_deltas=True)) as out:
    for each in words: out.write_batch(pa.record_batch({'w': each}))
pq.write_table(pa.table({'t': pa.array([1_000_001], pa.timestamp('ns'))}), 'fine.parquet')
old = [dt.datetime(1, 1, 1), dt.datetime(9999, 12, 31), dt.datetime(2024, 3, 1, 8, 0, 1, 250000)]
like_spark = dict(use_deprecated_int96_timestamps=True, store_schema=False)
pq.write_table(pa.table({'o': [{'n': 1, 'l': [t, None]} for t in old], 't': old}), 'int96.parquet', row_group_size=2, **like_spark)
pq.write_table(pq.read_table('fine.parquet'), 'fine96.parquet', **like_spark)
for kind, array in [('ListView', pa.array([[1]], pa.list_view(pa.int32()))), ('RunEndEncoded', pa.RunEndEncodedArray.from_arrays([2], [1]))]:
    with pa.ipc.new_file(kind + '.arrow', pa.schema([('c', array.type)])) as out: out.write_batch(pa.record_batch({'c': array}))
answer(names)`,
    root,
  );

  const long = 'a text of more than twelve bytes';
  const at = { $date: '2024-03-01T08:00:01Z' };
  const filled = {
    ...{ dict: 'red', large: long, view: long, short: 'é' },
    bytes: { $binary: { base64: 'YWI=', subType: '00' } },
    ...{ s: at, ms: at, us: at, ns: at, day: { $date: '2024-03-01T00:00:00Z' } },
    ...{ price: { $numberDecimal: '-0.07' }, u8: 255, u32: { $numberLong: '4294967295' } },
    ...{ u64: { $numberLong: '9223372036854775807' }, f32: 0.5, flag: true },
    nested: [{ k: long }, null],
  };
  const blank = Object.fromEntries(Object.keys(filled).map((name) => [name, null]));
  const asJson = async (name: string) => {
    await write('out.json', read(name), { ifExists: 'replace' });
    return JSON.parse(readFileSync(path('out.json'), 'utf8').replaceAll('.000Z', 'Z'));
  };
  const expected = Array(50).fill([filled, blank]).flat();
  expect(names).toHaveLength(17);
  for (const name of names) expect(await asJson(name), name).toEqual(expected);
  await write('again.parquet', read('zstd.arrow'));
  expect(await asJson('again.parquet')).toEqual(expected);

  expect(await rows('deltas.arrows')).toEqual([{ w: 'a' }, { w: 'b' }]);
  await expect(write('fine.bson', read('fine.parquet'))).rejects.toMatchObject(
    failsWith('VALUE_MISFIT'),
  );
  const converted = await write('fine.bson', read('fine.parquet'), {
    options: { inexact: 'convert' },
  });
  expect(converted).toMatchObject({
    valuesConverted: 1,
    notices: [expect.stringContaining('"t"')],
  });
  for (const type of ['ListView', 'RunEndEncoded']) {
    await expect(rows(`${type}.arrow`)).rejects.toMatchObject(
      failsWith('UNSUPPORTED', new RegExp(`type ${type}`)),
    );
  }
  const old = ['0001-01-01T00:00:00Z', '9999-12-31T00:00:00Z', '2024-03-01T08:00:01.250Z'];
  expect(await rows('int96.parquet')).toEqual(
    old.map((text) => ({ o: { n: 1n, l: [new Date(text), null] }, t: new Date(text) })),
  );
  await expect(rows('fine96.parquet')).rejects.toMatchObject(
    failsWith('UNSUPPORTED', /"t".*INT96/),
  );
});

test("DuckDB's UUIDs stay UUIDs, and its blobs stay plain bytes", async () => {
  const { root, path, read, write } = lake();
  await python(
    `${PRELUDE}
duckdb.sql("select 'ab'::blob b, {'n': 1, 'l': [u]} o, u from (select '00000000-0000-4000-8000-000000000001'::uuid u)").write_parquet('u.parquet')
answer(None)`,
    root,
  );
  await write('again.parquet', read('u.parquet'));
  const u = { $binary: { base64: 'AAAAAAAAQACAAAAAAAAAAQ==', subType: '04' } };
  for (const name of ['u', 'again']) {
    await write(`${name}.json`, read(`${name}.parquet`));
    expect(JSON.parse(readFileSync(path(`${name}.json`), 'utf8'))).toEqual([
      { b: { $binary: { base64: 'YWI=', subType: '00' } }, o: { n: 1, l: [u] }, u },
    ]);
  }
});
