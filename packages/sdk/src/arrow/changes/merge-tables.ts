// The part of the rule that needs values. It reads only the columns in doubt, and mostly none.
import { Field, Null, Schema, Type, type RecordBatch } from 'apache-arrow';
import { conformBatch, type Converter } from './conform.js';
import { schemaChanges } from './differences.js';
import { ID, isJson, isNested, membersOf, withMembers } from './fields.js';
import { FEWEST_SPARSE_COLUMNS } from './map-keys.js';
import { lastResort } from './merge-scalars.js';
import { mergeSchemas } from './merge.js';
import { pathOf, withPath } from '../flat-names.js';
import { nullColumn } from '../nulls.js';
import { convertNumbers } from './numbers.js';
import { leafCount, ValueCounts, withSparseMaps } from './sparse-structs.js';

/** Rows of one schema that can be read more than once, such as a stored table or a staged write. */
export interface StoredRows {
  readonly schema: Schema;
  /** Batches that hold at least these top-level columns. */
  read(columns: readonly string[]): AsyncIterable<RecordBatch> | Iterable<RecordBatch>;
}

/**
 * The schema that one copy of all these rows would have, oldest first. It is that of
 * {@link mergeSchemas}, checked against the values, so that {@link conformBatch} can bring every
 * row into it.
 */
export async function mergeTables(tables: readonly StoredRows[]): Promise<Schema> {
  let merged = mergeAll(tables);
  const typed: StoredRows[] = [];
  for (const table of tables) typed.push(await withoutBlankConflicts(table, merged));
  if (typed.some((table, at) => table !== tables[at])) merged = remerge(typed, tables[0]!, merged);
  return widenMisfits(tables, await findSparseMaps(tables, merged));
}

/** The schema that holds the columns of all the tables, judged by their types alone. */
export function mergeAll(tables: readonly StoredRows[]): Schema {
  return tables.reduce((sum, { schema }) => mergeSchemas(sum, schema), new Schema([]));
}

/** A column with no value in any table keeps the type that it had first. */
function remerge(typed: readonly StoredRows[], first: StoredRows, merged: Schema): Schema {
  const fallback = byName([...merged.fields, ...first.schema.fields]);
  const fields = mergeAll(typed).fields;
  return new Schema(fields.map((f) => (f.typeId === Type.Null ? fallback.get(f.name)! : f)));
}

function byName(fields: readonly Field[]): Map<string, Field> {
  return new Map(fields.map((field) => [field.name, field]));
}

function only({ fields }: Schema, names: ReadonlySet<string>): Schema {
  return new Schema(fields.filter(({ name }) => names.has(name)));
}

/** A column that holds no value has only a guess for a type, which must not turn others into text. */
async function withoutBlankConflicts(table: StoredRows, merged: Schema): Promise<StoredRows> {
  const conflicts = schemaChanges(table.schema, merged).filter(
    ({ from, to }) => from && from.typeId !== Type.Null && isJson(to),
  );
  const blank = new Set(conflicts.map(({ column }) => column));
  if (blank.size === 0) return table;
  for await (const batch of table.read([...blank])) {
    batch.schema.fields.forEach(({ name }, at) => {
      if (batch.data.children[at]!.nullCount < batch.numRows) blank.delete(name);
    });
    if (blank.size === 0) return table;
  }
  const fields = table.schema.fields.map((field) =>
    blank.has(field.name) ? new Field(field.name, new Null(), true) : field,
  );
  return { schema: new Schema(fields), read: (columns) => table.read(columns) };
}

/** Whoever made a schema that has all the keys of a column has judged them already. */
async function findSparseMaps(tables: readonly StoredRows[], merged: Schema): Promise<Schema> {
  const wide = merged.fields.filter((f) => f.name !== ID && leafCount(f) >= FEWEST_SPARSE_COLUMNS);
  const grown = new Set(wide.map(({ name }) => name));
  for (const { schema } of tables) {
    if (grown.size === 0) break;
    const changes = schemaChanges(schema, only(merged, grown));
    const lacking = changes.filter(({ from, to }) => !from || isNested(to));
    const incomplete = new Set(lacking.map(({ column }) => column));
    for (const name of grown) if (!incomplete.has(name)) grown.delete(name);
  }
  if (grown.size === 0) return merged;

  const counts = new ValueCounts();
  const schema = only(merged, grown);
  for await (const batch of conformed(tables, () => schema, presenceOnly)) {
    schema.fields.forEach((f, at) => counts.member(f.name).add(batch.data.children[at]!, f));
  }
  return new Schema(
    merged.fields.map((f) => (grown.has(f.name) ? withSparseMaps(f, counts.member(f.name)) : f)),
  );
}

/** Keeps which rows have a value, and spares the work of converting them. */
const presenceOnly: Converter = ({ data, to }) => {
  if (isNested(to)) return undefined;
  const { type, buffers } = nullColumn(to.type, data.length);
  const valid = [buffers[0], buffers[1], data.nullBitmap] as never;
  return data.clone(type, data.offset, data.length, data.nullCount, valid, []);
};

async function widenMisfits(tables: readonly StoredRows[], merged: Schema): Promise<Schema> {
  const misfits = new Set<Field>();
  const inDoubt = ({ schema }: StoredRows): Schema => {
    const changes = schemaChanges(schema, merged).filter(
      ({ from, to }) => from && from.typeId !== Type.Null && to.typeId !== Type.Utf8,
    );
    return only(merged, new Set(changes.map(({ column }) => column)));
  };
  const check: Converter = (conversion) => {
    const { data, from, to } = conversion;
    if (typeof convertNumbers(data, from, to) === 'number') misfits.add(to);
    return presenceOnly(conversion);
  };
  for await (const batch of conformed(tables, inDoubt, check)) void batch;
  const widened = (field: Field): Field => {
    if (misfits.has(field)) return withPath(lastResort(field), pathOf(field));
    return isNested(field) ? withMembers(field, membersOf(field).map(widened)) : field;
  };
  return misfits.size > 0 ? new Schema(merged.fields.map(widened)) : merged;
}

async function* conformed(
  tables: readonly StoredRows[],
  schemaFor: (table: StoredRows) => Schema,
  convert: Converter,
): AsyncGenerator<RecordBatch> {
  for (const table of tables) {
    const schema = schemaFor(table);
    const own = byName(table.schema.fields);
    const names = schema.fields.map(({ name }) => name).filter((name) => own.has(name));
    if (names.length === 0) continue;
    for await (const batch of table.read(names)) yield conformBatch(batch, schema, convert);
  }
}
