import { setTimeout as sleep } from 'node:timers/promises';
import type {
  Document,
  WriteBackend,
  WriteCommand,
  WriteReply,
} from '@tidemark/bson-arrow/document-store';
import { isTidemarkError, throwIfAborted } from '@tidemark/sdk';
import type { Db } from 'mongodb';
import { translateError } from '../errors.js';
import { exactList } from '../read/exact-list.js';
import { documentSequence } from './document-sequence.js';
import { driverValues } from './driver-values.js';

type WriteConcern = WriteCommand['writeConcern'];

interface ServerReply {
  n?: number;
  upserted?: unknown[];
  writeErrors?: { index: number; code: number; errmsg: string }[];
  writeConcernError?: { errmsg?: string };
}

const STATEMENT_FIELD = { insert: 'documents', update: 'updates', delete: 'deletes' } as const;
const NAMESPACE_NOT_FOUND = 26;
const NAMESPACE_EXISTS = 48;
const RETRY_DELAYS_MS = [100, 1000];

const codeOf = (error: unknown): unknown => (error as { code?: unknown }).code;

/** `db.command` does not inherit the write concern of the URI, so it is merged in here. */
function writeConcernOf(db: Db, given: WriteConcern, standalone: boolean): Document {
  const { w, j, wtimeout } = db.writeConcern ?? {};
  const merged = [...Object.entries({ w, j, wtimeout }), ...Object.entries(given ?? {})];
  const writeConcern = Object.fromEntries(merged.filter(([, value]) => value !== undefined));
  // Without an acknowledgement, a refused row would go unnoticed.
  if (writeConcern.w === 0) writeConcern.w = 1;
  // A replica set journals by default. A standalone server would answer first, and a crash could
  // then take back rows that a mark has passed.
  if (standalone && writeConcern.w === undefined) writeConcern.j ??= true;
  return Object.keys(writeConcern).length > 0 ? { writeConcern } : {};
}

async function send(db: Db, command: WriteCommand, concern: Document): Promise<ServerReply> {
  const field = STATEMENT_FIELD[command.kind];
  try {
    return await db.command({
      [command.kind]: command.collection,
      [field]: documentSequence(db, field, command.statements) ?? driverValues(command.statements),
      ordered: command.ordered,
      ...(command.comment === undefined ? {} : { comment: command.comment }),
      ...concern,
    });
  } catch (error) {
    const { result } = error as { result?: ServerReply };
    if (result?.writeConcernError) return result;
    throw error;
  }
}

function replyOf({ kind, ordered }: WriteCommand, reply: ServerReply): WriteReply {
  const { n = 0, upserted = [], writeErrors = [], writeConcernError } = reply;
  // A time series counts the rows after the refused one too.
  const stoppedAt = kind === 'insert' && ordered ? writeErrors[0]?.index : undefined;
  return {
    n: stoppedAt ?? n,
    upserted: upserted.length,
    errors: writeErrors.map(({ index, code, errmsg }) => ({ index, code, message: errmsg })),
    ...(writeConcernError && { writeConcernError: writeConcernError.errmsg ?? 'no reason given' }),
  };
}

/** MongoDB's write commands, and the collection commands that a staged write needs. */
export class MongoWrites implements WriteBackend {
  private standalone: boolean | undefined;

  constructor(private readonly database: () => Promise<Db>) {}

  /** A command that has been sent is never interrupted, so that its rows can be counted. */
  async write(command: WriteCommand): Promise<WriteReply> {
    const { options } = (await this.database()).client;
    const delays = command.repeatable && options.retryWrites ? [...RETRY_DELAYS_MS] : [];
    for (;;) {
      throwIfAborted(command.signal);
      try {
        const concern = await this.concern(command.writeConcern);
        return replyOf(command, await this.run((db) => send(db, command, concern)));
      } catch (error) {
        if (delays.length === 0 || !isTidemarkError(error) || !error.retryable) throw error;
        await sleep(delays.shift());
      }
    }
  }

  create(collection: string, options: Document): Promise<boolean> {
    return this.run(async (db) => {
      // From MongoDB 7.0 on, `create` succeeds on a collection that has the same options.
      const found = await db.listCollections({ name: collection }, { nameOnly: true }).toArray();
      if (found.length > 0) return false;
      return unlessExists(db.command({ create: collection, ...options }));
    });
  }

  async drop(collection: string): Promise<void> {
    await this.run((db) =>
      db.command({ drop: collection }).catch((error: unknown) => {
        if (codeOf(error) !== NAMESPACE_NOT_FOUND) throw error;
      }),
    );
  }

  rename(from: string, to: string, overwrite: boolean, concern?: WriteConcern): Promise<boolean> {
    return this.run(async (db) =>
      unlessExists(
        db.admin().command({
          renameCollection: `${db.databaseName}.${from}`,
          to: `${db.databaseName}.${to}`,
          dropTarget: overwrite,
          ...(await this.concern(concern)),
        }),
      ),
    );
  }

  indexes(collection: string): Promise<Document[]> {
    return this.run(async (db) => {
      const listed = await exactList(db, { listIndexes: collection });
      return listed.filter((index) => index.name !== '_id_' && !index.clustered);
    });
  }

  async createIndexes(collection: string, indexes: readonly Document[]): Promise<void> {
    await this.run((db) => db.command({ createIndexes: collection, indexes }));
  }

  private concern(given: WriteConcern): Promise<Document> {
    return this.run(async (db) => {
      if (this.standalone === undefined) {
        const { setName, msg } = await db.command({ hello: 1 });
        this.standalone = setName === undefined && msg !== 'isdbgrid';
      }
      return writeConcernOf(db, given, this.standalone);
    });
  }

  private async run<T>(action: (db: Db) => Promise<T>): Promise<T> {
    try {
      return await action(await this.database());
    } catch (error) {
      throw isTidemarkError(error) ? error : translateError(error, 'WRITE_FAILED');
    }
  }
}

async function unlessExists(command: Promise<unknown>): Promise<boolean> {
  try {
    await command;
    return true;
  } catch (error) {
    if (codeOf(error) === NAMESPACE_EXISTS) return false;
    throw error;
  }
}
