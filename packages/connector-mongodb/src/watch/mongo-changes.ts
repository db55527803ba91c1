import {
  arrayDocuments,
  asBuffer,
  findPath,
  jsonText,
  parseExtendedJson,
} from '@tidemark/bson-arrow';
import { changeFailure } from '@tidemark/bson-arrow/document-store';
import type {
  ChangeBackend,
  ChangeCursor,
  ChangeQuery,
  ChangeReply,
  Document,
} from '@tidemark/bson-arrow/document-store';
import { TidemarkError } from '@tidemark/sdk';
import { Long, Timestamp, type ClientSession, type Db } from 'mongodb';
import { translateError } from '../errors.js';
import { cleanUpLimit } from '../read/raw-cursor.js';

const FAILURES: Readonly<Record<number, Parameters<typeof changeFailure>[0]>> = {
  47: 'noImage',
  260: 'invalidated',
  280: 'historyLost',
  286: 'historyLost',
  10334: 'oversized',
  40573: 'standalone',
};
/** The oplog rolled past an open cursor. Only opening another tells whether a change was lost. */
const CAPPED_POSITION_LOST = 136;

function translate(cause: unknown): TidemarkError {
  const { code, message, errorLabels } = cause as {
    code?: number;
    message?: string;
    errorLabels?: string[];
  };
  if (code === 280 && message?.includes('_id field')) return changeFailure('tokenChanged', cause);
  if (code !== undefined && FAILURES[code]) return changeFailure(FAILURES[code], cause);
  const error = translateError(cause, 'READ_FAILED');
  if (code !== CAPPED_POSITION_LOST && !errorLabels?.includes('ResumableChangeStreamError'))
    return error;
  return new TidemarkError('READ_FAILED', error.message, { cause, retryable: true });
}

function parseToken(text: string): unknown {
  if (/^\{\s*"_data":\s*"([0-9A-F]{2})+"/.test(text)) return parseExtendedJson(text);
  throw new TidemarkError(
    'STATE_DAMAGED',
    "The checkpoint does not hold one of MongoDB's resume tokens. Reset it.",
  );
}

/** The time of the first oplog entry, where the user may read that. */
async function oldestTime(db: Db): Promise<Timestamp> {
  const oplog = db.client.db('local').collection('oplog.rs');
  const first = await oplog
    .findOne({}, { projection: { ts: 1 }, readPreference: 'primary' })
    .catch(() => null);
  return first?.ts ?? new Timestamp({ t: 0, i: 1 });
}

async function startOf(db: Db, { after, pastInvalidate, startAt }: ChangeQuery): Promise<Document> {
  if (after !== undefined)
    return { [pastInvalidate ? 'startAfter' : 'resumeAfter']: parseToken(after) };
  if (startAt === undefined) return {};
  return { startAtOperationTime: startAt === 0n ? await oldestTime(db) : new Timestamp(startAt) };
}

const defined = (options: Document): Document =>
  Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));

/** Plain commands on the primary, as the driver's change stream makes an object of each event. */
class MongoChangeCursor implements ChangeCursor {
  start = '';
  private id = Long.ZERO;
  private readonly session: ClientSession;
  private readonly collection: string;

  constructor(
    private readonly db: Db,
    private readonly query: ChangeQuery,
  ) {
    this.session = db.client.startSession({ causalConsistency: false });
    this.collection = query.collection ?? '$cmd.aggregate';
  }

  async open(): Promise<void> {
    const { collection, stages, fullDocument, fullDocumentBeforeChange, collation } = this.query;
    const $changeStream = defined({
      fullDocument,
      fullDocumentBeforeChange,
      ...(await startOf(this.db, this.query)),
    });
    const pipeline = [{ $changeStream }, ...stages];
    const reply = await this.send({
      aggregate: collection ?? 1,
      pipeline,
      cursor: { batchSize: 0 },
      collation,
    });
    this.start = reply.token;
  }

  next(batchSize: number, maxTimeMS: number): Promise<ChangeReply> {
    return this.send({ getMore: this.id, collection: this.collection, batchSize, maxTimeMS });
  }

  async close(): Promise<void> {
    // A failure here only means that the server is gone, and the cursor with it.
    if (!this.id.isZero()) {
      await this.db
        .command({ killCursors: this.collection, cursors: [this.id] }, cleanUpLimit())
        .catch(() => {});
    }
    await this.session.endSession().catch(() => {});
  }

  private async send(command: Document): Promise<ChangeReply> {
    const { comment, signal } = this.query;
    const { cursor } = await this.db
      .command(defined({ ...command, comment }), { raw: true, session: this.session, signal })
      .catch((error: unknown) => Promise.reject(translate(error)));
    const bytes = asBuffer(cursor as Uint8Array);
    const batch = findPath(bytes, 0, 'firstBatch') ?? findPath(bytes, 0, 'nextBatch');
    const token = findPath(bytes, 0, 'postBatchResumeToken')!;
    this.id = Long.fromBigInt(bytes.readBigInt64LE(findPath(bytes, 0, 'id')!.offset));
    return {
      events: arrayDocuments(bytes, batch!.offset),
      token: jsonText(bytes, token.type, token.offset),
      ended: this.id.isZero(),
    };
  }
}

/** The change streams of a real server. */
export class MongoChanges implements ChangeBackend {
  constructor(private readonly database: () => Promise<Db>) {}

  async databaseName(): Promise<string> {
    return (await this.database()).databaseName;
  }

  async open(query: ChangeQuery): Promise<ChangeCursor> {
    const cursor = new MongoChangeCursor(await this.database(), query);
    try {
      await cursor.open();
      return cursor;
    } catch (error) {
      await cursor.close();
      throw error;
    }
  }
}
