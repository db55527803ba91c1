import { HWMStore, type ErrorCode, type HWMRecord, type HWMStoreOptions } from '@tidemark/sdk';
import { checkOptions, TidemarkError } from '@tidemark/sdk';
import type { Collection } from 'mongodb';
import { ClientHolder } from '../client-holder.js';
import { translateError } from '../errors.js';
import { CONNECTION_KEYS, type MongoDBOptions } from '../location.js';

/** Where a {@link MongoHWMStore} keeps its marks. */
export interface MongoHWMStoreOptions extends MongoDBOptions, HWMStoreOptions {
  /** Default: the collection in the URI, or else `tidemark_marks`. */
  readonly collection?: string;
}

type Marks = Collection<{ _id: string; revision?: string }>;

const DUPLICATE_KEY = 11000;

/** Keeps each mark in a document, written to a majority and read from the primary. */
export class MongoHWMStore extends HWMStore {
  readonly #holder: ClientHolder;
  readonly collection: string;

  constructor(options: MongoHWMStoreOptions) {
    checkOptions('MongoHWMStore', options, [...CONNECTION_KEYS, 'collection', 'historyLimit']);
    const { collection, historyLimit, ...connection } = options;
    super({ historyLimit });
    this.#holder = new ClientHolder(connection);
    const inUri = this.#holder.location.collection;
    if (inUri !== undefined && collection !== undefined && inUri !== collection) {
      const message = 'The URI names another collection than the option does. Give only one.';
      throw new TidemarkError('INVALID_OPTION', message);
    }
    this.collection = inUri ?? collection ?? 'tidemark_marks';
  }

  override close(): Promise<void> {
    return this.#holder.close();
  }

  protected load(name: string): Promise<unknown> {
    return this.using('READ_FAILED', async (marks) => {
      return (await marks.findOne({ _id: name }, { projection: { _id: 0 } })) ?? undefined;
    });
  }

  protected save(record: HWMRecord, expected: string | undefined): Promise<boolean> {
    return this.using('WRITE_FAILED', async (marks) => {
      if (expected !== undefined) {
        const result = await marks.replaceOne({ _id: record.name, revision: expected }, record);
        return result.matchedCount === 1;
      }
      try {
        await marks.insertOne({ _id: record.name, ...record });
        return true;
      } catch (error) {
        if ((error as { code?: unknown }).code === DUPLICATE_KEY) return false;
        throw error;
      }
    });
  }

  protected remove(name: string): Promise<boolean> {
    return this.using('WRITE_FAILED', async (marks) => {
      return (await marks.deleteOne({ _id: name })).deletedCount === 1;
    });
  }

  protected names(): Promise<string[]> {
    return this.using('READ_FAILED', async (marks) => {
      const found = marks.find({ _id: { $type: 'string' } }, { projection: { _id: 1 } });
      return (await found.toArray()).map(({ _id }) => _id);
    });
  }

  private async using<T>(code: ErrorCode, action: (marks: Marks) => Promise<T>): Promise<T> {
    try {
      const database = await this.#holder.database();
      // The last three undo what a user's own client may have set.
      return await action(
        database.collection(this.collection, {
          readPreference: 'primary',
          writeConcern: { w: 'majority', journal: true },
          readConcern: { level: 'local' },
          promoteValues: true,
          raw: false,
        }),
      );
    } catch (error) {
      throw translateError(error, code);
    }
  }
}
