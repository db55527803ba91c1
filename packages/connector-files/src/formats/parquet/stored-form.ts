// Parquet has no form for some Arrow types, or one that other engines misread. This file maps
// plain columns to what is stored, and back.
import {
  Data,
  DateUnit,
  Field,
  IntervalMonthDayNano,
  List,
  Null,
  Schema,
  Struct,
} from 'apache-arrow';
import { TimeMillisecond, TimestampMillisecond, TimeUnit, Type, Utf8 } from 'apache-arrow';
import type {
  DataType,
  Date_,
  Decimal,
  FixedSizeBinary,
  RecordBatch,
  Time,
  Timestamp,
} from 'apache-arrow';
import { taggedField, TidemarkError } from '@tidemark/sdk';
import { nullColumn, withType } from '@tidemark/sdk/connector';
import { childrenOf, recordBatch, retyped, withChildren } from '../../columns/fields.js';
import { validateText } from '../arrow/validate.js';
import { unpackIntervals } from './intervals.js';

const STANDS_FOR = 'tidemark:standsFor';
export const STORED_INTERVAL = [STANDS_FOR, 'interval'] as const;
export const STORED_TEXT = [STANDS_FOR, 'text'] as const;
const NO_COLUMNS = new Field('_empty', new Null(), true, new Map([[STANDS_FOR, 'noColumns']]));

function isEmptyStruct(type: DataType): boolean {
  return type.typeId === Type.Struct && childrenOf(type).length === 0;
}

function hasNoStoredForm(type: DataType): boolean {
  if (type.typeId === Type.FixedSizeBinary) return (type as FixedSizeBinary).byteWidth === 0;
  if (type.typeId !== Type.Decimal) return type.typeId === Type.Interval;
  const { scale, precision } = type as Decimal;
  return scale < 0 || scale > precision;
}

/** The type that is stored in place of one that Parquet lacks. The values stay the same. */
export function storableField(column: Field): Field {
  return storable(column, column.name);
}

function storable(field: Field, path: string): Field {
  const { type } = field;
  const inSeconds = (type as Time | Timestamp).unit === TimeUnit.SECOND;
  if (type.typeId === Type.Timestamp && inSeconds) {
    return withType(field, new TimestampMillisecond((type as Timestamp).timezone));
  }
  if (type.typeId === Type.Time && inSeconds) return withType(field, new TimeMillisecond());
  if (type.typeId === Type.Date && (type as Date_).unit === DateUnit.MILLISECOND) {
    return withType(field, new TimestampMillisecond());
  }
  if (hasNoStoredForm(type)) {
    throw new TidemarkError(
      'UNSUPPORTED',
      `Parquet cannot hold the field ${JSON.stringify(path)} of type ${String(type)}. Leave it out, or write an .arrow file.`,
    );
  }
  const children = childrenOf(type).map((child) =>
    storable(child, type.typeId === Type.Struct ? `${path}.${child.name}` : path),
  );
  // pyarrow cannot read a null in a list of fixed size from Parquet.
  if (type.typeId === Type.FixedSizeList) {
    // An extension, such as a tensor, needs the fixed size, and pyarrow refuses the file without it.
    const metadata = [...field.metadata].filter(([key]) => !key.startsWith('ARROW:extension:'));
    return new Field(field.name, new List(children[0]!), field.nullable, new Map(metadata));
  }
  return withType(field, withChildren(type, children));
}

export function storedSchema(schema: Schema): Schema {
  const { fields, metadata } = schema;
  return new Schema(fields.length > 0 ? fields.map(storedField) : [NO_COLUMNS], metadata);
}

/** A group needs a child, so a struct without fields is stored as the text `{}`. */
function storedField(field: Field): Field {
  const { type } = field;
  if (!isEmptyStruct(type)) {
    return withType(field, withChildren(type, childrenOf(type).map(storedField)));
  }
  const text = taggedField(field.name, new Utf8(), 'extendedJson');
  text.metadata.set(STANDS_FOR, 'emptyStruct');
  return text;
}

export function storedBatch(batch: RecordBatch, stored: Schema): RecordBatch {
  const columns = stored.fields.map(({ type }, at) => {
    const data = batch.data.children[at];
    return data ? storedData(data, type) : nullColumn(type, batch.numRows);
  });
  return recordBatch(stored, columns, batch.numRows);
}

function storedData(data: Data, type: DataType): Data {
  if (data.typeId === Type.Null) return data;
  if (isEmptyStruct(data.type)) {
    const offsets = Int32Array.from({ length: data.length + 1 }, (_, row) => row * 2);
    const buffers = [offsets, Buffer.alloc(data.length * 2, '{}'), data.nullBitmap];
    return new Data(type, 0, data.length, data.nullCount, buffers as never);
  }
  const children = childrenOf(type).map((child, at) => storedData(data.children[at]!, child.type));
  return retyped(data, type, children);
}

export function restoredSchema(stored: Schema): Schema {
  const fields = stored.fields.filter((field) => field.metadata.get(STANDS_FOR) !== 'noColumns');
  return new Schema(fields.map(restoredField), stored.metadata);
}

function restoredField(field: Field): Field {
  const { name, type, metadata } = field;
  if (metadata.get(STANDS_FOR) === 'emptyStruct') return new Field(name, new Struct([]), true);
  if (metadata.get(STANDS_FOR) === 'text') return new Field(name, new Utf8(), true);
  if (metadata.get(STANDS_FOR) === 'interval')
    return new Field(name, new IntervalMonthDayNano(), true);
  return withType(field, withChildren(type, childrenOf(type).map(restoredField)));
}

/** A plain stored column in its restored type. */
export function restoredData(data: Data, type: DataType, column: string): Data {
  if (data.typeId === Type.Null) return data;
  if (type.typeId === Type.Interval && data.typeId === Type.FixedSizeBinary) {
    return unpackIntervals(data, type, column);
  }
  if (isEmptyStruct(type)) {
    for (let row = 0; row < data.length; row++) {
      // Another engine may have edited the column and kept its metadata.
      const length = data.valueOffsets[row + 1] - data.valueOffsets[row];
      if (length !== 2 && data.getValid(row)) throw new RangeError('an empty document holds text');
    }
    return new Data(type, 0, data.length, data.nullCount, [undefined, undefined, data.nullBitmap]);
  }
  const children = childrenOf(type).map((child, at) =>
    restoredData(data.children[at]!, child.type, column),
  );
  const restored = retyped(data, type, children);
  if (data.typeId !== type.typeId) validateText(restored, column);
  return restored;
}
