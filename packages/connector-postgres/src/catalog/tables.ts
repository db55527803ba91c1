// What the server's catalog says about tables.
import { suggest, TidemarkError } from '@tidemark/sdk/connector';
import type { Field } from 'apache-arrow';
import type { Session } from '../client/session.js';
import { foreignColumn, sqlTypeOf, type BaseType, type Column, type Relation } from './columns.js';
import { damagedNote, fieldFrom, noteIn, type StoredField, type TableNote } from './comments.js';
import { columnName, formatTableName, OWN_PREFIX, parseTableName } from './names.js';
import { quote, sqlName, type TableName } from './names.js';

export interface Table extends Relation {
  readonly oid: string;
  readonly schema: string;
  readonly name: string;
  /** The letter in `pg_class`: r for a table, p for a partitioned one, v and m for views. */
  readonly kind: string;
  readonly estimatedRows: number;
  readonly primaryKey: readonly string[] | undefined;
  /** The columns of each unique index that an upsert can go by. */
  readonly uniqueKeys: readonly (readonly string[])[];
  /** Absent for a table that somebody else has made. */
  readonly note: TableNote | undefined;
}

interface TypeFacts {
  name: string;
  category: string;
  modifier: number;
  domainOf: string | null;
  element: string | null;
}

interface ColumnFacts extends Pick<Column, 'name' | 'type' | 'comment'> {
  typeId: string;
  modifier: number;
}

interface TableFacts extends Omit<Table, 'columns'> {
  comment?: string;
  columns?: ColumnFacts[];
  types: Record<string, TypeFacts>;
  keys?: { names: string[]; isPrimary: boolean; isImmediate: boolean }[];
}

const READABLE = `('r', 'p', 'v', 'm', 'f')`;

const DESCRIBE = `
  WITH RECURSIVE used(id) AS (
    SELECT atttypid FROM pg_attribute WHERE attrelid = to_regclass($1) AND attnum > 0
    UNION SELECT greatest(typbasetype, typelem) FROM pg_type, used WHERE oid = id)
  SELECT json_strip_nulls(json_build_object(
    'oid', c.oid, 'schema', n.nspname, 'name', c.relname, 'kind', c.relkind,
    'estimatedRows', c.reltuples, 'comment', obj_description(c.oid, 'pg_class'),
    'types', (SELECT json_object_agg(oid, json_build_object(
        'name', format_type(oid, -1), 'category', typcategory, 'modifier', typtypmod,
        'domainOf', nullif(typbasetype, 0),
        'element', CASE WHEN typcategory = 'A' AND typstorage <> 'p' THEN nullif(typelem, 0) END))
      FROM pg_type WHERE oid = ANY (ARRAY(SELECT id FROM used))),
    'columns', (SELECT json_agg(json_build_object(
        'name', attname, 'type', format_type(atttypid, atttypmod), 'typeId', atttypid,
        'modifier', atttypmod, 'comment', col_description(c.oid, attnum),
        'isGenerated', attgenerated <> '',
        'isCounter', attidentity <> '' OR atthasdef AND EXISTS (SELECT FROM pg_attrdef
          WHERE adrelid = c.oid AND adnum = attnum AND pg_get_expr(adbin, adrelid) ~ '^nextval'),
        'isNeeded', attacl IS NOT NULL OR EXISTS (SELECT FROM pg_depend
          WHERE refclassid = 'pg_class'::regclass AND refobjid = c.oid AND refobjsubid = attnum)
      ) ORDER BY attnum) FROM pg_attribute WHERE attrelid = c.oid AND attnum > 0 AND NOT attisdropped),
    'keys', (SELECT json_agg(json_build_object(
        'isPrimary', indisprimary, 'isImmediate', indimmediate,
        'names', ARRAY(SELECT attname FROM unnest(indkey) WITH ORDINALITY k(number, place)
          JOIN pg_attribute ON attrelid = c.oid AND attnum = number
          WHERE place <= indnkeyatts ORDER BY place)))
      FROM pg_index WHERE indrelid = c.oid AND indisunique AND indisvalid
        AND indpred IS NULL AND indexprs IS NULL)))
  FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
  WHERE c.oid = to_regclass($1) AND c.relkind IN ${READABLE}`;

function baseOf(types: TableFacts['types'], id: string, modifier: number): BaseType {
  const { name, category, domainOf, element, modifier: ofDomain } = types[id]!;
  if (domainOf) return baseOf(types, domainOf, Math.max(modifier, ofDomain));
  return {
    name,
    category,
    modifier,
    element: element ? baseOf(types, element, modifier) : undefined,
  };
}

/** The field that a column was made for, unless somebody has changed its type since. */
function fieldInComment({ name, type, comment }: ColumnFacts, table: string): Field | undefined {
  const owner = `the column ${quote(name)} of ${table}`;
  const stored = noteIn<StoredField>(comment, owner);
  if (!stored) return undefined;
  try {
    const isRenamed = columnName(stored.name!) !== name;
    const field = fieldFrom(isRenamed ? { ...stored, name } : stored);
    return sqlTypeOf(field) === type ? field : undefined;
  } catch (cause) {
    throw damagedNote(owner, cause);
  }
}

export async function describeTable(session: Session, name: TableName): Promise<Table | undefined> {
  const json = await session.value(DESCRIBE, [sqlName(name)]);
  if (json === undefined) return undefined;
  const { columns = [], types, keys = [], comment, ...table } = JSON.parse(json) as TableFacts;
  const sql = sqlName(table);
  return {
    ...table,
    sql,
    columns: columns.map((facts) => {
      const field = fieldInComment(facts, sql);
      if (field) return { ...facts, field, selected: quote(facts.name) };
      const base = baseOf(types, facts.typeId, facts.modifier);
      return { ...facts, ...foreignColumn(facts.name, facts.type, base) };
    }),
    primaryKey: keys.find(({ isPrimary }) => isPrimary)?.names,
    uniqueKeys: keys.filter(({ isImmediate }) => isImmediate).map(({ names }) => names),
    note: noteIn<TableNote>(comment, sql),
  };
}

/** The tables and views that the role can read. Those on the search path have no schema. */
export async function listTables(
  session: Session,
  schema?: string,
  like = '%',
): Promise<TableName[]> {
  const rows = await session.rows(
    `SELECT CASE WHEN NOT pg_table_is_visible(c.oid) THEN nspname END AS schema, relname AS name
    FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relkind IN ${READABLE} AND NOT relispartition AND NOT starts_with(relname, $1)
      AND relname LIKE $3
      AND coalesce(nspname = $2, nspname !~ '^pg_' AND nspname <> 'information_schema')
      AND has_schema_privilege(n.oid, 'USAGE') AND has_any_column_privilege(c.oid, 'SELECT')
      AND NOT EXISTS (SELECT FROM pg_depend
        WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')
    ORDER BY 1 NULLS FIRST, 2`,
    [OWN_PREFIX, schema, like],
  );
  return rows.map((row) => ({ schema: schema ?? row.schema ?? undefined, name: row.name! }));
}

export async function findSource(session: Session, source: string): Promise<Table> {
  const table = await describeTable(session, parseTableName(source));
  if (table) return table;
  const known = (await listTables(session)).map(formatTableName);
  const message = `There is no table or view ${JSON.stringify(source)}. ${suggest(source, known)}`;
  throw new TidemarkError('SOURCE_NOT_FOUND', message);
}

/** The schema that a name without one is made in. */
export async function defaultSchema(session: Session): Promise<string> {
  const schema = await session.value('SELECT current_schema()');
  if (schema !== undefined) return schema;
  const message = 'No schema on the search path exists. Name the table as schema.table.';
  throw new TidemarkError('INVALID_OPTION', message);
}

export const hasSchema = (session: Session, schema: string): Promise<boolean> =>
  session.holds('to_regnamespace($1) IS NOT NULL', [quote(schema)]);

export const hasRows = (session: Session, { sql }: Relation): Promise<boolean> =>
  session.holds(`EXISTS (SELECT FROM ${sql})`);

/** The column that a field is written to, or that a request means by this name. */
export function columnFor({ columns }: Relation, field: string): Column | undefined {
  const name = columnName(field);
  return columns.find((column) => column.name === name);
}

export function isUniqueBy({ uniqueKeys }: Table, key: readonly string[]): boolean {
  const names = key.map(columnName);
  return uniqueKeys.some(
    (known) => known.length === names.length && names.every((name) => known.includes(name)),
  );
}

/** Makes transactions that name the same thing take turns, even if it does not exist yet. */
export async function takeTurn(session: Session, name: string): Promise<void> {
  await session.run('SELECT pg_advisory_xact_lock(hashtextextended($1, 0))', [OWN_PREFIX + name]);
  await session.catchUp();
}

export async function createSchema(session: Session, schema: string): Promise<void> {
  await takeTurn(session, quote(schema));
  await session.run(`CREATE SCHEMA IF NOT EXISTS ${quote(schema)}`);
}
