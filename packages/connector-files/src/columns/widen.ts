import { Decimal, Field, Float64, Int, List, Schema, Struct, Type, Utf8 } from 'apache-arrow';
import type { DataType, Timestamp } from 'apache-arrow';
import { isDocumentSchema, taggedField, tagOf, TidemarkError } from '@tidemark/sdk';
import { childrenOf, sameType, typeName, withChildren, withType } from './fields.js';

const DECIMAL_DIGITS = 38;

/** Words a conflict: the field's path, its type so far, and the type that does not go with it. */
export type Conflict = (path: string, had: string, got: string) => string;

/** The narrowest plain schema that holds the rows of both. New fields go last. */
export function widenSchema(had: Schema, got: Schema, conflict: Conflict): Schema {
  const fail: Fail = (path, a, b) => {
    const message = conflict(JSON.stringify(path), a, b);
    throw new TidemarkError('SCHEMA_MISMATCH', message, { details: { path } });
  };
  const whole = [had, got].map(isDocumentSchema);
  if (whole[0] !== whole[1] && had.fields.length > 0 && got.fields.length > 0) {
    const [a, b] = whole.map((is) => (is ? 'whole documents' : 'a table of columns'));
    fail('document', a!, b!);
  }
  return new Schema(widenFields(had.fields, got.fields, '', fail));
}

type Fail = (path: string, had: string, got: string) => never;

function widenFields(had: Field[], got: Field[], prefix: string, fail: Fail): Field[] {
  const fields = new Map(had.map((field) => [field.name, field]));
  for (const field of got) {
    const known = fields.get(field.name);
    fields.set(field.name, known ? widen(known, field, prefix + field.name, fail) : field);
  }
  return [...fields.values()];
}

function widen(a: Field, b: Field, path: string, fail: Fail): Field {
  const are = (...ids: Type[]): boolean => ids.includes(a.typeId) && ids.includes(b.typeId);
  if (sameType(a, b) || b.typeId === Type.Null || tagOf(a) === 'extendedJson') return a;
  if (a.typeId === Type.Null) return new Field(a.name, b.type, true, b.metadata);
  const [left, right] = [childrenOf(a.type), childrenOf(b.type)];

  // A document's identity changes with a key that is added to its `_id`, or moved within it.
  if (/^_id($|[.[])/.test(path) && are(Type.Struct, Type.Map) && keysOf(a) !== keysOf(b)) {
    fail(path, keysOf(a), keysOf(b));
  }
  if (are(Type.Struct)) return withType(a, new Struct(widenFields(left, right, `${path}.`, fail)));
  if (are(Type.List, Type.FixedSizeList)) {
    return withType(a, new List(widen(left[0]!, right[0]!, `${path}[]`, fail)));
  }
  if (are(Type.Map, Type.Struct)) return withType(a, widenMap(a, b, path, fail));
  if (isDecimal(a) && isDecimal(b)) {
    const type = are(Type.Decimal) && widenDecimal(a.type as Decimal, b.type as Decimal);
    return type ? withType(a, type) : taggedField(a.name, new Utf8(), 'decimal128');
  }
  if (are(Type.Int)) return withType(a, widenInt(a.type as Int, b.type as Int));
  if (are(Type.Int, Type.Float)) return withType(a, new Float64());
  if (are(Type.Timestamp)) {
    const [x, y] = [a.type as Timestamp, b.type as Timestamp];
    if (!x.timezone === !y.timezone) return withType(a, x.unit >= y.unit ? x : y);
  }
  return fail(path, typeName(a), typeName(b));
}

function keysOf({ type, typeId }: Field): string {
  const names = childrenOf(type).map(({ name }) => name);
  return typeId === Type.Map ? 'a map' : `a struct of ${JSON.stringify(names)}`;
}

function isDecimal(field: Field): boolean {
  return field.typeId === Type.Decimal || tagOf(field) === 'decimal128';
}

function widenDecimal(a: Decimal, b: Decimal): Decimal | undefined {
  const scale = Math.max(a.scale, b.scale);
  const precision = scale + Math.max(a.precision - a.scale, b.precision - b.scale);
  return precision <= DECIMAL_DIGITS ? new Decimal(scale, precision, 128) : undefined;
}

function widenInt(a: Int, b: Int): Int {
  const signed = a.isSigned || b.isSigned;
  const bits = (int: Int): number => (int.isSigned === signed ? int.bitWidth : int.bitWidth * 2);
  return new Int(signed, Math.min(64, Math.max(bits(a), bits(b))) as Int['bitWidth']);
}

/** Documents with many keys are inferred as a map, and those with few as a struct. */
function widenMap(a: Field, b: Field, path: string, fail: Fail): DataType {
  const [map, other] = a.typeId === Type.Map ? [a, b] : [b, a];
  const entries = childrenOf(map.type)[0]!;
  const [key, value] = childrenOf(entries.type) as [Field, Field];
  let values = childrenOf(other.type);
  if (other.typeId === Type.Map) {
    const [otherKey, otherValue] = childrenOf(values[0]!.type);
    if (!sameType(key, otherKey!)) fail(`${path}.key`, typeName(key), typeName(otherKey!));
    values = [otherValue!];
  }
  const widest = values.reduce((sum, field) => widen(sum, field, `${path}.*`, fail), value);
  return withChildren(map.type, [withType(entries, new Struct([key, widest]))]);
}
