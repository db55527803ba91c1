import { subtypeOf, suggest, taggedField, tagOf, TidemarkError } from '@tidemark/sdk';
import {
  Binary,
  Field,
  FixedSizeBinary,
  List,
  Map_,
  Schema,
  Struct,
  TimestampMillisecond,
  Type,
  Utf8,
  type DataType,
} from 'apache-arrow';
import { UUID_SUBTYPE } from '../bson/types.js';

const EXTENSION_NAME = 'ARROW:extension:name';
const EXTENSION_METADATA = 'ARROW:extension:metadata';

/** The most digits that an Arrow decimal128 holds. */
export const DECIMAL_PRECISION = 38;

/** The schema of `schema: 'document'`: each row is one whole BSON document. */
export const DOCUMENT_SCHEMA: Schema = new Schema([
  taggedField('document', new Binary(), 'document'),
]);

/** The BSON type that a field's metadata names, where its Arrow type alone does not say. */
export type Meaning =
  | 'objectId'
  | 'uuid'
  | 'decimal128'
  | 'extendedJson'
  | 'document'
  | 'objectIdBytes'
  | 'decimal128Bytes'
  | 'code';

export function isText({ typeId }: DataType): boolean {
  return typeId === Type.Utf8 || typeId === Type.LargeUtf8 || typeId === Type.Utf8View;
}

export function isBytes({ typeId }: DataType): boolean {
  return [Type.Binary, Type.LargeBinary, Type.BinaryView, Type.FixedSizeBinary].includes(typeId);
}

export function isList({ typeId }: DataType): boolean {
  return typeId === Type.List || typeId === Type.LargeList || typeId === Type.FixedSizeList;
}

/** Reads our tags and PyMongoArrow's extension names. `type` is a dictionary's value type. */
export function meaningOf(field: Field, type: DataType = field.type): Meaning | undefined {
  const tag = tagOf(field);
  const extension = field.metadata.get(EXTENSION_NAME);
  if (isText(type)) {
    if (extension === 'pymongoarrow.code') return 'code';
    return tag === 'binary' || tag === 'document' ? undefined : tag;
  }
  if (!isBytes(type)) return undefined;
  if (extension === 'pymongoarrow.objectid' || tag === 'objectId') return 'objectIdBytes';
  if (extension === 'pymongoarrow.decimal128') return 'decimal128Bytes';
  return tag === 'document' ? tag : undefined;
}

/** The BSON subtype of a binary field. */
export function binarySubtype(field: Field): number {
  const extension = field.metadata.get(EXTENSION_NAME);
  if (extension === 'arrow.uuid' || tagOf(field) === 'uuid') return UUID_SUBTYPE;
  if (extension !== 'pymongoarrow.binary') return subtypeOf(field);
  return Number(/^subtype=(\d+)$/.exec(field.metadata.get(EXTENSION_METADATA) ?? '')?.[1] ?? 0);
}

export function plainField(name: string, type: DataType): Field {
  return new Field(name, type, true);
}

export function textField(
  name: string,
  tag: 'objectId' | 'uuid' | 'decimal128' | 'extendedJson',
): Field {
  return taggedField(name, new Utf8(), tag);
}

export function dateField(name: string): Field {
  return plainField(name, new TimestampMillisecond('UTC'));
}

export function binaryField(name: string, subtype: number): Field {
  if (subtype === 0) return plainField(name, new Binary());
  return taggedField(name, new Binary(), 'binary', subtype);
}

function asExtension(field: Field, extension: string, metadata = ''): Field {
  field.metadata.set(EXTENSION_NAME, extension).set(EXTENSION_METADATA, metadata);
  return field;
}

export function objectIdBytesField(name: string): Field {
  return asExtension(plainField(name, new FixedSizeBinary(12)), 'pymongoarrow.objectid');
}

export function uuidBytesField(name: string): Field {
  const field = binaryField(name, UUID_SUBTYPE);
  return asExtension(field, 'pymongoarrow.binary', `subtype=${UUID_SUBTYPE}`);
}

/** A copy of a field with some of its parts changed. */
export function changed(
  field: Field,
  parts: { name?: string; type?: DataType; nullable?: boolean },
): Field {
  const { name = field.name, type = field.type, nullable = field.nullable } = parts;
  return new Field(name, type, nullable, field.metadata);
}

export function listField(name: string, item: Field): Field {
  return plainField(name, new List(changed(item, { name: 'item' })));
}

export function mapField(name: string, value: Field): Field {
  const pair = new Struct([new Field('key', new Utf8(), false), changed(value, { name: 'value' })]);
  return plainField(name, new Map_(new Field('entries', pair, false) as never));
}

/** The value field of a map type. */
export function mapValueOf(type: DataType): Field {
  return type.children[0]!.type.children[1]!;
}

/** A field with each child replaced: a struct's fields, a list's item or a map's value. */
export function withChildren(field: Field, replace: (child: Field) => Field): Field {
  const type = field.type as DataType;
  const rebuild = (from: DataType, children: Field[]): DataType =>
    Object.assign(Object.create(Object.getPrototypeOf(from)), from, { children });
  if (type.typeId === Type.Struct || isList(type)) {
    return changed(field, { type: rebuild(type, type.children.map(replace)) });
  }
  if (type.typeId !== Type.Map) return field;
  const entries = type.children[0]!;
  const pair = rebuild(entries.type, [entries.type.children[0], replace(mapValueOf(type))]);
  return changed(field, { type: rebuild(type, [changed(entries, { type: pair })]) });
}

/** The path of a field inside the field at `parent`, for messages. */
export function childPath(parent: string, name: string): string {
  return parent === '' ? name : `${parent}.${name}`;
}

/**
 * Whether a struct must come back with just the keys that it had, in their order. A null added to
 * an `_id` makes it another document's, and one added to a DBRef makes it no reference.
 */
export function keepsItsForm(path: string, names: readonly string[]): boolean {
  return path === '_id' || names.includes('$ref');
}

export function rootOf(path: string): string {
  return path.split('.', 1)[0]!;
}

/** The top-level fields that `columns` name or lead into, in that order. */
export function selectFields(fields: readonly Field[], columns: readonly string[]): Field[] {
  const byName = new Map(fields.map((field) => [field.name, field]));
  const selected = columns.map((column) => {
    const field = byName.get(column) ?? byName.get(rootOf(column));
    if (field) return field;
    throw new TidemarkError(
      'UNKNOWN_COLUMN',
      `The schema has no column ${JSON.stringify(column)}. ${suggest(column, byName.keys())}`,
      { details: { column } },
    );
  });
  return [...new Set(selected)];
}
