import { setImmediate as nextTurn } from 'node:timers/promises';
import { arrayDocuments, findPath, packDocuments, type RawDocuments } from '@tidemark/bson-arrow';
import type { AggregateOptions, Document } from '@tidemark/bson-arrow/document-store';
import { Long, ReadPreference, type Db, type ReadPreferenceMode } from 'mongodb';

/** About what a socket can buffer while the last reply is being decoded. */
const REPLY_BYTES = 4 * 1024 * 1024;

/** Keeps a clean-up from waiting for a server that is gone. The driver ignores `timeoutMS`. */
export const cleanUpLimit = (): { signal: AbortSignal } => ({ signal: AbortSignal.timeout(2000) });

interface Reply {
  id: Long;
  /** Finding them walks the whole reply, so it waits until the next request has left. */
  documents(): RawDocuments;
}

function parseReply({ cursor }: { cursor?: Uint8Array }): Reply {
  const bytes = Buffer.from(cursor!.buffer, cursor!.byteOffset, cursor!.length);
  const batch = findPath(bytes, 0, 'firstBatch') ?? findPath(bytes, 0, 'nextBatch');
  const id = Long.fromBigInt(bytes.readBigInt64LE(findPath(bytes, 0, 'id')!.offset));
  return { id, documents: () => arrayDocuments(bytes, batch!.offset) };
}

/** How many documents like these make a reply of the best size. */
const fittingCount = ({ bytes, starts }: RawDocuments): number =>
  Math.ceil((starts.length * REPLY_BYTES) / bytes.length);

function serverOptions(db: Db, options: AggregateOptions): Document {
  const { hint, collation, comment, allowDiskUse, maxTimeMS } = options;
  const readConcern = options.readConcern ?? db.readConcern?.toJSON();
  const all = { hint, collation, comment, allowDiskUse, maxTimeMS, readConcern };
  return Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
}

export function readPreferenceOf(db: Db, { readPreference }: AggregateOptions): ReadPreference {
  if (!readPreference) return db.readPreference;
  return new ReadPreference(readPreference.mode as ReadPreferenceMode, readPreference.tags);
}

/**
 * The hot path: whole replies as bytes, the next one being fetched while this one is decoded.
 * Commands are not tied to a server, so all of them must be sure to reach the same one.
 */
export async function* replyCursor(
  db: Db,
  collection: string,
  pipeline: readonly Document[],
  options: AggregateOptions,
): AsyncGenerator<RawDocuments> {
  const { signal, batchSize, comment } = options;
  const session = db.client.startSession({ causalConsistency: false });
  const send = async (command: Document): Promise<Reply> =>
    parseReply(await db.command(command, { raw: true, session, signal }));
  const size = batchSize ? { batchSize } : {};
  let id: Long | undefined;
  let pending: Promise<Reply> | undefined;
  try {
    pending = send({
      // The server scans a whole collection faster under `find`.
      ...(pipeline.length === 0
        ? { find: collection, ...size }
        : { aggregate: collection, pipeline, cursor: { ...size } }),
      ...serverOptions(db, options),
    });
    while (pending) {
      const reply: Reply = await pending;
      ({ id } = reply);
      pending = undefined;
      if (!id.isZero()) {
        pending = send({ getMore: id, collection, ...size, ...(comment ? { comment } : {}) });
        pending.catch(() => undefined);
        // Decoding blocks the event loop, so the request has to leave first.
        await nextTurn();
      }
      const documents = reply.documents();
      if (documents.starts.length === 0) continue;
      if (batchSize) size.batchSize = Math.min(batchSize, fittingCount(documents));
      yield documents;
    }
  } finally {
    // A failure here only means that the server is gone, and the cursor with it.
    const quietly = (work?: Promise<unknown>): unknown => work?.catch(() => undefined);
    const limit = cleanUpLimit();
    if (id && !id.isZero()) {
      await quietly(db.command({ killCursors: collection, cursors: [id] }, limit));
    } else if (!id && signal?.aborted && session.id) {
      await quietly(db.client.db('admin').command({ killSessions: [session.id] }, limit));
    }
    await quietly(pending);
    await session.endSession();
  }
}

/** The slower way, through the driver's own cursor, which stays with the server that it chose. */
export async function* pinnedCursor(
  db: Db,
  collection: string,
  pipeline: readonly Document[],
  options: AggregateOptions,
): AsyncGenerator<RawDocuments> {
  const { signal, batchSize } = options;
  const { readConcern, ...rest } = serverOptions(db, options);
  const session = db.client.startSession({ causalConsistency: false });
  const readPreference = readPreferenceOf(db, options);
  const command = {
    aggregate: collection,
    pipeline,
    cursor: batchSize ? { batchSize } : {},
    ...rest,
    ...(readConcern ? { readConcern } : {}),
  };
  // A command cursor, as `aggregate` would drop `atClusterTime` from the read concern.
  const cursor = db.runCursorCommand(command, { raw: true, session, readPreference });
  if (batchSize) cursor.setBatchSize(batchSize);
  const close = (): void => void cursor.close().catch(() => undefined);
  signal?.addEventListener('abort', close);
  try {
    while (await cursor.hasNext()) {
      yield packDocuments(cursor.readBufferedDocuments() as Uint8Array[]);
    }
    signal?.throwIfAborted();
  } finally {
    signal?.removeEventListener('abort', close);
    await cursor.close().catch(() => undefined);
    await session.endSession();
  }
}
