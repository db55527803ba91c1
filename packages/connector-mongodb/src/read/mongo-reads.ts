import { findPath, packDocuments, type RawDocuments } from '@tidemark/bson-arrow';
import type { AggregateOptions, CollectionInfo } from '@tidemark/bson-arrow/document-store';
import type { Document, ReadBackend } from '@tidemark/bson-arrow/document-store';
import { TidemarkError } from '@tidemark/sdk';
import { BSON, type Db } from 'mongodb';
import { translateError } from '../errors.js';
import { exactList } from './exact-list.js';
import { pinnedCursor, readPreferenceOf, replyCursor } from './raw-cursor.js';

/** Unauthorized, NamespaceNotFound, CommandNotSupported, the same on a view, APIStrictError. */
const NO_STATISTICS = [13, 26, 115, 166, 323];

/** Reads from a real server. */
export class MongoReads implements ReadBackend {
  private severalRouters: boolean | undefined;

  constructor(private readonly database: () => Promise<Db>) {}

  listCollections(signal?: AbortSignal): Promise<string[]> {
    return this.run(async (db) => {
      const options = { nameOnly: true, authorizedCollections: true, signal } as const;
      const found = await db.listCollections({}, options).toArray();
      return found
        .map(({ name }) => name)
        .filter((name) => !name.startsWith('system.'))
        .sort();
    });
  }

  describe(name: string, signal?: AbortSignal): Promise<CollectionInfo | undefined> {
    return this.run(async (db) => {
      const command = { listCollections: 1, filter: { name } };
      const [found] = await exactList(db, command, signal).catch((error) => {
        if (error.code !== 13) throw error;
        // A user with rights on single collections may see their names and no more.
        return exactList(db, { ...command, nameOnly: true, authorizedCollections: true }, signal);
      });
      if (!found) return undefined;
      const { uuid } = (found.info ?? {}) as { uuid?: BSON.Binary };
      // A time series has no UUID. A name alone may match another server's, which only costs time.
      const identity = uuid?.toString('hex') ?? `${db.databaseName}.${name}`;
      return { type: found.type, options: found.options ?? {}, identity } as CollectionInfo;
    });
  }

  async *aggregate(
    collection: string,
    stages: readonly Document[],
    options: AggregateOptions,
  ): AsyncGenerator<RawDocuments> {
    try {
      const db = await this.database();
      const oneServer =
        readPreferenceOf(db, options).mode === 'primary' && !(await this.hasSeveralRouters(db));
      yield* (oneServer ? replyCursor : pinnedCursor)(db, collection, stages, options);
    } catch (error) {
      throw translateError(error, 'READ_FAILED');
    }
  }

  statistics(collection: string, signal?: AbortSignal): ReturnType<ReadBackend['statistics']> {
    return this.run(async (db) => {
      const stages = [
        { $collStats: { storageStats: {} } },
        { $project: { count: '$storageStats.count', size: '$storageStats.size' } },
      ];
      try {
        // One result for each shard.
        const shards = await db.collection(collection).aggregate(stages, { signal }).toArray();
        const sum = (key: string): number => shards.reduce((n, shard) => n + Number(shard[key]), 0);
        const count = sum('count');
        return Number.isNaN(count) ? undefined : { count, averageSize: sum('size') / (count || 1) };
      } catch (error) {
        if (NO_STATISTICS.includes((error as { code: number }).code)) return undefined;
        throw error;
      }
    });
  }

  chunks(collection: string): Promise<{ key: Document; bounds: RawDocuments } | undefined> {
    return this.run(async (db) => {
      const config = db.client.db('config');
      const ns = `${db.databaseName}.${collection}`;
      const entry = await config
        .collection<Document & { _id: string }>('collections')
        .findOne({ _id: ns });
      if (!entry || entry.dropped) return undefined;
      // Before MongoDB 5.0 a chunk names its collection; since then it holds its UUID.
      const owner = { $or: [{ ns }, ...(entry.uuid ? [{ uuid: entry.uuid }] : [])] };
      const options = { raw: true, sort: { min: 1 }, projection: { min: 1 } } as const;
      const chunks = await config.collection('chunks').find(owner, options).toArray();
      const bounds = (chunks as unknown as Buffer[]).map((chunk) => {
        const { offset, end } = findPath(chunk, 0, 'min')!;
        return chunk.subarray(offset, end);
      });
      return { key: entry.key as Document, bounds: packDocuments(bounds) };
    });
  }

  clusterTime(): Promise<string> {
    return this.run(async (db) => {
      const { operationTime } = await db.command({ hello: 1 });
      if (operationTime) return BSON.EJSON.stringify(operationTime);
      throw new TidemarkError(
        'UNSUPPORTED',
        'A snapshot needs a replica set or a sharded cluster, and this server is standalone.',
      );
    });
  }

  private async hasSeveralRouters(db: Db): Promise<boolean> {
    const { hosts, srvHost, loadBalanced } = db.client.options;
    if (hosts.length === 1 && !srvHost) return loadBalanced;
    this.severalRouters ??= loadBalanced || (await db.command({ hello: 1 })).msg === 'isdbgrid';
    return this.severalRouters;
  }

  private async run<T>(work: (db: Db) => Promise<T>): Promise<T> {
    try {
      return await work(await this.database());
    } catch (error) {
      throw translateError(error, 'READ_FAILED');
    }
  }
}
