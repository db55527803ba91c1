// The least that a client can do to store documents. It loads the data, and is the floor of writes.
import { createRequire } from 'node:module';
import type { Db } from 'mongodb';

const IN_FLIGHT = 3;

const { DocumentSequence } = createRequire(import.meta.url)('mongodb/lib/cmap/commands.js') as {
  DocumentSequence: new (field: string) => { push(document: object, bytes: Uint8Array): void };
};

/** Sends each chunk of serialized documents as one `insert` command. */
export async function insertChunks(
  db: Db,
  collection: string,
  chunks: IterableIterator<Uint8Array>,
): Promise<void> {
  async function lane(): Promise<void> {
    for (const chunk of chunks) {
      const documents = new DocumentSequence('documents');
      documents.push({}, chunk);
      const { writeErrors } = await db.command({ insert: collection, documents });
      if (writeErrors) throw new Error(`An insert failed: ${JSON.stringify(writeErrors[0])}`);
    }
  }
  await Promise.all(Array.from({ length: IN_FLIGHT }, lane));
}
