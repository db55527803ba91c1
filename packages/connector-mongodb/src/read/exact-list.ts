import type { Document } from '@tidemark/bson-arrow/document-store';
import type { Db } from 'mongodb';
import { exactDocument } from '../exact-values.js';

/**
 * The answer to a command that lists one collection or its indexes, which fits the first batch.
 * It is exact, because a replace copies it to the new collection.
 */
export async function exactList(
  db: Db,
  command: Document,
  signal?: AbortSignal,
): Promise<Document[]> {
  const { cursor } = await db.command(command, { raw: true, signal });
  const bytes = Buffer.from(cursor as Uint8Array);
  return exactDocument(bytes, { maps: 'where needed' }).firstBatch as Document[];
}
