import { Binary, BSONRegExp, Code, Decimal128, Double, Long, MinKey } from 'mongodb';
import { ObjectId, Timestamp, UUID } from 'mongodb';
import { DBWriter } from 'tidemark';
import { MongoDB } from 'tidemark/mongodb';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { lake } from '../../packages/connector-files/test/support.js';
import { useDatabase } from '../support/database.js';

const { db, uri } = useDatabase();
const mongo = new MongoDB({ uri });
afterAll(() => mongo.close());

const typed = (n: number) => ({
  _id: new ObjectId(String(n).repeat(24)),
  whole: new Double(n),
  small: Long.fromInt(n),
  price: Decimal128.fromString(`${n}.10`),
  at: new Date(-62135596800000 * n),
  uuid: new UUID(String(n).repeat(32)),
  digest: new Binary(Buffer.alloc(16, n), 5),
  rare: [new BSONRegExp('^a', 'i'), new Timestamp({ t: n, i: 1 }), new Code('f()'), new MinKey()],
  nested: { empty: {}, lists: [[], [{ to: new ObjectId(String(n).repeat(24)) }]] },
});
const ragged = new Map<string, unknown>([
  ['_id', 3],
  ['b', null],
  ['2', new Double(-0)],
  ['whole', 'text'],
]);

beforeAll(async () => {
  await db.collection('typed').insertMany([typed(1), typed(2)]);
  await db
    .collection('ragged')
    .insertMany([typed(1), ragged] as never[], { forceServerObjectId: true });
});

const bytesOf = (collection: string) =>
  db
    .collection(collection)
    .find({}, { raw: true, sort: { _id: 1 } })
    .map((bytes) => Buffer.from(bytes as never).toString('hex'))
    .toArray();

test.each([
  ['parquet', 'typed', undefined],
  ['arrow', 'typed', undefined],
  ['jsonl', 'ragged', 'document'],
  ['json.gz', 'ragged', 'document'],
  ['bson', 'ragged', 'document'],
] as const)('MongoDB to .%s and back gives the same bytes', async (ext, source, schema) => {
  const { read, write } = lake();
  // Inference orders columns by itself, so the table's order is given.
  const columns = schema ? undefined : Object.keys(typed(1));
  await write(`t.${ext}`, mongo.read({ source, schema, columns }));
  await new DBWriter({ connection: mongo, target: ext }).write(read(`t.${ext}`, { schema }));
  expect(await bytesOf(ext)).toEqual(await bytesOf(source));
});
