import { BsonType } from '@tidemark/bson-arrow/document-store';
import { Decimal } from './decimal.js';
import type { Doc } from './document.js';

export class Int {
  constructor(readonly value: number) {}
}

/** A date with all 64 bits, which `Date` does not have. */
export class Instant {
  constructor(readonly milliseconds: bigint) {}
}

/** A value of any other type, such as an ObjectId, as its BSON bytes. */
export class Encoded {
  constructor(
    readonly type: number,
    readonly bytes: Buffer,
  ) {}
}

/** A `number` is a double and a `bigint` an int64. */
export type Numeric = Int | bigint | number | Decimal;

/** A BSON value that knows its exact type. `undefined` is a missing field. Values never change. */
export type Value =
  Numeric | string | boolean | null | undefined | Instant | Encoded | Doc | Value[];

export const MISSING = 0;

export function typeOf(value: Value): number {
  switch (typeof value) {
    case 'undefined':
      return MISSING;
    case 'string':
      return BsonType.STRING;
    case 'number':
      return BsonType.DOUBLE;
    case 'bigint':
      return BsonType.INT64;
    case 'boolean':
      return BsonType.BOOLEAN;
  }
  if (value === null) return BsonType.NULL;
  if (value instanceof Int) return BsonType.INT32;
  if (value instanceof Encoded) return value.type;
  if (value instanceof Instant) return BsonType.DATE;
  if (value instanceof Decimal) return BsonType.DECIMAL128;
  return Array.isArray(value) ? BsonType.ARRAY : BsonType.DOCUMENT;
}

export function typeNameOf(value: Value): string {
  return value === undefined ? 'missing' : BsonType.typeName(typeOf(value));
}

const TYPES = [
  ...Array.from({ length: 19 }, (_, at) => at + 1),
  BsonType.MAX_KEY,
  BsonType.MIN_KEY,
];

/** The type that a name or a number stands for in `$type` and `$convert`. */
export function typeNamed(name: string | number): number | undefined {
  if (name === -1) return BsonType.MIN_KEY;
  return TYPES.find((type) => type === name || BsonType.typeName(type) === name);
}

export function isNumeric(value: Value): value is Numeric {
  const type = typeof value;
  return type === 'number' || type === 'bigint' || value instanceof Int || value instanceof Decimal;
}

export function isEncoded(value: Value, type: number): value is Encoded {
  return value instanceof Encoded && value.type === type;
}

export function isNullish(value: Value): boolean {
  return value === null || value === undefined || isEncoded(value, BsonType.UNDEFINED);
}

export function isTruthy(value: Value): boolean {
  if (value instanceof Int) return value.value !== 0;
  if (value instanceof Decimal) return !value.isZero;
  return value !== false && value !== 0 && value !== 0n && !isNullish(value);
}
