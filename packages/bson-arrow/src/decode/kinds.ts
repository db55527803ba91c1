import { TidemarkError } from '@tidemark/sdk';
import { DateUnit, Precision, TimeUnit, Type, type Field } from 'apache-arrow';
import { meaningOf } from '../schema/fields.js';

// How a column stores its values. Plain constants: the hot loop compares them.
export const NOTHING = 0;
export const INT32 = 1;
export const INT64 = 2;
export const FLOAT64 = 3;
export const BOOL = 4;
export const MILLISECONDS = 5;
export const OTHER_INT = 6;
export const FLOAT32 = 7;
export const DECIMAL = 8;
export const OTHER_TIME = 9;
export const OBJECT_ID_BYTES = 10;
export const DECIMAL_BYTES = 11;
export const FIXED_BINARY = 12;
export const STRUCT = 13;
export const FIXED_LIST = 14;
// From here on, columns have offsets.
export const LIST = 15;
export const MAP = 16;
// From here on, the offsets point into bytes.
export const TEXT = 17;
export const OBJECT_ID_TEXT = 18;
export const UUID_TEXT = 19;
export const DECIMAL_TEXT = 20;
export const JSON_TEXT = 21;
export const CODE_TEXT = 22;
export const BINARY = 23;
export const DOCUMENT_BYTES = 24;

const BY_MEANING = {
  objectId: OBJECT_ID_TEXT,
  uuid: UUID_TEXT,
  decimal128: DECIMAL_TEXT,
  extendedJson: JSON_TEXT,
  code: CODE_TEXT,
  document: DOCUMENT_BYTES,
};

function findLayout(field: Field): [kind: number | undefined, width?: number] {
  const { type } = field;
  const meaning = meaningOf(field);
  switch (type.typeId) {
    case Type.Null:
      return [NOTHING];
    case Type.Bool:
      return [BOOL];
    case Type.Int: {
      const width = type.bitWidth / 8;
      return [!type.isSigned || width < 4 ? OTHER_INT : width === 4 ? INT32 : INT64, width];
    }
    case Type.Float:
      if (type.precision === Precision.HALF) return [undefined];
      return type.precision === Precision.DOUBLE ? [FLOAT64, 8] : [FLOAT32, 4];
    case Type.Decimal:
      return [type.bitWidth === 128 ? DECIMAL : undefined, 16];
    case Type.Timestamp:
      return [type.unit === TimeUnit.MILLISECOND ? MILLISECONDS : OTHER_TIME, 8];
    case Type.Date:
      return [OTHER_TIME, type.unit === DateUnit.DAY ? 4 : 8];
    case Type.FixedSizeBinary:
      if (meaning === 'objectIdBytes' && type.byteWidth === 12) return [OBJECT_ID_BYTES, 12];
      if (meaning === 'decimal128Bytes' && type.byteWidth === 16) return [DECIMAL_BYTES, 16];
      return [meaning ? undefined : FIXED_BINARY, type.byteWidth];
    case Type.Utf8:
    case Type.LargeUtf8:
      return [meaning ? BY_MEANING[meaning as 'uuid'] : TEXT];
    case Type.Binary:
    case Type.LargeBinary:
      return [meaning ? BY_MEANING[meaning as 'document'] : BINARY];
    case Type.Struct:
      return [STRUCT];
    case Type.List:
    case Type.LargeList:
      return [LIST];
    case Type.FixedSizeList:
      return [FIXED_LIST];
    case Type.Map:
      return [type.keyType.typeId === Type.Utf8 ? MAP : undefined];
    default:
      return [undefined];
  }
}

/** A field's kind of column, and the bytes that each value takes where that is fixed. */
export function layoutOf(field: Field, path: string): [kind: number, width: number] {
  const [kind, width = 0] = findLayout(field);
  if (kind !== undefined) return [kind, width];
  throw new TidemarkError(
    'UNSUPPORTED',
    `Documents cannot be read into the type ${String(field.type)} of ${JSON.stringify(path)}. Declare a plain type, such as Utf8, Int64, Float64 or Timestamp.`,
    { details: { path } },
  );
}
