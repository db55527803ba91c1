import { parseSchema } from '@tidemark/bson-arrow';
import { sourceGone, type FollowPlan, type FollowRequest } from '@tidemark/sdk/connector';
import type { Document } from '../backend.js';
import type { DocumentBackend } from '../document-backend.js';
import { prepareRequest, type DocumentRequest } from '../read/request.js';
import { stageName } from '../read/stages.js';
import { collectionTags } from './collection-tags.js';
import { eventSchema } from './event-schema.js';
import { decodeOptionsIn, NO_OFFSET_COLLECTION, parseWatchOptions, refuse } from './options.js';
import { KEYS_ONLY } from './shared-events.js';
import { spellWatchOptions } from './options.js';
import type { DocumentWatchOptions, WatchSettings } from './options.js';

/** Keeps a query's list of keys well within MongoDB's limits. */
const MIRROR_LIMITS = { maxRows: 100_000, maxBytes: 8 * 1024 * 1024 };
const FIELD_STAGES = ['$project', '$addFields', '$set', '$unset'];

function keepsId(stage: Document): boolean {
  const name = stageName(stage);
  if (!FIELD_STAGES.includes(name)) return name === '$match';
  const operand = (stage instanceof Map ? stage.get(name) : stage[name]) as object;
  const fields =
    name === '$unset'
      ? [operand].flat().map((path) => [path, 0])
      : operand instanceof Map
        ? [...operand]
        : Object.entries(operand ?? {});
  const includes = (value: unknown): boolean =>
    name === '$project' && (value === 1 || value === true);
  return fields.every(
    ([path, value]) => String(path).split('.')[0] !== '_id' || (path === '_id' && includes(value)),
  );
}

function checkMirror({ pipeline = [], options }: DocumentRequest, settings: WatchSettings): void {
  const because =
    'A mirror reads each changed document itself, and writes or deletes it by its _id, so';
  const { fullDocument, fullDocumentBeforeChange, partitionCount, onInvalidate } = settings;
  if (
    fullDocument ||
    fullDocumentBeforeChange ||
    partitionCount > 1 ||
    onInvalidate === 'continue'
  ) {
    refuse(`${because} the options for full documents, partitions and onInvalidate do not apply.`);
  }
  if (!pipeline.every(keepsId)) {
    refuse(
      `${because} its pipeline can only hold $match, ${FIELD_STAGES.join(', ')}, and must leave _id alone.`,
    );
  }
  if (options.mode === 'drop')
    refuse(`${because} mode: 'drop' would take a dropped row for a deleted one.`);
}

function mirrorPlan(
  { reads }: DocumentBackend,
  read: DocumentRequest,
  options: DocumentWatchOptions,
  settings: WatchSettings,
): FollowPlan {
  checkMirror(read, settings);
  return {
    watch: {
      // A mirror gains nothing from a larger batch, unless the user has asked to wait for one.
      eager: options.maxWaitMs === undefined,
      ...options,
      pipeline: KEYS_ONLY,
      maxRows: Math.min(settings.maxRows, MIRROR_LIMITS.maxRows),
      maxBytes: Math.min(settings.maxBytes, MIRROR_LIMITS.maxBytes),
    },
    async checkSource() {
      if (!(await reads.describe(read.source))) throw sourceGone(read.source);
    },
  };
}

/** A log starts with one event of the type `snapshot` for each document. */
function logPlan(
  { reads, changes }: DocumentBackend,
  read: DocumentRequest,
  options: DocumentWatchOptions,
): FollowPlan {
  const { fullDocumentOnly, fullDocument = 'updateLookup' } = options;
  const isText = typeof read.schema === 'string' && read.schema !== 'document';
  const given = isText ? parseSchema(read.schema as string) : read.schema;
  const schema = fullDocumentOnly || typeof given === 'string' ? given : eventSchema(given);
  const declaredFieldsOnly = typeof given === 'object' && !fullDocumentOnly;
  return {
    watch: {
      declaredFieldsOnly,
      ...options,
      ...decodeOptionsIn(read.options),
      fullDocument,
      schema,
    },
    async snapshot() {
      if (fullDocumentOnly) return read;
      const event = {
        operationType: 'snapshot',
        wallTime: '$$NOW',
        ns: { $literal: { db: await changes.databaseName(), coll: read.source } },
        documentKey: { _id: '$_id' },
        fullDocument: '$$ROOT',
      };
      const rows = {
        schema: read.options.outputExtendedJson ? undefined : schema,
        areDocuments: false,
      };
      const tag = await collectionTags(reads, [read.source], rows);
      return { ...read, schema: tag(schema!), pipeline: [{ $replaceWith: event }] };
    },
  };
}

/** How a collection is followed: which events are asked for, and what the first copy reads. */
export function planFollow(backend: DocumentBackend, request: FollowRequest): FollowPlan {
  const read = prepareRequest(request.read);
  const given = spellWatchOptions(request.options);
  const settings = parseWatchOptions(given);
  if (settings.stages.length > 0 || Object.keys(settings.read).length > 0) {
    refuse('Give the pipeline and the read options of follow to its reader.');
  }
  const { comment, readPreference, readPreferenceTags } = read.options;
  const options = { ...given, comment, readPreference, readPreferenceTags };
  return {
    ...(request.kind === 'mirror'
      ? mirrorPlan(backend, read, options, settings)
      : logPlan(backend, read, options)),
    startsInThePast: settings.startAt !== undefined,
    notices: settings.offsetCollection ? [NO_OFFSET_COLLECTION] : [],
  };
}
