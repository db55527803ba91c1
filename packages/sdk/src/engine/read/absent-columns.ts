import { Field, Null, Schema } from 'apache-arrow';
import type { ReadContext, ReadRequest } from '../../ports/reader.js';
import { columnNamesOf } from '../../query/expression/nodes.js';

/**
 * A source that gives only its newest rows may show none with a column that the job names. It is
 * added as nulls. A notice says so, as a job that never ran over all rows may have misspelt it.
 */
export function withAbsentColumns(
  schema: Schema,
  { run, columns, filter }: ReadRequest,
  { report }: ReadContext,
): Schema {
  if (!run?.since) return schema;
  const known = new Set(schema.fields.map(({ name }) => name));
  const named = [...(columns ?? []), ...(filter ? columnNamesOf(filter) : [])];
  const roots = named.map((name) => (known.has(name) ? name : name.split('.')[0]!));
  const absent = [...new Set(roots)].filter((name) => !known.has(name));
  if (absent.length === 0) return schema;
  if (known.size > 0) {
    const names = absent.map((name) => JSON.stringify(name)).join(', ');
    report.notices.push(`No new row has ${names}, which is read as null. Check its spelling.`);
  }
  const added = absent.map((name) => new Field(name, new Null(), true));
  return new Schema([...schema.fields, ...added], schema.metadata);
}
