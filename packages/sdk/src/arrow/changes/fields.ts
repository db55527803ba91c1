// What the rule for schema changes needs to know about a field.
import { Field, List, Map_, Struct, Type, Utf8, type DataType } from 'apache-arrow';
import { subtypeOf, taggedField, tagOf } from '../tags.js';

const UUID_SUBTYPE = 4;
const PLAIN_LAYOUTS = new Map([
  [Type.LargeUtf8, Type.Utf8],
  [Type.Utf8View, Type.Utf8],
  [Type.LargeBinary, Type.Binary],
  [Type.BinaryView, Type.Binary],
  [Type.LargeList, Type.List],
  [Type.FixedSizeList, Type.List],
]);
const EXTENSIONS = new Map([
  ['pymongoarrow.objectid', 'objectId'],
  ['pymongoarrow.decimal128', 'decimal128'],
  ['pymongoarrow.code', 'code'],
]);

/** The same field with another type. */
export function withType(field: Field, type: DataType): Field {
  return new Field(field.name, type, field.nullable, field.metadata);
}

/** A dictionary's field with the type of its values. Any other field as it is. */
export function decoded(field: Field): Field {
  return field.typeId === Type.Dictionary ? withType(field, field.type.dictionary) : field;
}

/** The sort of type, whatever its layout: large text is text, and a list of fixed size a list. */
export function familyOf(field: Field): Type {
  const { typeId } = decoded(field);
  return PLAIN_LAYOUTS.get(typeId) ?? typeId;
}

export function isNested(field: Field): boolean {
  return [Type.Struct, Type.List, Type.Map].includes(familyOf(field));
}

/** A struct's fields, a list's item or a map's value. */
export function membersOf(field: Field): Field[] {
  const children: Field[] = decoded(field).type.children ?? [];
  return familyOf(field) === Type.Map ? [children[0]!.type.children[1]] : children;
}

export function mapKeyOf(field: Field): Field {
  return decoded(field).type.children[0].type.children[0];
}

/** The field around other members. A list takes the plain layout. */
export function withMembers(field: Field, members: Field[]): Field {
  const had = membersOf(field);
  if (had.length === members.length && had.every((member, at) => member === members[at])) {
    return field;
  }
  if (familyOf(field) === Type.Struct) return withType(field, new Struct(members));
  if (familyOf(field) === Type.List) return withType(field, new List(members[0]!));
  const { children, keysSorted } = decoded(field).type;
  const entries = withType(children[0], new Struct([mapKeyOf(field), members[0]!]));
  return withType(field, new Map_(entries, keysSorted));
}

export function mapField(name: string, { type, metadata }: Field): Field {
  const pair = [new Field('key', new Utf8(), false), new Field('value', type, true, metadata)];
  return new Field(name, new Map_(new Field('entries', new Struct(pair), false) as never), true);
}

export const jsonField = (name: string): Field => taggedField(name, new Utf8(), 'extendedJson');

export const isJson = (field: Field): boolean => tagOf(field) === 'extendedJson';

/** What text or bytes stand for, by our tags or by other libraries' extension names. */
export function meaningOf(field: Field): string | undefined {
  const tag = tagOf(field);
  if (tag && tag !== 'binary') return tag;
  return EXTENSIONS.get(field.metadata.get('ARROW:extension:name') ?? '');
}

export function binarySubtypeOf(field: Field): number {
  if (field.metadata.get('ARROW:extension:name') === 'arrow.uuid') return UUID_SUBTYPE;
  if (tagOf(field) === 'uuid') return UUID_SUBTYPE;
  const stated = /^subtype=(\d+)$/.exec(field.metadata.get('ARROW:extension:metadata') ?? '');
  return stated ? Number(stated[1]) : subtypeOf(field);
}

/** A field's type as text, without its members. Two scalars of one name hold the same values. */
export function shallowName(field: Field): string {
  const family = familyOf(field);
  const plain = isNested(field) || family === Type.Utf8 || family === Type.Binary;
  const name = (plain ? Type[family]! : String(decoded(field).type)).toLowerCase();
  const subtype = binarySubtypeOf(field);
  const meaning = meaningOf(field) ?? (subtype ? `subtype ${subtype}` : undefined);
  return meaning ? `${name} (${meaning})` : name;
}

/** A null added to a reference makes it no reference, as one added to an `_id` makes it another. */
export function isReference(members: readonly Field[]): boolean {
  return members.some(({ name }) => name === '$ref');
}

export const ID = '_id';
