import { TidemarkError } from '../errors.js';

/** The types that a mark can have. `resumeToken` is the position of a change stream. */
export type MarkType =
  'integer' | 'double' | 'decimal' | 'date' | 'text' | 'objectId' | 'timestamp' | 'resumeToken';

/** A value of the mark field as exact text, so that it survives JSON. */
export interface Mark {
  readonly type: MarkType;
  readonly value: string;
}

/** The run that holds a mark. */
export interface HWMLease {
  readonly owner: string;
  readonly host: string;
  /** Tells apart machines and containers that share a host name. */
  readonly machine: string;
  readonly pid: number;
  readonly expiresAt: string;
}

/** A high-water mark as a store keeps it. It is plain JSON. */
export interface HWM {
  readonly name: string;
  /** Unique to each write. {@link HWMStore.set} compares it. */
  readonly revision: string;
  readonly source: string;
  readonly field: string;
  /** Null until a row with a mark has been read. */
  readonly mark: Mark | null;
  /** When a run last finished a window. Absent until one has. */
  readonly savedAt?: string;
  /** What else the job needs in order to go on, such as the rows tied at the mark. */
  readonly state?: Readonly<Record<string, unknown>>;
  /** The key under which the next window is committed. */
  readonly commitKey?: string;
  readonly lease?: HWMLease;
}

/** A value that a mark has had. */
export interface HWMHistoryEntry {
  readonly mark: Mark;
  readonly savedAt: string;
}

/** All that is stored under one name. */
export interface HWMRecord extends HWM {
  readonly version: number;
  /** Newest first. */
  readonly history: readonly HWMHistoryEntry[];
}

export const RECORD_VERSION = 1;

const isText = (value: unknown): boolean => typeof value === 'string';
const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);
const isMark = (value: unknown): boolean =>
  isObject(value) && isText(value.type) && isText(value.value);
const isEntry = (value: unknown): boolean =>
  isObject(value) && isMark(value.mark) && isText(value.savedAt);

const CHECKS: Record<keyof HWMRecord, (value: unknown) => boolean> = {
  version: (value) => value === RECORD_VERSION,
  name: isText,
  revision: isText,
  source: isText,
  field: isText,
  mark: (value) => value === null || isMark(value),
  savedAt: (value) => value === undefined || isText(value),
  state: (value) => value === undefined || isObject(value),
  commitKey: (value) => value === undefined || /^[0-9a-f]{24}$/.test(String(value)),
  lease: (value) =>
    value === undefined ||
    (isObject(value) && isText(value.owner) && !Number.isNaN(Date.parse(String(value.expiresAt)))),
  history: (value) => Array.isArray(value) && value.every(isEntry),
};

/** The first property that keeps `value` from being a record. */
export function flawOf(value: unknown): string | undefined {
  const record = isObject(value) ? value : {};
  return Object.entries(CHECKS).find(([key, check]) => !check(record[key]))?.[0];
}

export function damagedMark(name: string, reason: string, cause?: unknown): TidemarkError {
  return new TidemarkError(
    'STATE_DAMAGED',
    `The stored mark ${JSON.stringify(name)} is damaged: ${reason}. Restore it from a backup, or reset it to read everything again.`,
    { cause, details: { name } },
  );
}

/** Checks what a store has loaded, so that damage is never taken for an empty mark. */
export function checkRecord(name: string, value: unknown): HWMRecord {
  if (isObject(value) && typeof value.version === 'number' && value.version > RECORD_VERSION) {
    throw new TidemarkError(
      'FORMAT_TOO_NEW',
      `The mark ${JSON.stringify(name)} is stored in version ${value.version}, and this release reads up to ${RECORD_VERSION}. Upgrade Tidemark.`,
    );
  }
  const flaw = flawOf(value);
  if (flaw) throw damagedMark(name, `its "${flaw}" is missing or not valid`);
  const record = value as HWMRecord;
  if (record.name !== name) throw damagedMark(name, `it holds ${JSON.stringify(record.name)}`);
  return record;
}
