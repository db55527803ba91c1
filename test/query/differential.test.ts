import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import * as q from 'tidemark';
import { col, DBReader, DBWriter, from, transfer } from 'tidemark';
import { Files } from 'tidemark/files';
import { MemoryDB } from 'tidemark/memory';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { useStores } from '../mongodb/stores.js';
import { Generator, TIMES, UNITS, ZONES } from './generate.js';

// `QUERY_SEEDS=200` runs more cases.
const SEEDS = Array.from({ length: Number(process.env.QUERY_SEEDS ?? 4) }, (_, seed) => seed + 1);
const QUERIES = 40;

const { mongo, onServer } = useStores();
const root = mkdtempSync(join(tmpdir(), 'tidemark-query-'));
const files = new Files({ root });
afterAll(() => rmSync(root, { recursive: true }));

async function load(documents) {
  const { source, collection } = await onServer(documents);
  const file = `${source}.parquet`;
  await transfer({
    reader: new DBReader({ connection: mongo, source }),
    writer: new DBWriter({ connection: files, target: file }),
  });
  const parts = { partitioner: 'paginateIntoPartitions', partitionerOptions: { maxPartitions: 3 } };
  const starts = {
    unpushed: from(mongo, source, { pushdown: false }),
    pushed: from(mongo, source),
    memory: from(new MemoryDB({ c: documents }), 'c'),
    file: from(files, file),
  };
  return { starts, source, collection, partitioned: from(mongo, source, { options: parts }) };
}

/** Equal for equal answers. The two zeros are one number, and a sum's last bits follow the order. */
async function answer(query, sorted) {
  const sums = /"fn":"(sum|mean)"/.test(JSON.stringify(query.request));
  const plain = (_key, value) => {
    if (typeof value === 'number') return `${sums ? Number(value.toPrecision(13)) : value}d`;
    return typeof value === 'bigint' ? `${value}n` : value;
  };
  const stream = query.read();
  try {
    const { batches, schema } = await stream.toTable();
    const rows = batches
      .flatMap((batch) => q.rowsOf(batch))
      .map((row) => JSON.stringify(row, plain));
    const columns = schema.fields.map((field) => `${field} ${q.tagOf(field)}`);
    const fellBack = stream.report.notices.length > 0;
    return { result: { columns, rows: sorted ? rows : rows.sort() }, fellBack };
  } catch (error) {
    if (error.code !== 'LIMIT_EXCEEDED') throw error;
    return { overflow: true };
  }
}

test.each(SEEDS)('generated queries have one answer everywhere, seed %i', async (seed) => {
  const generator = new Generator(seed);
  const { starts, collection, partitioned } = await load(generator.documents(60));
  // An index must not change an answer.
  if (seed % 2 === 0) {
    const names = ['int', 'long', 'double', 'decimal', 'text', 'time', 'sub.int'];
    await collection.createIndexes(names.map((name) => ({ key: { [name]: 1 } })));
  }
  const { unpushed, ...others } = seed % 4 === 0 ? { ...starts, partitioned } : starts;
  let ranOnServer = 0;
  for (let index = 0; index < QUERIES; index++) {
    const { apply, sorted } = generator.query();
    const expected = await answer(apply(unpushed), sorted);
    // A store need not compute a value that no result depends on, and so may not overflow.
    if (expected.overflow) continue;
    const plan = await apply(starts.pushed).explain();
    for (const [name, start] of Object.entries(others)) {
      const { result, fellBack } = await answer(apply(start), sorted);
      const steps = [...plan.pushed, ...plan.local.map(({ step }) => step)].join(' | ');
      expect.soft(result, `${name}: ${steps}`).toEqual(expected.result);
      if (name === 'pushed' && !fellBack && plan.local.length === 0) ranOnServer++;
    }
  }
  // Otherwise the core would be compared with itself.
  expect(ranOnServer).toBeGreaterThan(QUERIES / 2);
});

test.each(SEEDS)(
  "generated conditions pick the same rows as a reader's where, seed %i",
  async (seed) => {
    const generator = new Generator(seed);
    const { unpushed, ...others } = (await load(generator.documents(60))).starts;
    let rows = 0;
    for (let index = 0; index < QUERIES / 4; index++) {
      const where = generator.condition();
      const { result } = await answer(unpushed.filter(where).select('_id'), false);
      if (!result) continue;
      rows += result.rows.length;
      for (const [name, { connection, request }] of Object.entries(others)) {
        const reader = new DBReader({
          connection,
          source: request.source,
          where,
          columns: ['_id'],
        });
        const actual = await answer(reader, false);
        expect.soft(actual.result?.rows, `${name}: ${JSON.stringify(where)}`).toEqual(result.rows);
      }
    }
    expect(rows).toBeGreaterThan(0);
  },
);

let times;
beforeAll(async () => {
  times = await load(TIMES.map((time, _id) => ({ _id, time })));
});

test.each(ZONES)('every date function agrees around changes of the clocks in %s', async (zone) => {
  const parts = ['year', 'quarter', 'month', 'week', 'day', 'hour'];
  const columns = Object.fromEntries([
    ...parts.map((part) => [part, q[part](col('time'), zone)]),
    ...UNITS.map((unit) => [`${unit}Start`, q.dateTrunc(col('time'), unit as 'day', zone)]),
  ]);
  const { unpushed, ...others } = times.starts;
  const { result } = await answer(unpushed.select('time', columns), false);
  for (const [name, start] of Object.entries(others)) {
    const actual = await answer(start.select('time', columns), false);
    expect.soft(actual, name).toEqual({ result, fellBack: false });
  }
});
