// What the server and the driver's transport cost, with no work on the documents.
import { Long, MongoClient } from 'mongodb';
import { insertChunks } from '../data/insert.js';
import { chunksOf } from '../data/load.js';
import type { Collection } from '../harness/bench.js';
import type { Stopwatch } from '../harness/types.js';

/** A reply's cursor ends in its id and its namespace. */
function cursorId(cursor: Uint8Array): Long {
  const bytes = Buffer.from(cursor.buffer, cursor.byteOffset, cursor.length);
  const name = Buffer.from('\x12id\0');
  return Long.fromBigInt(bytes.readBigInt64LE(bytes.lastIndexOf(name) + name.length));
}

/** Fetches raw replies and throws them away. */
export async function read(
  { uri, name, setting }: Collection & { setting: { batchSize?: number } },
  watch: Stopwatch,
): Promise<void> {
  const client = new MongoClient(uri);
  const db = client.db();
  const options = { raw: true, session: client.startSession() };
  let received = 0;
  await watch.time(async () => {
    for (let command: object = { find: name, ...setting }; ;) {
      const { cursor } = await db.command(command, options);
      received += cursor.length;
      const id = cursorId(cursor);
      if (id.isZero()) return;
      command = { getMore: id, collection: name, ...setting };
    }
  });
  const { size } = await db.command({ collStats: name });
  if (received < size) throw new Error(`The floor read ${received} of ${size} bytes.`);
  await client.close();
}

/** Inserts flat documents that were serialized beforehand. */
export async function write(
  { uri, rows, target }: Collection & { target: string },
  watch: Stopwatch,
): Promise<void> {
  const client = new MongoClient(uri);
  const chunks = [...chunksOf('flat', rows)];
  await client.db().createCollection(target);
  await watch.time(() => insertChunks(client.db(), target, chunks.values()));
  await client.close();
}
