// Arrow's types as Spark's, and back. Spark has metadata on a struct's fields only, but arrays and
// maps lead to just one leaf, so the tags of that leaf ride on the field that holds them.
import { TidemarkError } from '@tidemark/sdk';
import { taggedField } from '@tidemark/sdk/connector';
import * as arrow from 'apache-arrow';
import { DataType, Field, Schema, Type } from 'apache-arrow';
import { isAlwaysKept } from '@tidemark/sdk/connector';

/** A type in the JSON of Spark's `schema.json()`. */
export type SparkType =
  | string
  | SparkSchema
  | { type: 'array'; elementType: SparkType; containsNull: boolean }
  | { type: 'map'; keyType: SparkType; valueType: SparkType; valueContainsNull: boolean }
  | { type: 'udt'; sqlType: SparkType };

export interface SparkField {
  name: string;
  type: SparkType;
  nullable: boolean;
  metadata: Record<string, unknown>;
}

export interface SparkSchema {
  type: 'struct';
  fields: SparkField[];
}

const MOST_DIGITS = 38;
const INTEGERS: Record<number, string> = { 8: 'byte', 16: 'short', 32: 'integer', 64: 'long' };
const TAG_KEY = /^tidemark:(type|subtype|version)$/;
const EXTENSION = 'ARROW:extension:name';
const UUID_SUBTYPE = 4;

const SCALARS = new Map<string, () => DataType>([
  ['void', () => new arrow.Null()],
  ['boolean', () => new arrow.Bool()],
  ['byte', () => new arrow.Int8()],
  ['short', () => new arrow.Int16()],
  ['integer', () => new arrow.Int32()],
  ['long', () => new arrow.Int64()],
  ['float', () => new arrow.Float32()],
  ['double', () => new arrow.Float64()],
  ['string', () => new arrow.Utf8()],
  ['binary', () => new arrow.Binary()],
  ['date', () => new arrow.DateDay()],
  ['timestamp', () => new arrow.TimestampMicrosecond('UTC')],
  ['timestamp_ntz', () => new arrow.TimestampMicrosecond()],
  ['interval day to second', () => new arrow.DurationMicrosecond()],
]);

function unsupported(path: string, problem: string): TidemarkError {
  const message = `The column ${JSON.stringify(path)} ${problem}`;
  return new TidemarkError('UNSUPPORTED', message, { details: { path } });
}

const isList = (type: DataType): boolean =>
  DataType.isList(type) || DataType.isLargeList(type) || DataType.isFixedSizeList(type);
const pairOf = (map: DataType): [Field, Field] => map.children[0]!.type.children;

function scalarOf(type: DataType): string | undefined {
  if (DataType.isInt(type))
    return INTEGERS[type.bitWidth * (type.isSigned ? 1 : 2)] ?? 'decimal(20,0)';
  if (DataType.isFloat(type)) return type.precision === arrow.Precision.DOUBLE ? 'double' : 'float';
  if (DataType.isTimestamp(type)) return type.timezone ? 'timestamp' : 'timestamp_ntz';
  if (DataType.isDecimal(type)) {
    const scale = Math.max(0, type.scale);
    const digits = Math.max(scale, type.precision + scale - type.scale);
    return digits <= MOST_DIGITS ? `decimal(${digits},${scale})` : undefined;
  }
  if (/^(Large)?Utf8/.test(String(type))) return 'string';
  if (/^(Large|FixedSize)?Binary/.test(String(type))) return 'binary';
  const simple: Partial<Record<Type, string>> = {
    [Type.Null]: 'void',
    [Type.Bool]: 'boolean',
    [Type.Date]: 'date',
    [Type.Duration]: 'interval day to second',
  };
  return simple[type.typeId];
}

function sparkTypeOf(type: DataType, path: string): SparkType {
  if (DataType.isDictionary(type)) return sparkTypeOf(type.dictionary as DataType, path);
  if (DataType.isStruct(type)) return structOf(type.children, `${path}.`);
  if (isList(type)) {
    const elementType = sparkTypeOf(type.children[0]!.type, path);
    return { type: 'array', elementType, containsNull: true };
  }
  if (DataType.isMap(type)) {
    const [keyType, valueType] = pairOf(type).map((field) => sparkTypeOf(field.type, path));
    return { type: 'map', keyType: keyType!, valueType: valueType!, valueContainsNull: true };
  }
  const scalar = scalarOf(type);
  if (scalar) return scalar;
  throw unsupported(
    path,
    `is ${type}, for which Spark has no type. Name the other columns in the option columns.`,
  );
}

function tagsIn(entries: Iterable<[string, unknown]>): [string, string][] {
  const all = new Map(entries);
  const isBson = String(all.get(EXTENSION)).startsWith('pymongoarrow.');
  return [...all]
    .filter(([key]) => TAG_KEY.test(key) || (isBson && key.startsWith('ARROW:extension:')))
    .map(([key, value]) => [key, String(value)]);
}

function leafTags(field: Field): [string, string][] {
  const type = field.type as DataType;
  if (isList(type)) return leafTags(type.children[0]!);
  if (DataType.isMap(type)) return leafTags(pairOf(type)[1]);
  const isUuid = field.metadata.get(EXTENSION) === 'arrow.uuid';
  return tagsIn((isUuid ? taggedField('', type, 'binary', UUID_SUBTYPE) : field).metadata);
}

function structOf(fields: readonly Field[], prefix: string): SparkSchema {
  return {
    type: 'struct',
    fields: fields.map((field) => ({
      name: field.name,
      type: sparkTypeOf(field.type, prefix + field.name),
      nullable: true,
      metadata: Object.fromEntries(leafTags(field)),
    })),
  };
}

/** The narrowest Spark types that hold every value of these columns. */
export function sparkSchemaOf(schema: Schema): SparkSchema {
  return structOf(schema.fields, '');
}

function arrowScalarOf(name: string, path: string): DataType {
  const [, digits, scale] = /^decimal\((\d+), ?(\d+)\)$/.exec(name) ?? [];
  if (digits) return new arrow.Decimal(Number(scale), Number(digits), 128);
  const plain = name
    .replace(/^((var)?char\(|string ).*/, 'string')
    .replace(/^interval (day|hour|minute|second).*/, 'interval day to second');
  const make = SCALARS.get(plain);
  if (make) return make();
  throw unsupported(path, `has the type ${name}, which Tidemark lacks. Cast it to a string.`);
}

function arrowFieldOf(field: SparkField, path: string, keepsNotNull: boolean): Field {
  const { name, type } = field;
  const nullable = field.nullable || !keepsNotNull;
  const inner = (name: string, type: SparkType, nullable: boolean): Field =>
    arrowFieldOf({ ...field, name, type, nullable }, path, keepsNotNull);
  if (typeof type === 'string') {
    const scalar = arrowScalarOf(type, path);
    const takesTags = DataType.isUtf8(scalar) || DataType.isBinary(scalar);
    const tags = takesTags ? tagsIn(Object.entries(field.metadata ?? {})) : [];
    return new Field(name, scalar, nullable, new Map(tags));
  }
  switch (type.type) {
    case 'udt':
      return inner(name, type.sqlType, nullable);
    case 'array':
      return new Field(
        name,
        new arrow.List(inner('item', type.elementType, type.containsNull)),
        nullable,
      );
    case 'map': {
      const key = new Field('key', inner('key', type.keyType, false).type, false);
      const pair = new arrow.Struct([key, inner('value', type.valueType, type.valueContainsNull)]);
      return new Field(name, new arrow.Map_(new Field('entries', pair, false) as never), nullable);
    }
    case 'struct': {
      const members = type.fields.map((member) =>
        arrowFieldOf(member, `${path}.${member.name}`, keepsNotNull),
      );
      return new Field(name, new arrow.Struct(members), nullable);
    }
  }
}

/** Spark's columns as Arrow's, with their tags. A write has no use for NOT NULL, which Spark derives. */
export function arrowSchemaOf({ fields }: SparkSchema, side: 'read' | 'write'): Schema {
  return new Schema(fields.map((field) => arrowFieldOf(field, field.name, side === 'read')));
}

function structIn(type: SparkType | undefined): SparkSchema | undefined {
  if (typeof type !== 'object' || type.type === 'udt') return undefined;
  if (type.type === 'struct') return type;
  return structIn(type.type === 'array' ? type.elementType : type.valueType);
}

/** A user's schema with the tags that the source gives its columns, so that they can be written back. */
export function withTags(given: SparkSchema, found: SparkSchema): SparkSchema {
  const copy = structuredClone(given);
  const tag = (struct: SparkSchema | undefined, from: SparkSchema | undefined): void => {
    for (const field of struct?.fields ?? []) {
      const match = from?.fields.find(({ name }) => name === field.name);
      field.metadata = { ...match?.metadata, ...field.metadata };
      tag(structIn(field.type), structIn(match?.type));
    }
  };
  tag(copy, found);
  return copy;
}

/** Refuses batches that Spark could take only by changing or dropping a column. */
export function checkColumns(batches: Schema, promised: SparkSchema): void {
  const typesOf = ({ fields }: SparkSchema): Map<string, string> =>
    new Map(fields.map(({ name, type }) => [name, JSON.stringify(type, withoutTags)]));
  const actual = typesOf(sparkSchemaOf(batches));
  const expected = typesOf(sparkSchemaOf(arrowSchemaOf(promised, 'read')));
  // A given schema need not have the column for corrupt records. The read counts what they lost.
  const needed = batches.fields.filter((field) => !isAlwaysKept(field));
  const odd = [...expected.keys(), ...needed.map(({ name }) => name)].find(
    (name) => actual.get(name) !== expected.get(name),
  );
  if (odd === undefined) return;
  throw new TidemarkError(
    'SCHEMA_MISMATCH',
    `The column ${JSON.stringify(odd)} is ${actual.get(odd) ?? 'absent'} in the rows, but ${expected.get(odd) ?? 'absent'} in the frame's schema. Load the source again without a schema, and let any hook give the same columns each time.`,
  );
}

const withoutTags = (key: string, value: unknown): unknown =>
  key === 'metadata' ? undefined : value;
