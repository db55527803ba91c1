// Plain constants rather than an enum: the hot loops switch on them.
export const DOUBLE = 0x01;
export const STRING = 0x02;
/** The type byte of a document. */
export const DOCUMENT = 0x03;
/** The type byte of an array. */
export const ARRAY = 0x04;
export const BINARY = 0x05;
export const UNDEFINED = 0x06;
export const OBJECT_ID = 0x07;
export const BOOLEAN = 0x08;
export const DATE = 0x09;
export const NULL = 0x0a;
export const REGEX = 0x0b;
export const DB_POINTER = 0x0c;
export const CODE = 0x0d;
export const SYMBOL = 0x0e;
export const CODE_WITH_SCOPE = 0x0f;
export const INT32 = 0x10;
export const TIMESTAMP = 0x11;
export const INT64 = 0x12;
export const DECIMAL128 = 0x13;
export const MAX_KEY = 0x7f;
export const MIN_KEY = 0xff;

export const OLD_BINARY_SUBTYPE = 2;
export const UUID_SUBTYPE = 4;

/** Twice the 100 levels that MongoDB documents, and above the 180 that it stores. */
export const MAX_DEPTH = 200;
/** Four times MongoDB's 16 MiB. */
export const MAX_DOCUMENT_BYTES = 64 * 1024 * 1024;

const NAMES: Readonly<Record<number, string>> = {
  [DOUBLE]: 'double',
  [STRING]: 'string',
  [DOCUMENT]: 'object',
  [ARRAY]: 'array',
  [BINARY]: 'binData',
  [UNDEFINED]: 'undefined',
  [OBJECT_ID]: 'objectId',
  [BOOLEAN]: 'bool',
  [DATE]: 'date',
  [NULL]: 'null',
  [REGEX]: 'regex',
  [DB_POINTER]: 'dbPointer',
  [CODE]: 'javascript',
  [SYMBOL]: 'symbol',
  [CODE_WITH_SCOPE]: 'javascriptWithScope',
  [INT32]: 'int',
  [TIMESTAMP]: 'timestamp',
  [INT64]: 'long',
  [DECIMAL128]: 'decimal',
  [MAX_KEY]: 'maxKey',
  [MIN_KEY]: 'minKey',
};

/** The name that MongoDB's `$type` gives to a type byte. */
export function typeName(type: number): string {
  return NAMES[type] ?? `0x${type.toString(16)}`;
}
