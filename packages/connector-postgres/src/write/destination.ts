// Finds the table that a write means, and refuses what it must not touch.
import { TidemarkError } from '@tidemark/sdk/connector';
import { OWN_PREFIX, parseTableName, quote, sqlName } from '../catalog/names.js';
import { createSchema, defaultSchema, describeTable, hasSchema } from '../catalog/tables.js';
import type { Table } from '../catalog/tables.js';
import type { Pool } from '../client/pool.js';
import type { Session } from '../client/session.js';
import type { FullName, Work } from './work.js';

const isSystem = (schema: string): boolean => /^pg_|^information_schema$/.test(schema);

/** A name without a schema is the table on the search path, or else a new one in the first schema. */
export async function locate(session: Session, target: string): Promise<FullName> {
  const { schema, name } = parseTableName(target);
  if (name.startsWith(OWN_PREFIX) || isSystem(schema ?? '')) {
    const message = `${JSON.stringify(target)} is a name that PostgreSQL or Tidemark keeps for itself. Choose another.`;
    throw new TidemarkError('INVALID_OPTION', message);
  }
  if (schema !== undefined) return { schema, name };
  const found = await session.value(
    `SELECT nspname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE c.oid = to_regclass($1)`,
    [quote(name)],
  );
  return { schema: found && !isSystem(found) ? found : await defaultSchema(session), name };
}

/** The target as it is now, if it exists. */
export async function describeTarget({ session, target }: Work): Promise<Table | undefined> {
  const table = await describeTable(session, target);
  if (table && !'rp'.includes(table.kind)) {
    const message = `${table.sql} is a view or a foreign table. Write to a plain table.`;
    throw new TidemarkError('UNSUPPORTED', message);
  }
  if (table?.note?.parent !== undefined) {
    const message = `${table.sql} is a child table of ${quote(table.note.parent)}, and changes only with it. Choose another target, or drop that table.`;
    throw new TidemarkError('SCHEMA_MISMATCH', message);
  }
  return table;
}

export const targetExists = (target: FullName): TidemarkError =>
  new TidemarkError(
    'TARGET_EXISTS',
    `The table ${sqlName(target)} exists. Choose another, or set ifExists to 'append' or 'replace'.`,
  );

/** In a transaction of its own, or every other write to the schema would wait for this one. */
export async function ensureSchema(pool: Pool, { session, target, notices }: Work): Promise<void> {
  if (await hasSchema(session, target.schema)) return;
  await pool.writing((other) => createSchema(other, target.schema));
  await session.catchUp();
  notices.add(`The schema ${quote(target.schema)} was created.`);
}

export async function mayCreate({ session, target }: Work): Promise<boolean> {
  const allowed = `coalesce(has_schema_privilege(to_regnamespace($1), 'CREATE'), true)`;
  return session.holds(allowed, [quote(target.schema)]);
}
