import { TidemarkError } from '@tidemark/sdk';
import * as T from './types.js';

/** One element of a BSON document or array. */
export interface Element {
  readonly type: number;
  readonly name: string;
  /** Where the element starts: its type byte. */
  readonly start: number;
  /** Where its value starts. */
  readonly offset: number;
  /** Just past its value. */
  readonly end: number;
}

export function malformed(problem: string, offset: number): TidemarkError {
  return new TidemarkError('MALFORMED_DATA', `The BSON is damaged: ${problem}.`, {
    details: { offset },
  });
}

export function tooDeep(): TidemarkError {
  return new TidemarkError(
    'LIMIT_EXCEEDED',
    `A document is nested more than ${T.MAX_DEPTH} levels deep, which is the limit.`,
  );
}

export function tooLarge(size: number): TidemarkError {
  return new TidemarkError(
    'LIMIT_EXCEEDED',
    `A document has ${size} bytes, and the limit is ${T.MAX_DOCUMENT_BYTES}.`,
  );
}

export function int32At(bytes: Uint8Array, at: number): number {
  return bytes[at]! | (bytes[at + 1]! << 8) | (bytes[at + 2]! << 16) | (bytes[at + 3]! << 24);
}

/** The position of the zero that ends the name starting at `offset`. */
export function nameEnd(bytes: Uint8Array, offset: number, limit: number): number {
  let at = offset;
  while (at < limit && bytes[at] !== 0) at++;
  if (at >= limit) throw malformed('a name has no end', offset);
  return at;
}

/** Just past the document or array at `offset`, having checked its length and its last byte. */
export function documentEnd(bytes: Uint8Array, offset: number, limit: number): number {
  const size = int32At(bytes, offset);
  if (size < 5 || size > limit - offset) throw malformed('a document has a wrong length', offset);
  if (bytes[offset + size - 1] !== 0) throw malformed('a document has no end', offset);
  return offset + size;
}

function stringEnd(bytes: Uint8Array, offset: number, limit: number): number {
  const size = int32At(bytes, offset);
  if (size < 1 || size > limit - offset - 4) throw malformed('a string has a wrong length', offset);
  if (bytes[offset + 3 + size] !== 0) throw malformed('a string has no end', offset);
  return offset + 4 + size;
}

function uncheckedEnd(bytes: Uint8Array, type: number, offset: number, limit: number): number {
  switch (type) {
    case T.INT32:
      return offset + 4;
    case T.DOUBLE:
    case T.DATE:
    case T.INT64:
    case T.TIMESTAMP:
      return offset + 8;
    case T.STRING:
    case T.CODE:
    case T.SYMBOL:
      return stringEnd(bytes, offset, limit);
    case T.DOCUMENT:
    case T.ARRAY:
    case T.CODE_WITH_SCOPE:
      return documentEnd(bytes, offset, limit);
    case T.OBJECT_ID:
      return offset + 12;
    case T.BOOLEAN:
      return offset + 1;
    case T.NULL:
    case T.UNDEFINED:
    case T.MIN_KEY:
    case T.MAX_KEY:
      return offset;
    case T.DECIMAL128:
      return offset + 16;
    case T.BINARY: {
      const size = int32At(bytes, offset);
      if (size < 0) throw malformed('binary data has a negative length', offset);
      return offset + 5 + size;
    }
    case T.REGEX:
      return nameEnd(bytes, nameEnd(bytes, offset, limit) + 1, limit) + 1;
    case T.DB_POINTER:
      return stringEnd(bytes, offset, limit) + 12;
    default:
      throw malformed(`0x${type.toString(16)} is not a type`, offset);
  }
}

/** Just past the value at `offset`, which must end at or before `limit`. It does not look inside. */
export function valueEnd(bytes: Uint8Array, type: number, offset: number, limit: number): number {
  const end = uncheckedEnd(bytes, type, offset, limit);
  if (end > limit) throw malformed(`a value of type ${T.typeName(type)} is cut short`, offset);
  return end;
}

/** The elements of the document or array at `start`, in order. */
export function elementsOf(bytes: Buffer, start = 0): Element[] {
  const last = documentEnd(bytes, start, bytes.length) - 1;
  const elements: Element[] = [];
  for (let at = start + 4; at < last;) {
    const type = bytes[at]!;
    const offset = nameEnd(bytes, at + 1, last) + 1;
    const end = valueEnd(bytes, type, offset, last);
    elements.push({
      type,
      name: bytes.toString('utf8', at + 1, offset - 1),
      start: at,
      offset,
      end,
    });
    at = end;
  }
  return elements;
}

function isNamed(bytes: Buffer, start: number, end: number, name: string): boolean {
  for (let index = 0; index < name.length; index++) {
    const code = name.charCodeAt(index);
    if (code > 0x7f) return bytes.toString('utf8', start, end) === name;
    if (bytes[start + index] !== code) return false;
  }
  return end - start === name.length;
}

function findElement(bytes: Buffer, start: number, name: string): Element | undefined {
  const last = documentEnd(bytes, start, bytes.length) - 1;
  for (let at = start + 4; at < last;) {
    const type = bytes[at]!;
    const offset = nameEnd(bytes, at + 1, last) + 1;
    const end = valueEnd(bytes, type, offset, last);
    if (isNamed(bytes, at + 1, offset - 1, name)) return { type, name, start: at, offset, end };
    at = end;
  }
  return undefined;
}

/**
 * The element at a path (dotted text, or a list of names) in the document at `start`.
 * An array is entered only by position, as in `tags.0`.
 */
export function findPath(
  bytes: Buffer,
  start: number,
  path: string | readonly string[],
): Element | undefined {
  let found: Element | undefined;
  for (const name of typeof path === 'string' ? path.split('.') : path) {
    if (found && found.type !== T.DOCUMENT && found.type !== T.ARRAY) return undefined;
    found = findElement(bytes, found?.offset ?? start, name);
    if (!found) return undefined;
  }
  return found;
}
