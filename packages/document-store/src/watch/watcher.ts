import { inspect } from 'node:util';
import { asBuffer, findPath, parseSchema } from '@tidemark/bson-arrow';
import { TidemarkError } from '@tidemark/sdk';
import type { ChangeFeed, Changes, Watcher, WatchRequest } from '@tidemark/sdk';
import { sourceGone, type ChangeRanges, type SharedWatch } from '@tidemark/sdk/connector';
import type { Document } from '../backend.js';
import type { DocumentBackend } from '../document-backend.js';
import { OWN_COLLECTIONS } from '../own-collections.js';
import { readPreferenceIn } from '../read/request.js';
import { refuseUndecided, restrictedQuery } from '../restriction/events.js';
import type { ChangeQuery } from './backend.js';
import { collectionTags, type Tagger } from './collection-tags.js';
import { EventQueue, type Events } from './event-queue.js';
import { EventRanges, type EventFeed } from './event-ranges.js';
import { EventReader, hasFixedColumns, reshapes } from './event-reader.js';
import { parseWatchOptions, spellWatchOptions, type WatchSettings } from './options.js';
import { eventsOf, sharedStages, withEvents } from './shared-events.js';

function collectionFilter(sources: readonly string[]): Document {
  // Under `*`, saving a checkpoint in the watched database would else be a change to report.
  const isAll = sources[0] === '*';
  return isAll
    ? eventFilter({ $exists: true, $not: { $regex: OWN_COLLECTIONS } })
    : namesFilter(sources);
}

const asChanges = ({ start, take, changesOf, close }: EventFeed): ChangeFeed => ({
  start,
  next: async () => changesOf(await take()),
  close,
});

const namesFilter = (names: readonly string[]): Document => eventFilter({ $in: names });

/** Narrows the database's events to some collections, and keeps those about the database itself. */
function eventFilter(wanted: Document): Document {
  const whole = { operationType: { $in: ['dropDatabase', 'invalidate'] } };
  return { $match: { $or: [{ 'ns.coll': wanted }, { 'to.coll': wanted }, whole] } };
}

/** FNV-1a of the document's `_id`. Events that name no document share the first partition. */
function partitionOf(event: Buffer, count: number): number {
  const id = findPath(event, 0, ['documentKey', '_id']);
  if (!id) return 0;
  let hash = 0x811c9dc5;
  for (let at = id.offset; at < id.end; at++) hash = Math.imul(hash ^ event[at]!, 0x01000193);
  return (hash >>> 8) % count;
}

/** The change streams of any document store. */
export class DocumentWatcher implements Watcher {
  private readonly settings: WatchSettings;

  constructor(
    private readonly backend: DocumentBackend,
    private readonly request: WatchRequest,
  ) {
    const { schema } = request;
    this.settings = parseWatchOptions(request.options);
    if (typeof schema === 'string') parseSchema(schema);
    const { schemaHint, mapTypes, mapMinimumKeys, ids } = this.settings.read;
    const guidesInference = (schemaHint ?? mapTypes ?? mapMinimumKeys ?? ids) !== undefined;
    if (guidesInference && (schema !== undefined || hasFixedColumns(this.settings))) {
      throw new TidemarkError(
        'INVALID_OPTION',
        'The columns of this stream are not inferred, so schemaHint, ids and the map options have no effect.',
      );
    }
  }

  get ranges(): ChangeRanges | undefined {
    const { changes } = this.backend;
    if (!changes.locate) return undefined;
    const { partitionCount: partitions, startAt } = this.settings;
    const { maxRows, maxBytes } = spellWatchOptions(this.request.options);
    const isLimited = (maxRows ?? maxBytes) !== undefined;
    return new EventRanges(
      { partitions, startsNow: startAt === undefined, isLimited },
      (token) => changes.locate!(token).rank,
      (after, signal, overrides) => this.openEvents(after, signal, overrides),
    );
  }

  async open(after: string | undefined, signal: AbortSignal | undefined): Promise<ChangeFeed> {
    return asChanges(await this.openEvents(after, signal));
  }

  private async openEvents(
    after: string | undefined,
    signal: AbortSignal | undefined,
    overrides: Partial<WatchSettings> = {},
  ): Promise<EventFeed> {
    const settings = { ...this.settings, ...overrides };
    const { sources } = this.request;
    const restricted = restrictedQuery(this.request, this.settings);
    const { stages, fullDocument, fullDocumentBeforeChange } = restricted ?? this.settings;
    const collection = sources.length === 1 && sources[0] !== '*' ? sources[0] : undefined;
    const tag = await this.prepare(signal);
    const query = {
      ...this.query(after, signal),
      startAt: settings.startAt,
      collection,
      stages: collection === undefined ? [collectionFilter(sources), ...stages] : stages,
      fullDocument,
      fullDocumentBeforeChange,
    };
    const changesOf = (taken: Events): Changes => {
      if (restricted) refuseUndecided(taken.events);
      return this.changesOf(taken, tag);
    };
    return this.feedOf(query, changesOf, settings);
  }

  async heldSince(): Promise<number | undefined> {
    return this.backend.changes.heldSince?.();
  }

  async share(signal: AbortSignal | undefined): Promise<SharedWatch | undefined> {
    const { changes } = this.backend;
    const stages = sharedStages(this.settings.stages);
    if (!stages || !changes.locate || restrictedQuery(this.request, this.settings))
      return undefined;
    const tag = await this.prepare(signal);
    const rankOf = (position: string): string => changes.locate!(position).rank;
    const { maxRows, maxBytes, maxWaitMs, eager } = this.settings;
    const limits = [maxRows, maxBytes, maxWaitMs, eager];
    return {
      kind: inspect([this.query(), stages, limits], { depth: null }),
      rankOf,
      open: async (sources, after, stop) => {
        const query = {
          ...this.query(after, stop),
          stages: [namesFilter([...new Set(sources)]), ...stages],
          pastInvalidate: true,
        };
        const changesOf = (taken: Events): Changes => withEvents(this.changesOf(taken, tag), taken);
        return asChanges(await this.feedOf(query, changesOf));
      },
      pick: (all, after) => {
        const source = this.request.sources[0]!;
        const { hasEnded, ...own } = eventsOf(all, source, after, rankOf);
        return { ...this.changesOf(own, tag), failure: hasEnded ? sourceGone(source) : undefined };
      },
    };
  }

  /** Refuses what has no stream, and finds the tags that declared text columns get. */
  private async prepare(signal: AbortSignal | undefined): Promise<Tagger> {
    const { sources, schema } = this.request;
    for (const source of sources) await this.checkWatchable(source, signal);
    const untagged = this.settings.read.outputExtendedJson || reshapes(this.settings);
    const rows = {
      schema: untagged ? undefined : schema,
      areDocuments: this.settings.fullDocumentOnly === true,
    };
    return collectionTags(this.backend.reads, sources, rows, signal);
  }

  /** The query of the whole database, with no stage. */
  private query(after?: string, signal?: AbortSignal): ChangeQuery {
    const { startAt, onInvalidate, read, fullDocument, fullDocumentBeforeChange } = this.settings;
    return {
      collection: undefined,
      stages: [],
      fullDocument,
      fullDocumentBeforeChange,
      after,
      pastInvalidate: onInvalidate === 'continue',
      startAt,
      collation: read.collation,
      comment: read.comment,
      readPreference: readPreferenceIn(read),
      signal,
    };
  }

  private async feedOf(
    query: ChangeQuery,
    changesOf: (taken: Events) => Changes,
    settings = this.settings,
  ): Promise<EventFeed> {
    const cursor = await this.backend.changes.open(query);
    const queue = new EventQueue(this.backend.changes, query, cursor, settings);
    return {
      start: cursor.start,
      take: () => queue.take(),
      changesOf,
      close: () => queue.close(),
    };
  }

  private async checkWatchable(source: string, signal: AbortSignal | undefined): Promise<void> {
    const type = (await this.backend.reads.describe(source, signal))?.type ?? 'collection';
    if (type === 'collection') return;
    throw new TidemarkError(
      'UNSUPPORTED',
      `${JSON.stringify(source)} is a ${type}, which has no change stream. Watch a plain collection, or read incrementally by a field.`,
    );
  }

  private changesOf({ events, position, more, newest }: Events, tag: Tagger): Changes {
    const { partitionCount } = this.settings;
    const readerOf = (own: Buffer[]): EventReader =>
      new EventReader(this.request.sources, this.settings, tag, own, events);
    const split = Array.from({ length: partitionCount }, (): Buffer[] => []);
    for (const event of events)
      split[partitionCount > 1 ? partitionOf(event, partitionCount) : 0]!.push(event);
    const at = newest && this.backend.changes.locate?.(position).seconds;
    return {
      count: events.length,
      bytes: events.reduce((sum, { length }) => sum + length, 0),
      clock: at && newest ? { at, newest } : undefined,
      position,
      more,
      all: readerOf(events),
      partitions: split.map(readerOf),
      stow: (keep) => this.stowed(keep(Buffer.concat(events)), { position, more, newest }, tag),
    };
  }

  // Apart from `changesOf`, so that the closure does not keep the events alive.
  private stowed(load: () => Uint8Array, rest: Omit<Events, 'events'>, tag: Tagger): () => Changes {
    return () => {
      const [bytes, events] = [asBuffer(load()), [] as Buffer[]];
      for (let at = 0; at < bytes.length; at += events.at(-1)!.length)
        events.push(bytes.subarray(at, at + bytes.readInt32LE(at)));
      return this.changesOf({ ...rest, events }, tag);
    };
  }
}
