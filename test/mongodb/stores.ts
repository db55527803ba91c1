import { DBReader } from 'tidemark';
import { MemoryDB } from 'tidemark/memory';
import { MongoDB } from 'tidemark/mongodb';
import { afterAll } from 'vitest';
import { useDatabase } from '../support/database.js';

/** The real server and the memory adapter, each with a way to load documents and read them. */
export function useStores() {
  const server = useDatabase();
  const mongo = new MongoDB({ uri: `${server.uri}?appName=${server.name}` });
  afterAll(() => mongo.close());
  let collections = 0;

  const opened = (connection, source) => ({
    connection,
    source,
    read: (more = {}) => new DBReader({ connection, source, ...more }).read(),
  });
  async function onServer(documents, options = {}) {
    const collection = await server.db.createCollection(`c${collections++}`, options);
    if (documents.length > 0) await collection.insertMany(documents);
    return { ...opened(mongo, collection.collectionName), collection };
  }
  const inMemory = async (documents) => opened(new MemoryDB({ c: documents }), 'c');
  const stores = [
    ['MongoDB', onServer],
    ['memory', inMemory],
  ] as const;
  return { ...server, mongo, onServer, stores };
}

export const numbered = (count, more = (_id) => ({})) =>
  Array.from({ length: count }, (_, _id) => ({ _id, ...more(_id) }));
