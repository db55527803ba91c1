// The driver's bulkWrite, one statement a row, is the reference for the writer's shortcuts.
import fc from 'fast-check';
import { BSON, type AnyBulkWriteOperation, type Document, type MongoBulkWriteError } from 'mongodb';
import { batchFromRows, type WriteError } from 'tidemark';
import { expect, test } from 'vitest';
import { numbered, target, useStores, type AnyDocument } from './support.js';

const { db, mongo, stores } = useStores();

interface Options {
  operationType: 'insert' | 'replace' | 'update';
  ordered: boolean;
  upsertDocument?: boolean;
}

function statement(row: Document, { operationType, upsertDocument: upsert = true }: Options) {
  const { _id, ...$set } = row;
  const filter = { _id: { $eq: _id as never } };
  if (operationType === 'insert') return { insertOne: { document: row } };
  if (operationType === 'update') return { updateOne: { filter, update: { $set }, upsert } };
  return { replaceOne: { filter, replacement: row, upsert } };
}

async function byDriver(name: string, rows: Document[], options: Options) {
  const statements = rows.map((row) => statement(row, options)) as AnyBulkWriteOperation[];
  const result = await db
    .collection(name)
    .bulkWrite(statements, { ordered: options.ordered })
    .catch((error: MongoBulkWriteError) => error.result);
  return {
    rowsWritten: result.insertedCount + result.matchedCount + result.upsertedCount,
    failed: result.getWriteErrors().map(({ index }) => index),
  };
}

const outcomeOf = (write: Promise<{ rowsWritten: number }>) =>
  write.then(
    ({ rowsWritten }) => ({ rowsWritten, failed: [] }),
    (error: WriteError) => {
      if (!error.failures?.length) throw error;
      return { rowsWritten: error.rowsWritten, failed: error.failures.map(({ index }) => index) };
    },
  );

const hex = (documents: Uint8Array[]) => documents.map((each) => Buffer.from(each).toString('hex'));

const key = fc.oneof(
  { weight: 6, arbitrary: fc.integer({ min: 0, max: 8 }) },
  fc.constantFrom('a', 'A', 2.5, { k: 1 }, { k: 2 }, new Date(5), new BSON.MinKey()),
);
const row = fc.record(
  { _id: key, u: fc.integer({ min: 0, max: 9 }), b: fc.constantFrom('x', null, [1], { z: 1 }) },
  { requiredKeys: ['_id', 'u'], noNullPrototype: true },
);
const options = fc.oneof(
  fc.record({ operationType: fc.constant('insert' as const), ordered: fc.boolean() }),
  fc.record({ operationType: fc.constant('replace' as const), ordered: fc.boolean() }),
  fc.record({
    operationType: fc.constantFrom('replace' as const, 'update' as const),
    ordered: fc.boolean(),
    upsertDocument: fc.boolean(),
  }),
);
const writes = fc.array(
  fc.tuple(fc.array(row, { minLength: 1, maxLength: 12 }), options, fc.integer({ min: 1, max: 6 })),
  { minLength: 2, maxLength: 3 },
);

const PLAIN = () => Promise.resolve();
const cases = [
  ...stores.map(([name, connection]) => [name, connection, PLAIN] as const),
  [
    'MongoDB with a unique index, a validator and a collation',
    mongo,
    async (name: string) => {
      const collation = { locale: 'en', strength: 2 };
      await db.createCollection(name, { validator: { u: { $lt: 9 } }, collation });
      await db.collection(name).createIndex({ u: 1 }, { unique: true });
    },
  ] as const,
];

test.each(cases)('%s ends as bulkWrite does', async (_, connection, prepare) => {
  const ours = target(connection);
  const theirs = target(mongo);
  await Promise.all([prepare(ours.name), prepare(theirs.name)]);
  await fc.assert(
    fc.asyncProperty(writes, async (generated) => {
      if (connection === mongo) await db.collection(ours.name).deleteMany({});
      else await ours.write([], {}, 'replace');
      await db.collection(theirs.name).deleteMany({});
      for (const [rows, given, maxBatchSize] of generated) {
        const outcome = await outcomeOf(ours.write(rows, { ...given, maxBatchSize }));
        expect(outcome).toEqual(await byDriver(theirs.name, rows, given));
      }
      expect(hex(await ours.bytes())).toEqual(hex(await theirs.bytes()));
    }),
    { seed: 5, numRuns: 25 },
  );
});

test.each(stores)(
  '%s: the last row of a key wins among commands in flight',
  async (_, connection) => {
    const { write, documents } = target(connection);
    // Each repeat opens a command and its first ends the one before, so the repeat tends to win the race.
    const repeats = (n: number): boolean => n > 21_000 && n % 2500 === 0;
    const rows = numbered(30_000, (n) => ({ _id: repeats(n) ? n - 1 : n, n }));
    const result = await write(batchFromRows(rows), { maxBatchSize: 500 });
    expect(result.rowsWritten).toBe(rows.length);
    const expected = new Map(rows.map(({ _id, n }) => [_id, n]));
    expect((await documents()).map(({ n }) => n as number)).toEqual([...expected.values()]);
  },
);

test('no row overtakes one that is refused, however long the write', async () => {
  const { name, write } = target(mongo);
  const rows = numbered(24_000, (n) => ({ _id: n === 22_010 ? [n] : n }));
  const outcome = await outcomeOf(write(rows, { maxBatchSize: 500 }));
  expect(outcome).toEqual({ rowsWritten: 22_010, failed: [22_010] });
  expect(await db.collection<AnyDocument>(name).countDocuments()).toBe(22_010);
});
