import { dirname } from 'node:path';
import { formatSchema } from '@tidemark/bson-arrow';
import { col } from '@tidemark/sdk';
import { makeData, makeVector, Table, TimestampMicrosecond, vectorFromArray } from 'apache-arrow';
import { ObjectId, serialize } from 'bson';
import { describe, expect, test } from 'vitest';
import { localStorage } from '../src/storage/local/local-storage.js';
import { failsWith, key, lake } from './support.js';
import { watchedStorage } from './watched-storage.js';

const ROWS = [0, 1, 2, 3].map((n) => ({
  ...{ n, k: n % 2 ? 'odd' : 'even', at: new Date(n * 1000) },
  ...{ tags: n > 1 ? ['a', 'b'] : ['a'], to: { city: n === 3 ? null : 'Oslo' } },
}));

describe.each(['t.parquet', 't.arrow', 't.jsonl', 't.bson', 't.csv', 't/'])('%s', (source) => {
  async function filled() {
    const place = lake();
    await place.write(source, ROWS);
    const numbers = async (request: object) => (await place.rows(source, request)).map((r) => r.n);
    return { ...place, numbers };
  }

  test('a filter', async () => {
    const { rows, read, numbers } = await filled();
    expect(await rows(source, { where: { tags: 'b', 'to.city': /^o/i } })).toEqual([ROWS[2]]);
    expect(await numbers({ where: '{at: {$gt: ISODate("1970-01-01T00:00:02Z")}}' })).toEqual([3]);
    expect(await numbers({ where: { 'to.city': null } })).toEqual([3]);
    expect(await numbers({ where: { nope: { $exists: false } } })).toEqual([0, 1, 2, 3]);
    expect(await numbers({ where: { k: 'none' } })).toEqual([]);
    const odd = { where: { k: 'odd' } };
    expect(await rows(source, { ...odd, columns: ['n'], limit: 1 })).toEqual([{ n: 1 }]);
    expect(await rows(source, { ...odd, schema: 'n BIGINT' })).toEqual([{ n: 1n }, { n: 3n }]);
    expect(await numbers({ ...odd, filter: col('n').gt(1) })).toEqual([3]);
    expect(await rows(source, { ...odd, schema: 'document' })).toHaveLength(2);
    const schemaOf = async (more = {}) => formatSchema((await read(source, more).toTable()).schema);
    expect(await schemaOf(odd)).toBe(await schemaOf());
    const ofRoot = { $expr: { $eq: [{ $size: { $objectToArray: '$$ROOT' } }, 5] } };
    expect(await numbers({ where: ofRoot, columns: ['n'] })).toEqual([0, 1, 2, 3]);
  });

  test('a pipeline', async () => {
    const { rows, numbers } = await filled();
    const sums = [{ $group: { _id: '$k', n: { $sum: '$n' } } }, { $sort: { n: -1 } }];
    expect(await rows(source, { pipeline: sums })).toEqual([
      { _id: 'odd', n: 4 },
      { _id: 'even', n: 2 },
    ]);
    expect(await numbers({ pipeline: sums, where: { n: 4 } })).toEqual([4]);
    expect(await numbers({ pipeline: sums, filter: col('n').gt(3) })).toEqual([4]);
    expect(await rows(source, { pipeline: [{ $count: 'all' }] })).toEqual([{ all: 4 }]);
    const text = [{ $limit: 1 }, { $project: { k: { $strLenCP: '$k' } } }];
    expect(await rows(source, { pipeline: text, schema: 'k INT' })).toEqual([{ k: 4 }]);
  });
});

test('stages look across chunks and parts, also with a partitioner', async () => {
  const { write, rows } = lake({ format: 'bson' });
  const all = Array.from({ length: 15_000 }, (_, n) => ({ n, r: n % 7, pad: 'x'.repeat(150) }));
  for (const part of [all.slice(0, 9000), all.slice(9000)]) await write('t', part);
  const options = { partitioner: 'default' };
  const numbers = async (...pipeline: object[]) =>
    (await rows('t', { pipeline, options })).map(({ n }) => n);
  expect(await numbers({ $skip: 8999 }, { $limit: 2 })).toEqual([8999, 9000]);
  expect(await numbers({ $sort: { r: -1 } }, { $skip: 1 }, { $limit: 2 })).toEqual([13, 20]);
  expect(await numbers({ $count: 'n' })).toEqual([15_000]);
  expect(await numbers({ $sort: { n: -1 } })).toEqual(all.map(({ n }) => n).reverse());
});

test('a limit ends the read, and a small result is worked out once', async () => {
  const opened: string[] = [];
  const storage = watchedStorage((step, path) => step === 'open' && opened.push(path));
  const { root, write } = lake({ format: 'jsonl' });
  for (const row of ROWS) await write('t', [row]);
  expect(await lake({ root, storage }).rows('t', { pipeline: [{ $limit: 1 }] })).toEqual([ROWS[0]]);
  expect(opened).toHaveLength(1);
});

test('a filter skips partitions, but not by the result of a stage', async () => {
  const opened = new Set<string>();
  const storage = watchedStorage((step, path) => step === 'open' && opened.add(dirname(path)));
  const { root, write } = lake();
  await write('t', ROWS, { options: { partitionBy: ['k'] } });
  const { rows } = lake({ root, storage });
  expect(await rows('t', { where: { k: { $in: ['odd'] } } })).toHaveLength(2);
  expect([...opened]).toEqual([expect.stringMatching(/k=odd$/)]);
  const pipeline = [{ $set: { k: 'odd' } }];
  expect(await rows('t', { pipeline, where: { k: 'odd' } })).toHaveLength(4);
  expect(await rows('t', { pipeline, filter: col('k').eq('odd') })).toHaveLength(4);
  const none = [{ $match: { k: 'none' } }, { $facet: { all: [{ $limit: 1 }] } }];
  expect(await rows('t', { pipeline: none })).toEqual([{ all: [] }]);
  const paged = [{ $facet: { page: [{ $limit: 1 }] } }, { $project: { page: 1 } }];
  expect(await rows('t', { pipeline: paged })).toEqual([{ page: (await rows('t')).slice(0, 1) }]);
});

test('a filter skips row groups, and a group leaves out columns', async () => {
  let bytes = 0;
  const real = localStorage();
  async function open(path: string) {
    const file = await real.open(path);
    const read = (at: number, length: number) => ((bytes += length), file.read(at, length));
    return { size: file.size, read, close: () => file.close() };
  }
  const { rows, write } = lake({ storage: { ...real, open } });
  const all = Array.from({ length: 20_000 }, (_, n) => ({ n, text: `${n}`.padEnd(200, 'x') }));
  await write('t.parquet', all, { options: { rowGroupRows: 1000, compression: 'none' } });
  for (const [request, expected] of [
    [{ where: { n: { $gt: 4990, $lt: 5002.5 } } }, all.slice(4991, 5003)],
    [{ pipeline: [{ $group: { _id: null, n: { $max: '$n' } } }] }, [{ _id: null, n: 19_999 }]],
  ] as const) {
    bytes = 0;
    expect(await rows('t.parquet', request)).toEqual(expected);
    expect(bytes).toBeLessThan((all.length * 200) / 4);
  }
});

test('a column that BSON cannot hold passes a filter unchanged', async () => {
  const { write, read, rows } = lake();
  const data = makeData({ type: new TimestampMicrosecond('UTC'), data: BigInt64Array.of(1001n) });
  await write('t.parquet', new Table({ n: vectorFromArray([1]), at: makeVector(data) }));
  const stored = async (request: object) =>
    (await read('t.parquet', request).toTable()).getChild('at')!.data[0]!.values[0];
  expect(await stored({ where: { n: 1 } })).toBe(1001n);
  const where = { at: { $lte: new Date(1) } };
  await expect(rows('t.parquet', { where: { at: { $ne: null } } })).rejects.toThrow(/inexact/);
  expect(await stored({ where, options: { inexact: 'convert' } })).toBe(1001n);
});

test('a filter sees the types that CSV is read with', async () => {
  const { put, rows } = lake();
  put('a.csv', `_id,n\n${key(0xa)},1\n${key(0xb)},2\n`);
  const request = { where: { _id: new ObjectId(key(0xb)) }, columns: ['n'] };
  const options = { schemaHint: '_id OBJECTID' };
  expect(await rows('a.csv', { ...request, options })).toEqual([{ n: 2 }]);
});

test('broken documents are counted once, and no stage changes their text', async () => {
  const { put, read, rows } = lake();
  put('a.jsonl', '{"n":1}\n{"n":\n{"n":2}\n');
  const bad = Buffer.from(serialize({ s: 'ab' })).fill(0xff, 11, 12);
  put('a.bson', Buffer.concat([serialize({ s: 'x' }), bad, serialize({ s: 'y' })]));
  const pipeline = [{ $set: { ok: true } }];
  for (const source of ['a.jsonl', 'a.bson']) {
    await expect(rows(source, { pipeline })).rejects.toMatchObject(failsWith('MALFORMED_DATA'));
    const stream = read(source, { pipeline, options: { mode: 'drop' } });
    expect(await stream.toArray()).toHaveLength(2);
    expect(stream.report.rowsDropped).toBe(1);
  }
});

test.each([
  [{ where: { n: { $gtt: 1 } } }, 'INVALID_QUERY', /Did you mean "\$gt/],
  [{ where: { $match: {} } }, 'INVALID_QUERY', /leave out the \$match/],
  [{ where: { $where: 'true' } }, 'UNSUPPORTED', /^A read of files does not support .*\$where/],
  [{ pipeline: [{ $out: 'x' }] }, 'INVALID_QUERY', /\$out is refused/],
  [{ pipeline: [{ $limit: 0 }] }, 'INVALID_QUERY', /\$limit/],
  [{ pipeline: [{ $unionWith: 'x' }] }, 'UNSUPPORTED', /another collection/],
  [{ pipeline: [{ $set: { x: { $divide: [1, '$n'] } } }] }, 'INVALID_QUERY', /zero/],
])('%j is refused', async (request, code, message) => {
  const { write, rows } = lake();
  await write('t.arrow', ROWS);
  await expect(rows('t.arrow', request)).rejects.toMatchObject(failsWith(code, message));
});
