import { Data, Field, Precision, Schema, Type } from 'apache-arrow';
import type { DataType, Float, RecordBatch } from 'apache-arrow';
import { BsonDecoder, encodeBatch } from '@tidemark/bson-arrow';
import { dataFromValues, TidemarkError, valuesOf } from '@tidemark/sdk';
import { childrenOf, recordBatch, retyped, sameType, typeName } from './fields.js';
import { nulls } from './gather.js';

/**
 * A plain batch in another schema. Columns go by name: those it lacks are null, and those that
 * the schema lacks are left out. A value that its new type would change is an error.
 */
export function conformBatch(batch: RecordBatch, schema: Schema): RecordBatch {
  const columns = conformFields(batch.data, batch.schema.fields, schema.fields, '');
  return recordBatch(schema, columns, batch.numRows);
}

function conformFields(parent: Data, from: Field[], to: Field[], prefix: string): Data[] {
  const positions = new Map(from.map((field, at) => [field.name, at]));
  return to.map((field) => {
    const at = positions.get(field.name);
    const path = prefix + field.name;
    const data =
      at === undefined
        ? nulls(field.type, parent.length)
        : conform(parent.children[at]!, from[at]!, field, path);
    if (field.nullable || data.nullCount <= parent.nullCount) return data;
    const message = `${JSON.stringify(path)} is null or missing, but its field is not nullable.`;
    throw new TidemarkError('VALUE_MISFIT', message, { details: { path } });
  });
}

function conform(data: Data, from: Field, to: Field, path: string): Data {
  if (data.typeId === Type.Null || data.nullCount === data.length)
    return nulls(to.type, data.length);
  const [had, wanted] = [childrenOf(from.type), childrenOf(to.type)];
  const same = sameType(from, to);

  if (from.typeId === Type.Struct && to.typeId === Type.Struct) {
    return retyped(data, to.type, conformFields(data, had, wanted, `${path}.`));
  }
  if (from.typeId === Type.Map && to.typeId === Type.Map) {
    const [entries, pair] = [data.children[0]!, childrenOf(had[0]!.type)];
    const children = childrenOf(wanted[0]!.type).map((field, at) =>
      conform(entries.children[at]!, pair[at]!, field, `${path}.*`),
    );
    return retyped(data, to.type, [retyped(entries, wanted[0]!.type, children)]);
  }
  if (had.length > 0 && isList(from) && (same || to.typeId === Type.List)) {
    const offsets = same || data.valueOffsets ? data.valueOffsets : evenOffsets(data);
    const items = conform(data.children[0]!, had[0]!, wanted[0]!, `${path}[]`);
    const buffers = [offsets, undefined, data.nullBitmap];
    return new Data(to.type, 0, data.length, data.nullCount, buffers as never, [items]);
  }
  if (same) return retyped(data, to.type, []);
  return convertNumbers(data, from, to, path) ?? convertThroughBson(data, from, to, path);
}

function isList({ typeId }: Field): boolean {
  return typeId === Type.List || typeId === Type.FixedSizeList;
}

function evenOffsets({ length, stride }: Data): Int32Array {
  return Int32Array.from({ length: length + 1 }, (_, row) => row * stride);
}

function isNumber(type: DataType): boolean {
  if (type.typeId === Type.Float) return (type as Float).precision !== Precision.HALF;
  return type.typeId === Type.Int;
}

/** What to multiply by to go from one unit of time to a finer one; undefined for other types. */
function unitFactor(from: DataType, to: DataType): bigint | undefined {
  const unit = (type: DataType): number => (type as DataType & { unit: number }).unit;
  if (from.typeId === Type.Date && unit(from) === 1 && to.typeId === Type.Timestamp) {
    return unit(to) >= 1 ? 1000n ** BigInt(unit(to) - 1) : undefined;
  }
  const timed = [Type.Timestamp, Type.Time].includes(from.typeId) && from.typeId === to.typeId;
  return timed && unit(to) >= unit(from) ? 1000n ** BigInt(unit(to) - unit(from)) : undefined;
}

function convertNumbers(data: Data, from: Field, to: Field, path: string): Data | undefined {
  const factor = unitFactor(from.type, to.type);
  if (factor === undefined && !(isNumber(from.type) && isNumber(to.type))) return undefined;
  const values = new to.type.ArrayType(data.length);
  const big = typeof values[0] === 'bigint';
  for (let row = 0; row < data.length; row++) {
    if (!data.getValid(row)) continue;
    const stored = data.values[row] as number | bigint;
    const value = factor === undefined ? stored : BigInt(stored) * factor;
    if (!big) values[row] = Number(value);
    else if (typeof value === 'bigint' || Number.isInteger(value)) values[row] = BigInt(value);
    // Loose equality compares a bigint with a number exactly.
    if (values[row] == value || Object.is(values[row], value)) continue;
    throw new TidemarkError(
      'VALUE_MISFIT',
      `${JSON.stringify(path)} holds the ${typeName(from)} ${stored}, which ${typeName(to)} cannot hold exactly. Give a schema that fits all values.`,
      { details: { path } },
    );
  }
  return new Data(to.type, 0, data.length, data.nullCount, [undefined, values, data.nullBitmap]);
}

/** The rare conversions follow the codec's rules, as if the values came from MongoDB. */
function convertThroughBson(data: Data, from: Field, to: Field, path: string): Data {
  const only = ({ type, metadata }: Field): Schema =>
    new Schema([new Field(path, type, true, metadata)]);
  const documents = encodeBatch(recordBatch(only(from), [data], data.length));
  const columns = new BsonDecoder(only(to), { batchRows: data.length })
    .decode(documents)
    .map((batch) => batch.data.children[0]!);
  if (columns.length === 1) return columns[0]!;
  return dataFromValues(
    to,
    columns.flatMap((column) => valuesOf(column, to)),
  );
}
