// Parquet has no form for some Arrow types, or one that other engines misread. This file maps
// plain columns to what is stored, and back.
import { Data, DateUnit, Field, List, Null, Schema, Struct } from 'apache-arrow';
import { TimeMillisecond, TimestampMillisecond, TimeUnit, Type, Utf8 } from 'apache-arrow';
import type { DataType, Date_, Interval, RecordBatch, Time, Timestamp } from 'apache-arrow';
import { taggedField, TidemarkError } from '@tidemark/sdk';
import { childrenOf, recordBatch, retyped, withChildren, withType } from '../../columns/fields.js';
import { nulls } from '../../columns/gather.js';

const STANDS_FOR = 'tidemark:standsFor';
const NO_COLUMNS = new Field('_empty', new Null(), true, new Map([[STANDS_FOR, 'noColumns']]));

function isEmptyStruct(type: DataType): boolean {
  return type.typeId === Type.Struct && childrenOf(type).length === 0;
}

/** The type that is stored in place of one that Parquet lacks. The values stay the same. */
export function storableField(field: Field): Field {
  const { type } = field;
  const inSeconds = (type as Time | Timestamp).unit === TimeUnit.SECOND;
  if (type.typeId === Type.Timestamp && inSeconds) {
    return withType(field, new TimestampMillisecond((type as Timestamp).timezone));
  }
  if (type.typeId === Type.Time && inSeconds) return withType(field, new TimeMillisecond());
  if (type.typeId === Type.Date && (type as Date_).unit === DateUnit.MILLISECOND) {
    return withType(field, new TimestampMillisecond());
  }
  if (type.typeId === Type.Interval) {
    throw new TidemarkError(
      'UNSUPPORTED',
      `Parquet cannot hold the field ${JSON.stringify(field.name)} of type ${String(type as Interval)}. Leave it out, or write an .arrow file.`,
    );
  }
  const children = childrenOf(type).map(storableField);
  // pyarrow cannot read a null in a list of fixed size from Parquet.
  if (type.typeId === Type.FixedSizeList) return withType(field, new List(children[0]!));
  return withType(field, withChildren(type, children));
}

export function storedSchema(schema: Schema): Schema {
  return new Schema(schema.fields.length > 0 ? schema.fields.map(storedField) : [NO_COLUMNS]);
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
    return data ? storedData(data, type) : nulls(type, batch.numRows);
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
  return new Schema(fields.map(restoredField));
}

function restoredField(field: Field): Field {
  const { name, type, metadata } = field;
  if (metadata.get(STANDS_FOR) === 'emptyStruct') return new Field(name, new Struct([]), true);
  return withType(field, withChildren(type, childrenOf(type).map(restoredField)));
}

/** A plain stored column in its restored type. */
export function restoredData(data: Data, type: DataType): Data {
  if (data.typeId === Type.Null) return data;
  if (isEmptyStruct(type)) {
    for (let row = 0; row < data.length; row++) {
      // Another engine may have edited the column and kept its metadata.
      const length = data.valueOffsets[row + 1] - data.valueOffsets[row];
      if (length !== 2 && data.getValid(row)) throw new RangeError('an empty document holds text');
    }
    return new Data(type, 0, data.length, data.nullCount, [undefined, undefined, data.nullBitmap]);
  }
  const children = childrenOf(type).map((child, at) =>
    restoredData(data.children[at]!, child.type),
  );
  return retyped(data, type, children);
}
