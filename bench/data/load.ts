import { serialize } from 'bson';
import type { Db } from 'mongodb';
import { insertChunks } from './insert.js';
import { documentOf, type Shape } from './shapes.js';

const CHUNK_BYTES = 1 << 20;

/** A shape's documents, serialized end to end. */
export function* chunksOf(shape: Shape, rows: number): Generator<Buffer> {
  for (let row = 0; row < rows;) {
    const documents: Uint8Array[] = [];
    for (let bytes = 0; bytes < CHUNK_BYTES && row < rows; bytes += documents.at(-1)!.length)
      documents.push(serialize(documentOf(shape, row++)));
    yield Buffer.concat(documents);
  }
}

/** Writes the server's changes to disk now, so that this does not fall into a timed run. */
export async function settle(db: Db): Promise<void> {
  await db.admin().command({ fsync: 1 });
}

export async function load(db: Db, name: string, shape: Shape, rows: number): Promise<void> {
  await insertChunks(db, name, chunksOf(shape, rows));
  await settle(db);
}
