import { findPath } from '@tidemark/bson-arrow';
import type { WatchRequest } from '@tidemark/sdk/connector';
import type { Document } from '../backend.js';
import { entriesOf } from '../read/stages.js';
import type { ChangeQuery } from '../watch/backend.js';
import { parseWatchOptions, type WatchSettings } from '../watch/options.js';
import { BARRIER, mayFail } from './failing-filters.js';
import { cannotRestrict } from './refusal.js';
import { RESTRICTION } from './sources.js';

/** A field of a delete that may be anyone's. */
const UNDECIDED = 'tidemarkUndecided';
const BEFORE = 'fullDocumentBeforeChange';
const ABOUT_NO_ROW = ['drop', 'rename', 'dropDatabase', 'invalidate'];
const KEY_FIELDS = ['documentKey', 'operationType'];

/** A filter on documents as one on the events that hold them in a field. */
function inside(field: string, filter: unknown): Document {
  const parts = entriesOf(filter).map(([key, test]) => {
    if (!key.startsWith('$')) return { [`${field}.${key}`]: test };
    if (['$and', '$or', '$nor'].includes(key) && Array.isArray(test)) {
      return { [key]: test.map((part) => inside(field, part)) };
    }
    return cannotRestrict(`it cannot give changes while the where of restrictRows has ${key}.`);
  });
  return { $and: [{ [field]: { $type: 'object' } }, ...parts] };
}

function givesKeysOnly(stages: readonly Document[]): boolean {
  const [[name, operand] = []] = entriesOf(stages[0]);
  const fields = entriesOf(operand);
  const isKey = ([key, kept]: [string, unknown]): boolean => KEY_FIELDS.includes(key) && kept === 1;
  return name === '$project' && fields.length > 0 && fields.every(isKey);
}

/** Keeps the events whose document meets the filter, before any stage of the caller's. */
export function restrictEvents(
  request: WatchRequest,
  filterOf: (collection: string) => Document,
  forMirror: boolean,
): WatchRequest {
  const settings = parseWatchOptions(request.options);
  const { stages, fullDocumentOnly } = settings;
  if (forMirror && givesKeysOnly(stages)) return request;
  if (settings.read.collation) cannotRestrict('it cannot take a collation. Leave it out.');
  if (settings.fullDocumentBeforeChange) {
    cannotRestrict(`it cannot give earlier versions, which may be another's. Leave out ${BEFORE}.`);
  }
  const allowed = (field: string): Document[] =>
    request.sources.map((source) => ({
      ...(source !== '*' && { 'ns.coll': source }),
      ...inside(field, filterOf(source)),
    }));
  const isDelete = { operationType: 'delete' };
  const deletes = [
    { ...isDelete, $or: allowed(BEFORE) },
    { ...isDelete, [BEFORE]: { $not: { $type: 'object' } } },
  ];
  const kept = [
    ...allowed('fullDocument'),
    ...(fullDocumentOnly ? [] : deletes),
    { operationType: { $in: ABOUT_NO_ROW } },
  ];
  const options = { ...request.options, [RESTRICTION]: [...filtersOf(request), { $or: kept }] };
  return { ...request, options };
}

const filtersOf = ({ options }: WatchRequest): readonly Document[] =>
  (options as { [RESTRICTION]?: Document[] })[RESTRICTION] ?? [];

function leavesOut([name, value]: [string, unknown]): boolean {
  if (name.startsWith('$') || typeof value === 'string' || Array.isArray(value)) return false;
  if (typeof value !== 'object') return !value;
  return '_bsontype' in Object(value) ? Number(value) === 0 : entriesOf(value).some(leavesOut);
}

/** A stage of the caller's that lets an undecided delete through, so that the stream stops at it. */
function sparingUndecided(stage: Document): Document {
  const [[name, operand] = []] = entriesOf(stage);
  const fields = entriesOf(operand);
  const unless = (kept: string, own: unknown): Document => ({
    $cond: [`$${UNDECIDED}`, kept, own],
  });
  switch (name) {
    case '$match':
      return { $match: { $or: [{ [UNDECIDED]: true }, operand] } };
    case '$project':
      return fields.some(leavesOut) ? stage : { $project: new Map([...fields, [UNDECIDED, 1]]) };
    case '$replaceWith':
      return { $replaceWith: unless('$$ROOT', operand) };
    case '$replaceRoot':
      return { $replaceWith: unless('$$ROOT', new Map(fields).get('newRoot')) };
    case '$redact':
      return { $redact: unless('$$KEEP', operand) };
    default:
      return stage;
  }
}

/** What a restricted stream asks of the store. Undefined for any other. */
export function restrictedQuery(
  request: WatchRequest,
  { stages, fullDocument = 'updateLookup', fullDocumentOnly }: WatchSettings,
): Pick<ChangeQuery, 'stages' | 'fullDocument' | 'fullDocumentBeforeChange'> | undefined {
  const filters = filtersOf(request);
  if (filters.length === 0) return undefined;
  const isUndecided = {
    $and: [{ $eq: ['$operationType', 'delete'] }, { $ne: [{ $type: `$${BEFORE}` }, 'object'] }],
  };
  const flag = {
    [UNDECIDED]: { $cond: [isUndecided, true, '$$REMOVE'] },
    documentKey: { $cond: [isUndecided, '$$REMOVE', '$documentKey'] },
  };
  // A document that is looked up later may have been another's when the update was made.
  const isExact = fullDocument !== 'updateLookup';
  return {
    stages: [
      { $match: { $and: filters } },
      ...(mayFail(stages) ? [BARRIER] : []),
      ...(fullDocumentOnly ? [] : [{ $set: flag }]),
      { $unset: isExact ? [BEFORE] : [BEFORE, 'updateDescription'] },
      ...(fullDocumentOnly ? stages : stages.map(sparingUndecided)),
    ],
    fullDocument: isExact ? 'required' : 'updateLookup',
    fullDocumentBeforeChange: fullDocumentOnly ? undefined : 'whenAvailable',
  };
}

/** To leave out such a delete could lose a change, and to give it could show another's key. */
export function refuseUndecided(events: readonly Buffer[]): void {
  if (!events.some((event) => findPath(event, 0, [UNDECIDED]))) return;
  cannotRestrict(
    "it cannot give a delete that has no pre-image, which may be another's. For documents without deletes, watch with fullDocumentOnly: true. For deletes from now on, turn on the collection's changeStreamPreAndPostImages and start the stream anew.",
  );
}
