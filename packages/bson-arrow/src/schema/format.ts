import { isDocumentSchema } from '@tidemark/sdk';
import * as arrow from 'apache-arrow';
import { UUID_SUBTYPE } from '../bson/types.js';
import { binarySubtype, isBytes, isList, isText, mapValueOf, meaningOf } from './fields.js';

const { Type } = arrow;

const MEANINGS = {
  objectId: 'OBJECTID',
  uuid: 'UUID',
  decimal128: 'DECIMAL128',
  extendedJson: 'JSON',
  objectIdBytes: 'OBJECTID_BINARY',
  decimal128Bytes: 'DECIMAL128',
  code: 'JSON',
  document: 'JSON',
};
const INTEGERS: Record<number, string> = { 8: 'TINYINT', 16: 'SMALLINT', 32: 'INT', 64: 'BIGINT' };
const UNITS = ['_S', '', '_US', '_NS'];
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu;

function formatName(name: string): string {
  if (/^[A-Za-z_]\w*$/.test(name)) return name;
  if (name.search(UNPRINTABLE) < 0) return `\`${name.replaceAll('`', '``')}\``;
  const escape = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return JSON.stringify(name).replace(UNPRINTABLE, (found) => found.split('').map(escape).join(''));
}

function formatBinary(field: arrow.Field): string {
  const subtype = binarySubtype(field);
  if (subtype === UUID_SUBTYPE && field.metadata.has('ARROW:extension:name')) return 'UUID_BINARY';
  return subtype === 0 ? 'BINARY' : `BINDATA(${subtype})`;
}

function withNullability(field: arrow.Field): string {
  return formatType(field) + (field.nullable ? '' : ' NOT NULL');
}

/** A field's type in DDL. Layouts of one type, such as large or dictionary text, share a name. */
export function formatType(field: arrow.Field): string {
  const type = field.typeId === Type.Dictionary ? field.type.dictionary : field.type;
  const meaning = meaningOf(field, type);
  if (meaning) return MEANINGS[meaning];
  if (isText(type)) return 'STRING';
  if (isBytes(type)) return formatBinary(field);
  if (isList(type)) return `ARRAY<${withNullability(type.children[0])}>`;
  switch (type.typeId) {
    case Type.Null:
      return 'VOID';
    case Type.Bool:
      return 'BOOLEAN';
    case Type.Int:
      return (type.isSigned ? '' : 'U') + INTEGERS[type.bitWidth]!;
    case Type.Float:
      return type.precision === arrow.Precision.DOUBLE ? 'DOUBLE' : 'FLOAT';
    case Type.Decimal:
      return `DECIMAL(${type.precision},${type.scale})`;
    case Type.Date:
      return 'DATE';
    case Type.Timestamp:
      return `TIMESTAMP${UNITS[type.unit] || (type.timezone ? '' : '_NTZ')}`;
    case Type.Map:
      return `MAP<STRING, ${withNullability(mapValueOf(type))}>`;
    case Type.Struct: {
      const member = (child: arrow.Field): string =>
        `${formatName(child.name)}: ${withNullability(child)}`;
      return `STRUCT<${type.children.map(member).join(', ')}>`;
    }
    default:
      return String(type);
  }
}

/** A schema as DDL that {@link parseSchema} reads back, one top-level field a line. */
export function formatSchema(schema: arrow.Schema): string {
  if (isDocumentSchema(schema)) return 'document';
  if (schema.fields.length === 0) return 'STRUCT<>';
  return schema.fields
    .map((field) => `${formatName(field.name)} ${withNullability(field)}`)
    .join(',\n');
}
