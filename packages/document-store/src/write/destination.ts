import { isTidemarkError, TidemarkError, type WriterRequest } from '@tidemark/sdk';
import type { CollectionInfo, Document } from '../backend.js';
import { forCollection } from '../definitions/indexes.js';
import type { DocumentBackend } from '../document-backend.js';
import { collectionState } from '../marks/collection-state.js';
import { checkTargetName } from '../own-collections.js';
import { aliasesOf } from '../read/origins.js';
import { keysOf } from '../read/stages.js';
import { inPlaceOf, shareValidator, sourceDefinitionOf } from './source-definition.js';
import type { WriteSettings } from './options.js';
import type { Shortcuts } from './sender.js';
import { BARE, dropAbandoned, mayNotList, Staging, targetExists, type Layout } from './staging.js';

/** The collection that the rows go into, and what it allows. */
export interface Destination {
  readonly collection: string;
  readonly staging?: Staging;
  /** For a collection that exists and shows the rows as they are written: its names as an origin. */
  readonly live?: readonly string[];
  /** The identity of the collection that the staging one will replace. */
  readonly replaced?: string;
  readonly shortcuts: Shortcuts;
  readonly timeseries: boolean;
  /** Whether it was there before this write. */
  readonly existed: boolean;
  /** Whether an index keeps two writers from each inserting the same key. */
  readonly uniqueKey: boolean;
  /** Its validator is the source's, which may hold documents that are older than that. */
  readonly skipsValidator?: boolean;
  readonly notices: readonly string[];
}

const fieldsOf = (index: Document): string[] => keysOf(index.key as Document);

function unsupported(target: string, problem: string): TidemarkError {
  return new TidemarkError('UNSUPPORTED', `${JSON.stringify(target)} ${problem}`);
}

async function layoutOf(
  backend: DocumentBackend,
  target: string,
  info: CollectionInfo,
): Promise<Layout> {
  const indexes = await backend.writes.indexes(target);
  return { options: info.options, indexes: forCollection(info.options, indexes) };
}

/** Undefined where the user may not see all of it. An append then takes the careful way. */
async function visibleLayout(
  backend: DocumentBackend,
  target: string,
  info: CollectionInfo,
): Promise<Layout | undefined> {
  try {
    return info.hidden ? undefined : await layoutOf(backend, target, info);
  } catch (error) {
    if (isTidemarkError(error, 'PERMISSION_DENIED')) return undefined;
    throw error;
  }
}

function refuseSharded(target: string, sharded: boolean | 'unknown'): void {
  if (sharded === 'unknown') {
    throw new TidemarkError(
      'PERMISSION_DENIED',
      `${JSON.stringify(target)} may be sharded, and the collection that replaced it would not be. So that this can be told, grant the user collStats on it, or find on "config.collections".`,
    );
  }
  if (!sharded) return;
  throw unsupported(
    target,
    'is sharded, and the collection that replaced it would not be. Append to it instead.',
  );
}

function traitsOf(
  layout: Layout | undefined,
  { keyFields }: WriteSettings,
  sharded = false,
): Pick<Destination, 'shortcuts' | 'uniqueKey' | 'timeseries'> {
  const { options, indexes } = layout ?? BARE;
  const hasRules = options.validator || options.collation || options.capped || indexes.length > 0;
  const plain = layout !== undefined && !hasRules;
  const guardsKey = (index: Document): boolean =>
    Boolean(index.unique) &&
    !index.partialFilterExpression &&
    fieldsOf(index).every((field) => keyFields?.includes(field));
  return {
    // Each shard checks `_id` on its own.
    shortcuts: { insertFirst: !sharded, overlap: plain && !sharded },
    uniqueKey: !keyFields || keyFields.includes('_id') || indexes.some(guardsKey),
    timeseries: false,
  };
}

function indexNotices(target: string, { indexes }: Layout, { keyFields }: WriteSettings): string[] {
  const indexed = ['_id', ...indexes.map((index) => fieldsOf(index)[0])];
  if (!keyFields || keyFields.some((field) => indexed.includes(field))) return [];
  return [`No index of ${JSON.stringify(target)} serves idFieldList, so each row scans it.`];
}

async function openTimeSeries(
  backend: DocumentBackend,
  { target, ifExists, key }: WriterRequest,
  settings: WriteSettings,
  info: CollectionInfo | undefined,
  given: Layout | undefined,
): Promise<Destination> {
  const isPrepared = async (): Promise<boolean> =>
    info?.type === 'timeseries' && (await collectionState(backend.reads, target))?.extent === 0;
  if (info && ifExists === 'replace' && !(given && (await isPrepared()))) {
    throw unsupported(
      target,
      'cannot be replaced safely, as MongoDB cannot rename a time series. Delete its rows, then append.',
    );
  }
  if (key) {
    throw unsupported(
      target,
      'is a time series, which takes inserts only. It cannot be written by key, and so cannot be mirrored or repaired. Remove it, and copy it again with no key.',
    );
  }
  if ((settings.operationType ?? 'insert') !== 'insert' || settings.keyFields) {
    throw unsupported(
      target,
      'is a time series, which takes inserts only. Use operationType insert, without idFieldList.',
    );
  }
  const actual = (info?.options.timeseries ?? {}) as Document;
  for (const [name, value] of Object.entries(settings.timeseries ?? {})) {
    if (!info || info.hidden || value === undefined || actual[name] === value) continue;
    const problem = `exists, and is no time series with the ${name} ${JSON.stringify(value)}.`;
    throw new TidemarkError('INVALID_OPTION', `${JSON.stringify(target)} ${problem}`);
  }
  if (
    !info &&
    !(await backend.writes.create(
      target,
      settings.timeseries ? { timeseries: settings.timeseries } : given!.options,
      settings.writeConcern,
    ))
  ) {
    if (ifExists !== 'append') throw targetExists(target);
  }
  if (!info && given?.indexes.length) {
    const indexes = forCollection(given.options, given.indexes);
    await backend.writes.createIndexes(target, indexes, settings.writeConcern);
  }
  const shortcuts = { insertFirst: false, overlap: false };
  const notices: string[] = [];
  if (!settings.operationType) {
    const twice =
      info && !(await isPrepared()) ? ' Any that it held already are now there twice.' : '';
    const it = JSON.stringify(target);
    notices.push(`${it} is a time series, so rows were inserted: none replaces another.${twice}`);
  }
  return {
    collection: target,
    shortcuts,
    notices,
    live: info && aliasesOf(target, info),
    timeseries: true,
    existed: true,
    uniqueKey: false,
  };
}

/** Refuses what cannot be done safely before anything is touched, then prepares the collection. */
export async function openDestination(
  backend: DocumentBackend,
  request: WriterRequest,
  settings: WriteSettings,
): Promise<Destination> {
  const { target, ifExists } = request;
  if (settings.truncateMode && ifExists !== 'replace') {
    throw new TidemarkError('INVALID_OPTION', 'truncateMode needs ifExists replace.');
  }
  checkTargetName(target);
  const source = sourceDefinitionOf(settings);
  const given = ifExists === 'append' ? undefined : source;
  const info = await backend.reads.describe(target);
  if (info && ifExists === 'error') throw targetExists(target);
  if (info?.type === 'view') {
    throw unsupported(target, 'is a view. Write to the collection that it shows.');
  }
  if (info?.type === 'timeseries' || settings.timeseries || given?.options.timeseries) {
    return openTimeSeries(backend, request, settings, info, given);
  }
  if (!settings.upsertDocument && (settings.operationType === 'insert' || ifExists !== 'append')) {
    throw new TidemarkError(
      'INVALID_OPTION',
      'upsertDocument can be off only where rows have something to match: ' +
        'with ifExists append, and operationType replace or update.',
    );
  }

  const sharded = (info && (await backend.reads.sharding?.(target))?.sharded) ?? false;
  const { keyFields } = settings;
  if (ifExists === 'append') {
    const layout = info ? await visibleLayout(backend, target, info) : BARE;
    return {
      collection: target,
      live: info && aliasesOf(target, info),
      existed: !!info,
      skipsValidator: info && source && shareValidator(info.options, source.options),
      notices: layout ? indexNotices(target, layout, settings) : [],
      ...traitsOf(layout, settings, sharded !== false),
    };
  }

  refuseSharded(target, sharded);
  if (info?.hidden) throw mayNotList(target);
  const keeps = info && settings.truncateMode !== 'drop';
  const own = keeps ? await layoutOf(backend, target, info) : BARE;
  const layout = given ? inPlaceOf(own, given) : own;
  const notices = indexNotices(target, layout, settings);
  // An index is needed during the load where it finds keys, or names the row that breaks it.
  const early = layout.indexes.filter((index) => keyFields ?? index.unique);
  const late = layout.indexes.filter((index) => !early.includes(index));
  const loading = { options: layout.options, indexes: early };
  await dropAbandoned(backend, request);
  const staging = await Staging.toPublish(backend, request, settings.writeConcern, loading, late);
  const { collection } = staging.name;
  const replaced = info?.identity;
  return { collection, staging, replaced, existed: false, notices, ...traitsOf(loading, settings) };
}
