import { isTidemarkError, throwIfAborted } from '@tidemark/sdk';
import type { Definer, DefineRequest } from '@tidemark/sdk/connector';
import type { CollectionInfo, Document, ReadBackend, WriteBackend } from '../backend.js';
import type { DocumentBackend } from '../document-backend.js';
import { collectionState, unlessDenied } from '../marks/collection-state.js';
import { targetExists } from '../write/staging.js';
import { only, portableIndexes, portableOptions, textOf, without } from './blueprint.js';
import type { CollectionBlueprint } from './blueprint.js';
import { UNSEEN } from './definition.js';
import { buildIndexes } from './index-builder.js';
import { clash, doTheSame, forCollection, wordsFor } from './indexes.js';
import { cutOverNotices, expires, forMirror, ownDeleteNotices } from './mirrors.js';
import { agreeOn, IMAGES, settingsIn, VALIDATOR, type Setting } from './settings.js';

/** What an existing collection can still be given. */
const ADDABLE = [VALIDATOR, IMAGES];
/** Queryable Encryption needs the keys, and collections that only its own client may write. */
const NEVER_MADE = ['encryptedFields'];

const listed = (settings: readonly Setting[]): string =>
  settings.map(({ words }) => words).join(', ');

/** Makes a collection like another. */
export class CollectionDefiner implements Definer {
  readonly keepsOrder: boolean;
  readonly writeOptions: Record<string, unknown> | undefined;
  private readonly reads: ReadBackend;
  private readonly writes: WriteBackend;
  private readonly target: string;
  /** The target's name, for messages. */
  private readonly it: string;
  /** The part of the source's blueprint that this store can hold. */
  private readonly source: CollectionBlueprint;
  private readonly wanted: CollectionBlueprint;
  private readonly leftOut: string[];
  private hasToldShortfalls = false;

  constructor(
    { reads, targetReads, writes }: DocumentBackend,
    private readonly request: DefineRequest,
    private readonly given: CollectionBlueprint,
  ) {
    this.reads = targetReads ?? reads;
    this.writes = writes;
    this.target = request.target;
    this.it = JSON.stringify(request.target);
    const settings = settingsIn(given.options).filter(
      ({ names }) =>
        NEVER_MADE.includes(names[0]!) ||
        writes.takesOptions?.(only(given.options, names)) === false,
    );
    const indexes = given.indexes.filter((index) => writes.takesIndex?.(index) === false);
    this.leftOut = [...settings.map(({ words }) => words), ...indexes.map(wordsFor)];
    this.source = {
      options: without(
        given.options,
        settings.flatMap(({ names }) => names),
      ),
      indexes: given.indexes.filter((index) => !indexes.includes(index)),
    };
    this.wanted = request.mirror ? forMirror(this.source) : this.source;
    this.keepsOrder = Boolean(given.options.capped);
    // Where the source's settings are unknown, a replace keeps the target's own.
    const remakes = request.replaces && !given.unseen?.includes('listCollections');
    const isNeeded =
      !given.options.viewOn && (remakes || request.isMadeByWrite || this.wanted.options.validator);
    this.writeOptions = isNeeded ? { sourceDefinition: textOf(this.wanted) } : undefined;
  }

  async beforeRows(): Promise<string[]> {
    const { replaces, signal } = this.request;
    const notices = this.shortfalls();
    let info = await this.reads.describe(this.target, signal);
    throwIfAborted(signal);
    if (info && replaces && (await this.isInTheWay(info))) {
      await this.writes.drop(this.target);
      info = undefined;
    }
    notices.push(...(info ? await this.meet(info) : await this.create()));
    if (this.given.sharded && (await this.reads.sharding?.(this.target))?.sharded !== true) {
      notices.push(`The source is sharded, but ${this.it} does not get its shard key.`);
    }
    return notices;
  }

  async afterRows(): Promise<string[]> {
    return [...this.shortfalls(), ...(await this.addTheRest())];
  }

  /** What the target will not get. Each run says it once, also one that skips `beforeRows`. */
  private shortfalls(): string[] {
    if (this.hasToldShortfalls) return [];
    this.hasToldShortfalls = true;
    return [
      ...(this.given.unseen ?? []).map(
        (action) =>
          `The source's user lacks the privilege ${action}, so ${this.it} gets no ${UNSEEN[action]}. Grant that user ${action}, and run the job again.`,
      ),
      ...this.leftOut.map((words) => `This target cannot hold ${words}, so ${this.it} lacks it.`),
      ...(this.request.mirror ? cutOverNotices(this.target, this.source) : []),
    ];
  }

  private async addTheRest(): Promise<string[]> {
    const { mirror, replaces, signal } = this.request;
    const { options, indexes } = this.wanted;
    const addable = settingsIn(options).filter((setting) => ADDABLE.includes(setting));
    const mayDelete = mirror && replaces;
    if (options.viewOn || (addable.length === 0 && indexes.length === 0 && !mayDelete)) return [];
    const info = await this.reads.describe(this.target, signal);
    if (info?.type === 'view') return [];
    const held = await this.heldBy(info);
    const notices = mayDelete ? ownDeleteNotices(this.target, held) : [];
    for (const setting of addable) notices.push(...(await this.add(setting, info)));
    throwIfAborted(signal);
    return [...notices, ...(await this.addIndexes(indexes, held))];
  }

  /** Whether it holds no rows, and no collection can be renamed over it. */
  private async isInTheWay({ type, options }: CollectionInfo): Promise<boolean> {
    const { viewOn, timeseries } = this.wanted.options;
    if (type === 'view') return !viewOn || this.differences(options).length > 0;
    return Boolean(viewOn ?? timeseries ?? type === 'timeseries') && this.isEmpty();
  }

  private async isEmpty(): Promise<boolean> {
    return (await collectionState(this.reads, this.target, this.request.signal))?.extent === 0;
  }

  private differences(listedOptions: Document): Setting[] {
    const [own, { options }] = [portableOptions(listedOptions), this.wanted];
    return settingsIn(options, own).filter((setting) => !agreeOn(setting, options, own));
  }

  private get earlyIndexes(): Document[] {
    // A live source is not read at one moment. A mirror gets round the clashes that come of
    // that, and an index that was built afterwards would fail on them.
    return this.request.mirror ? this.wanted.indexes.filter((index) => index.unique) : [];
  }

  private async create(): Promise<string[]> {
    const options = without(this.wanted.options, VALIDATOR.names);
    // A plain collection is always made by its write, and a view has none.
    const isLeftToWrite = this.request.isMadeByWrite && !options.viewOn;
    if (settingsIn(options).length > 0 && !isLeftToWrite)
      await this.writes.create(this.target, options);
    await buildIndexes(this.writes, this.target, forCollection(options, this.earlyIndexes));
    return expires(options) ? [this.expiryNotice('its time to live', options)] : [];
  }

  private async meet(info: CollectionInfo): Promise<string[]> {
    const { mirror, replaces } = this.request;
    if (info.hidden) {
      return [
        `${this.it} exists, and the user may not see whether its settings are the source's. Grant the user listCollections.`,
      ];
    }
    const own = settingsIn(info.options).map(({ words }) => words);
    const differences = this.differences(info.options);
    const conflicts = differences.filter(({ words }) => own.includes(words));
    if (this.wanted.options.viewOn && info.type !== 'view') {
      throw targetExists(this.target, 'Its source is a view. Drop it to get the view instead.');
    }
    if (replaces) {
      if (conflicts.length === 0 || !this.writeOptions) return [];
      return [`${this.it} is replaced by one like the source, and loses ${listed(conflicts)}.`];
    }
    const lasting = this.given.unseen?.includes('listCollections')
      ? []
      : differences.filter((setting) => conflicts.includes(setting) || !ADDABLE.includes(setting));
    const notices =
      lasting.length === 0
        ? []
        : [
            `${this.it} exists, and differs from the source in ${listed(lasting)}. The copy does not change that. For the source's settings, run it with ifExists: 'replace'.`,
          ];
    if (!mirror || info.type === 'view') return notices;
    const held = await this.heldBy(info);
    // An earlier run may have been killed between making the collection and these.
    if (this.earlyIndexes.length > 0 && (await this.isEmpty())) {
      notices.push(...(await this.addIndexes(this.earlyIndexes, held)));
    }
    return [...notices, ...ownDeleteNotices(this.target, held)];
  }

  /** Indexes that the user may not see count as absent: to make one again does no harm. */
  private async heldBy(info: CollectionInfo | undefined): Promise<CollectionBlueprint> {
    const indexes = info && (await this.writes.indexes(this.target).catch(unlessDenied));
    return { options: info?.options ?? {}, indexes: portableIndexes(indexes ?? []) };
  }

  private async add(setting: Setting, info: CollectionInfo | undefined): Promise<string[]> {
    if (settingsIn(info?.options ?? {}).includes(setting)) return [];
    const changes = only(this.wanted.options, setting.names);
    const lacks = `${this.it} lacks ${setting.words} of its source`;
    // It may have a validator of its own, which must not be overwritten unseen.
    if (info?.hidden) return [`${lacks}. Grant the user listCollections, and run the job again.`];
    try {
      if (!info && (await this.writes.create(this.target, changes))) return [];
      if (!this.writes.modify) return [`${lacks}, which this target cannot add.`];
      await this.writes.modify(this.target, changes);
      return [];
    } catch (error) {
      if (!isTidemarkError(error, 'PERMISSION_DENIED')) throw error;
      // The role readWrite may not, and its job has done all else.
      return [`${lacks}. Grant the user collMod on it, and run the job again.`];
    }
  }

  private async addIndexes(
    indexes: readonly Document[],
    held: CollectionBlueprint,
  ): Promise<string[]> {
    const lacking = indexes.filter((index) => !held.indexes.some((own) => doTheSame(own, index)));
    const blocked = lacking.filter((index) => held.indexes.some((own) => clash(own, index)));
    const fresh = lacking.filter((index) => !blocked.includes(index));
    await buildIndexes(this.writes, this.target, forCollection(held.options, fresh));
    const arrived = this.request.replaces ? indexes : fresh;
    return [
      ...blocked.map(
        (index) =>
          `${this.it} lacks ${wordsFor(index)} as the source has it, because it has another with that name or key. Drop that one, and run the job again.`,
      ),
      ...arrived.filter(expires).map((index) => this.expiryNotice(wordsFor(index), index)),
    ];
  }

  private expiryNotice(cause: string, { expireAfterSeconds }: Document): string {
    return `By ${cause}, ${this.it} deletes rows ${Number(expireAfterSeconds)} seconds after their time, as its source does.`;
  }
}
