// The plain Node driver, used as its documentation shows.
import { createReadStream, createWriteStream } from 'node:fs';
import { createInterface } from 'node:readline';
import { pipeline } from 'node:stream/promises';
import { BSON, MongoClient, type Db, type Document } from 'mongodb';
import type { Collection } from '../harness/bench.js';
import type { Stopwatch } from '../harness/types.js';
import { digestOf } from './digest.js';

type Job = Collection & { target: string; file: string };

const LINES_AT_ONCE = 5000;

async function using<T>(uri: string, work: (db: Db) => Promise<T>): Promise<T> {
  const client = new MongoClient(uri);
  return work(client.db()).finally(() => client.close());
}

/** With bigints, as a number would go back as a double. */
const objectsOf = (db: Db, name: string): Promise<Document[]> =>
  db.collection(name).find({}, { useBigInt64: true }).toArray();

export const read = ({ uri, name }: Job, watch: Stopwatch): Promise<string | undefined> =>
  using(uri, async (db) => {
    const documents = await watch.time(() => db.collection(name).find().toArray());
    return watch.verify ? digestOf(documents) : undefined;
  });

export const insertMany = ({ uri, name, target }: Job, watch: Stopwatch): Promise<void> =>
  using(uri, async (db) => {
    const documents = await objectsOf(db, name);
    await watch.time(() => db.collection(target).insertMany(documents));
  });

export const bulkWrite = ({ uri, name, target }: Job, watch: Stopwatch): Promise<void> =>
  using(uri, async (db) => {
    const upserts = (await objectsOf(db, name)).map((replacement) => ({
      replaceOne: { filter: { _id: replacement._id }, replacement, upsert: true },
    }));
    await watch.time(() => db.collection(target).bulkWrite(upserts));
  });

export const toJsonLines = ({ uri, name, file }: Job, watch: Stopwatch): Promise<void> =>
  using(uri, (db) => {
    async function* text(): AsyncGenerator<string> {
      const cursor = db.collection(name).find();
      while (await cursor.hasNext()) {
        const documents = cursor.readBufferedDocuments(LINES_AT_ONCE);
        yield documents.map((document) => `${BSON.EJSON.stringify(document)}\n`).join('');
      }
    }
    return watch.time(() => pipeline(text, createWriteStream(file)));
  });

/** It parses the next lines while the server stores the last ones. */
export const fromJsonLines = ({ uri, target, file }: Job, watch: Stopwatch): Promise<void> =>
  using(uri, (db) =>
    watch.time(async () => {
      let documents: Document[] = [];
      let pending: Promise<unknown> | undefined;
      for await (const line of createInterface(createReadStream(file))) {
        if (documents.push(BSON.EJSON.parse(line)) < LINES_AT_ONCE) continue;
        await pending;
        pending = db.collection(target).insertMany(documents);
        documents = [];
      }
      await pending;
      if (documents.length > 0) await db.collection(target).insertMany(documents);
    }),
  );
