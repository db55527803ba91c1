import { randomBytes } from 'node:crypto';
import { BSON, type Document } from 'mongodb';
import {
  DBWriter,
  type Connection,
  type IfExists,
  type WriteError,
  type WriteInput,
} from 'tidemark';
import { MemoryDB } from 'tidemark/memory';
import { MongoDB } from 'tidemark/mongodb';
import { afterAll } from 'vitest';
import { useDatabase } from '../support/database.js';

export type AnyDocument = Document & { _id?: never };

/** A new collection name on a connection, with short ways to write and read it. */
export function target(connection: Connection, name = `c${randomBytes(5).toString('hex')}`) {
  const bytes = async (): Promise<Uint8Array[]> => {
    const pipeline = [{ $sort: { _id: 1 } }];
    const rows = await connection.read({ source: name, schema: 'document', pipeline }).toArray();
    return rows.map((row) => row.document as Uint8Array);
  };
  return {
    name,
    bytes,
    write: (input: WriteInput, options: object = {}, ifExists?: IfExists) =>
      new DBWriter({ connection, target: name, options, ifExists }).write(input),
    /** In the order of `_id`. */
    documents: async () => (await bytes()).map((each) => BSON.deserialize(each)),
  };
}

export function useStores() {
  const database = useDatabase();
  const mongo = new MongoDB({ uri: database.uri });
  afterAll(() => mongo.close());
  const stores: [string, Connection][] = [
    ['MongoDB', mongo],
    ['MemoryDB', new MemoryDB()],
  ];
  return { ...database, mongo, stores };
}

export async function failureOf(write: Promise<unknown>): Promise<WriteError> {
  const failure = await write.then(
    () => undefined,
    (error: WriteError) => error,
  );
  if (!failure) throw new Error('The write should have failed.');
  return failure;
}

export const numbered = <T>(count: number, row: (index: number) => T): T[] =>
  Array.from({ length: count }, (_, index) => row(index));
