import * as arrow from 'apache-arrow';
import { dateField, objectIdBytesField, plainField, textField, uuidBytesField } from './fields.js';

type MakeField = (name: string) => arrow.Field;

const plain =
  (make: () => arrow.DataType): MakeField =>
  (name) =>
    plainField(name, make());

/** Each type without parameters, under its names. The first name is the one that is printed. */
const TYPES: [names: string, make: MakeField][] = [
  ['STRING VARCHAR CHAR', plain(() => new arrow.Utf8())],
  ['INT INTEGER', plain(() => new arrow.Int32())],
  ['BIGINT LONG', plain(() => new arrow.Int64())],
  ['DOUBLE', plain(() => new arrow.Float64())],
  ['BOOLEAN BOOL', plain(() => new arrow.Bool())],
  ['TIMESTAMP TIMESTAMP_LTZ', dateField],
  ['OBJECTID', (name) => textField(name, 'objectId')],
  ['UUID', (name) => textField(name, 'uuid')],
  ['DECIMAL128', (name) => textField(name, 'decimal128')],
  ['JSON', (name) => textField(name, 'extendedJson')],
  ['BINARY BINDATA', plain(() => new arrow.Binary())],
  ['DATE', plain(() => new arrow.DateDay())],
  ['FLOAT REAL', plain(() => new arrow.Float32())],
  ['SMALLINT SHORT', plain(() => new arrow.Int16())],
  ['TINYINT BYTE', plain(() => new arrow.Int8())],
  ['UTINYINT', plain(() => new arrow.Uint8())],
  ['USMALLINT', plain(() => new arrow.Uint16())],
  ['UINT', plain(() => new arrow.Uint32())],
  ['UBIGINT', plain(() => new arrow.Uint64())],
  ['TIMESTAMP_NTZ', plain(() => new arrow.TimestampMillisecond())],
  ['TIMESTAMP_S', plain(() => new arrow.TimestampSecond('UTC'))],
  ['TIMESTAMP_US', plain(() => new arrow.TimestampMicrosecond('UTC'))],
  ['TIMESTAMP_NS', plain(() => new arrow.TimestampNanosecond('UTC'))],
  ['OBJECTID_BINARY', objectIdBytesField],
  ['UUID_BINARY', uuidBytesField],
  ['VOID NULL', plain(() => new arrow.Null())],
];

export const SCALAR_TYPES: ReadonlyMap<string, MakeField> = new Map(
  TYPES.flatMap(([names, make]) => names.split(' ').map((name) => [name, make] as const)),
);
