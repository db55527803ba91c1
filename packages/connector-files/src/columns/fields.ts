import { Data, Field, FixedSizeList, List, Map_, Schema } from 'apache-arrow';
import { Struct, Type, type DataType, type RecordBatch } from 'apache-arrow';
import { batchOf, subtypeOf, tagOf } from '@tidemark/sdk';

const BATCH_CELLS = 4_000_000;

export function childrenOf(type: DataType): Field[] {
  return (type.children as Field[] | null | undefined) ?? [];
}

export function leafCount(fields: readonly Field[]): number {
  return fields.reduce((sum, { type }) => sum + (leafCount(childrenOf(type)) || 1), 0);
}

/** The rows for a batch, up to `most`. Nulls take no room in a file, but they do in a batch. */
export function rowsThatFit(fields: readonly Field[], most: number): number {
  return Math.min(most, Math.ceil(BATCH_CELLS / leafCount(fields)));
}

/** The same kind of nested type around other fields. */
export function withChildren(type: DataType, children: Field[]): DataType {
  switch (type.typeId) {
    case Type.Struct:
      return new Struct(children);
    case Type.List:
    case Type.LargeList:
      return new List(children[0]!);
    case Type.FixedSizeList:
      return new FixedSizeList((type as FixedSizeList).listSize, children[0]!);
    case Type.Map:
      return new Map_(children[0]!, (type as Map_).keysSorted);
    default:
      return type;
  }
}

/** A field's type as text for messages, without its children. */
export function typeName(field: Field): string {
  const { type } = field;
  if (type.typeId === Type.FixedSizeList) return `list of ${(type as FixedSizeList).listSize}`;
  if (type.typeId === Type.Struct || childrenOf(type).length > 0) {
    return Type[type.typeId]!.toLowerCase();
  }
  const subtype = subtypeOf(field);
  const tag = subtype ? `subtype ${subtype}` : tagOf(field);
  const name = String(type).toLowerCase();
  return tag && tag !== 'binary' ? `${name} (${tag})` : name;
}

/** Whether two fields hold the same type. Engines disagree on the names of list items. */
export function sameType(a: Field, b: Field): boolean {
  if (typeName(a) !== typeName(b)) return false;
  const [left, right] = [childrenOf(a.type), childrenOf(b.type)];
  if (a.type.typeId === Type.Struct) return sameFields(left, right);
  if (a.type.typeId !== Type.Map) return left.every((child, at) => sameType(child, right[at]!));
  const entry = childrenOf(right[0]!.type);
  return childrenOf(left[0]!.type).every((child, at) => sameType(child, entry[at]!));
}

export function sameFields(a: readonly Field[], b: readonly Field[]): boolean {
  return (
    a.length === b.length &&
    a.every(
      (field, at) => field === b[at] || (field.name === b[at]!.name && sameType(field, b[at]!)),
    )
  );
}

/** The same buffers under another type and other children. */
export function retyped(data: Data, type: DataType, children: Data[]): Data {
  return new Data(type, data.offset, data.length, data.nullCount, data.buffers, children);
}

export function recordBatch(schema: Schema, columns: Data[], length: number): RecordBatch {
  return batchOf(schema, columns, length);
}

/** The named columns of a schema, in the schema's order; all of them without a list. */
export function onlyColumns(schema: Schema, names: readonly string[] | undefined): Schema {
  if (!names) return schema;
  const wanted = new Set(names);
  return new Schema(schema.fields.filter((field) => wanted.has(field.name)));
}
