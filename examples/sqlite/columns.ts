import { Binary, Bool, Field, Float64, Int64, TimestampMillisecond, Type } from 'apache-arrow';
import { Utf8, type DataType } from 'apache-arrow';
import type sqlite from 'node-sqlite3-wasm';
import { TidemarkError } from 'tidemark';

export const quote = (name: string): string => `"${name.replaceAll('"', '""')}"`;

const DECLARATIONS: Partial<Record<Type, string>> = {
  [Type.Int]: 'INTEGER',
  [Type.Float]: 'REAL',
  [Type.Utf8]: 'TEXT',
  [Type.Null]: 'TEXT',
  [Type.Binary]: 'BLOB',
  [Type.Bool]: 'BOOLEAN',
  [Type.Timestamp]: 'EPOCH_MS',
};

/** The SQL type of a field. What SQLite cannot hold is refused, never turned into text. */
export function declarationOf({ name, type }: Field): string {
  const declaration = DECLARATIONS[type.typeId as Type];
  if (declaration) return declaration;
  throw new TidemarkError('UNSUPPORTED', `SQLite cannot hold "${name}", a ${type}. Leave it out.`);
}

function typeOf(declared: string): DataType {
  if (declared === 'BOOLEAN') return new Bool();
  if (declared === 'EPOCH_MS') return new TimestampMillisecond('UTC');
  if (declared.includes('INT')) return new Int64();
  if (declared.includes('BLOB')) return new Binary();
  return /REAL|FLOA|DOUB|NUM|DEC/.test(declared) ? new Float64() : new Utf8();
}

/** The columns of a table; none if it does not exist. */
export function fieldsOf(db: sqlite.Database, table: string): Field[] {
  return db
    .all('SELECT name, upper(type) AS type FROM pragma_table_info(?)', table)
    .map(({ name, type }) => new Field(String(name), typeOf(String(type)), true));
}

export function fromSQLite(value: unknown, { type }: Field): unknown {
  if (type.typeId === Type.Bool && (value === 0 || value === 1)) return value === 1;
  if (type.typeId === Type.Timestamp && Number.isInteger(value)) return BigInt(value as number);
  return value;
}

/** Refuses the values that SQLite or its driver would change without a word. */
export function toSQLite(value: unknown, { name, type }: Field): sqlite.JSValue {
  if (type.typeId === Type.Timestamp && typeof value === 'object' && value !== null) {
    return (value as Date).getTime();
  }
  const changes =
    Number.isNaN(value) ||
    (typeof value === 'string' && value.includes('\0')) ||
    (typeof value === 'bigint' && (type.typeId === Type.Timestamp || value >= 2n ** 63n));
  if (!changes) return value as sqlite.JSValue;
  throw new TidemarkError('VALUE_MISFIT', `"${name}" holds a value that SQLite would change.`);
}
