import { findPath } from '../bson/walk.js';
import { quotedValue } from '../decode/problems.js';

const LONGEST_KEY = 200;

/** The key of the document at `start` as text, if it has all the fields of one. */
export function keyOfDocument(
  bytes: Buffer,
  start: number,
  keyFields: readonly string[] = ['_id'],
): string | undefined {
  const parts = keyFields.map((field) => findPath(bytes, start, field));
  if (!parts.every((part) => part !== undefined)) return undefined;
  return parts.map((part) => quotedValue(bytes, part).slice(0, LONGEST_KEY)).join(', ');
}

/** A row as an error names it. */
export function rowNamed(row: number, key: string | undefined): string {
  return key === undefined ? `row ${row}` : `row ${row} (key ${key})`;
}
