import {
  Bool,
  DataType,
  Decimal,
  Field,
  Float64,
  Int32,
  Int64,
  Null,
  Timestamp,
  TimeUnit,
  Utf8,
} from 'apache-arrow';
import { taggedField, tagOf } from '../../arrow/tags.js';
import type { LiteralType } from '../expression/nodes.js';

/** The type of a value in a query. */
export interface ValueType {
  /** `mixed` is a column of Extended JSON; `nested` is a struct, list or map. */
  readonly kind: LiteralType | 'binary' | 'mixed' | 'nested' | 'other';
  /** For an int: whether it is known to fit 32 bits. */
  readonly narrow?: boolean;
  /** Places after the point of a decimal, where they are fixed, or of a timestamp's milliseconds. */
  readonly scale?: number;
}

export const BOOLEAN: ValueType = { kind: 'boolean' };
export const INT32: ValueType = { kind: 'int', narrow: true };
export const INT64: ValueType = { kind: 'int' };
export const DOUBLE: ValueType = { kind: 'double' };
export const TEXT: ValueType = { kind: 'text' };
export const TIMESTAMP: ValueType = { kind: 'timestamp', scale: 0 };
export const DECIMAL_DIGITS = 38;

export const decimalType = (scale: number | undefined): ValueType =>
  scale === undefined || scale > DECIMAL_DIGITS ? { kind: 'decimal' } : { kind: 'decimal', scale };

export const isNumeric = ({ kind }: ValueType): boolean =>
  kind === 'int' || kind === 'double' || kind === 'decimal';

export const isOrdered = ({ kind }: ValueType): boolean =>
  kind !== 'mixed' && kind !== 'nested' && kind !== 'other';

export const isListType = (type: DataType): boolean =>
  DataType.isList(type) || DataType.isLargeList(type) || DataType.isFixedSizeList(type);

const TIME_SCALES = [0, 0, 3, 6];

export function typeOf(field: Field): ValueType {
  const tag = tagOf(field);
  if (tag === 'objectId' || tag === 'uuid') return { kind: tag };
  if (tag === 'extendedJson') return { kind: 'mixed' };
  if (tag === 'document') return { kind: 'other' };
  const stored = field.type as DataType;
  const type = DataType.isDictionary(stored) ? (stored.dictionary as DataType) : stored;
  if (DataType.isDecimal(type)) return decimalType(Math.max(0, type.scale));
  if (tag === 'decimal128') return decimalType(undefined);
  if (DataType.isNull(type)) return { kind: 'null' };
  if (DataType.isBool(type)) return BOOLEAN;
  if (DataType.isInt(type)) return type.bitWidth < (type.isSigned ? 64 : 32) ? INT32 : INT64;
  if (DataType.isFloat(type)) return DOUBLE;
  if (DataType.isTimestamp(type)) return { kind: 'timestamp', scale: TIME_SCALES[type.unit] };
  if (DataType.isDate(type)) return TIMESTAMP;
  if (/^(Large)?Utf8(View)?$/.test(String(type))) return TEXT;
  if (/^(Large|FixedSize)?Binary/.test(String(type))) return { kind: 'binary' };
  const nested = isListType(type) || DataType.isStruct(type) || DataType.isMap(type);
  return { kind: nested ? 'nested' : 'other' };
}

/** The field that holds computed values of a type. */
export function fieldOf(name: string, type: ValueType): Field {
  const plain = (arrow: DataType): Field => new Field(name, arrow, true);
  switch (type.kind) {
    case 'boolean':
      return plain(new Bool());
    case 'int':
      return plain(type.narrow ? new Int32() : new Int64());
    case 'double':
      return plain(new Float64());
    case 'text':
      return plain(new Utf8());
    case 'objectId':
    case 'uuid':
      return taggedField(name, new Utf8(), type.kind);
    case 'timestamp':
      return plain(new Timestamp(TimeUnit.MILLISECOND + (type.scale ?? 0) / 3, 'UTC'));
    case 'decimal':
      return type.scale === undefined
        ? taggedField(name, new Utf8(), 'decimal128')
        : plain(new Decimal(type.scale, DECIMAL_DIGITS, 128));
    default:
      return plain(new Null());
  }
}
