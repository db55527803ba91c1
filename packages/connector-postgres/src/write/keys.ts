// Settles the key that a write goes by, and makes the staged rows unique in it.
import { TidemarkError } from '@tidemark/sdk/connector';
import { quoteAll, sqlName } from '../catalog/names.js';
import { columnFor, hasRows, isUniqueBy, type Table } from '../catalog/tables.js';
import { explained, sqlStateOf, UNIQUE_VIOLATION } from '../client/errors.js';
import { keyStage, primaryKey } from './create.js';
import { keyColumns, rowWithKey } from './row-names.js';
import { ORDER, type Stage } from './stage.js';
import type { Work } from './work.js';

const NOT_NULL_VIOLATION = '23502';

/** The rows of a write. */
export interface Staged {
  /** The target's own stage, and then those of its children. */
  readonly stages: readonly Stage[];
  /** The request's key, or else the source's. */
  readonly key: readonly string[] | undefined;
}

/** A key that is null or repeated, as words that follow "the rows have". */
async function faultOf(
  { session }: Work,
  stage: Stage,
  key: readonly string[],
  repeats: boolean,
): Promise<string | undefined> {
  const columns = keyColumns(stage, key);
  const hasNull = columns.map((column) => `${column} IS NULL`).join(' OR ');
  if (await session.holds(`EXISTS (SELECT FROM ${stage.sql} WHERE ${hasNull})`)) {
    return `a null in ${quoteAll(key)}`;
  }
  if (!repeats) return undefined;
  const selected = columns.map((column, at) => `${column}::text AS "${at}"`).join(', ');
  const [row] = await session.rows(
    `SELECT ${selected} FROM ${stage.sql} GROUP BY ${columns.join(', ')} HAVING count(*) > 1 LIMIT 1`,
  );
  const values = row && key.map((name, at) => [name, row[at]!] as const);
  return values && `${rowWithKey(values, 0).named} more than once`;
}

/** Of the rows that share a key, keeps the last, and only its items. */
async function keepLast(
  work: Work,
  stages: readonly Stage[],
  key: readonly string[],
): Promise<void> {
  const [stage, ...children] = stages as [Stage, ...Stage[]];
  const columns = keyColumns(stage, key).join(', ');
  const same = keyColumns(stage, key).map((column) => `s.${column} = r.${column}`);
  const removed = await work.session.run(`DELETE FROM ${stage.sql} s
    USING (SELECT ${columns}, max(${ORDER}) AS ${ORDER} FROM ${stage.sql}
      GROUP BY ${columns} HAVING count(*) > 1) r
    WHERE ${same.join(' AND ')} AND s.${ORDER} < r.${ORDER}`);
  if (removed === 0) return;
  stage.rows -= removed;
  for (const child of children) {
    child.rows -= await work.session.run(`DELETE FROM ${child.sql} c
      WHERE NOT EXISTS (SELECT FROM ${stage.sql} s WHERE s.${ORDER} = c.${ORDER})`);
  }
  work.notices.add(
    `Rows that shared their ${quoteAll(key)} with a later row, which took their place: ${removed}.`,
  );
}

async function isKeyed(work: Work, stage: Stage, key: readonly string[]): Promise<boolean> {
  try {
    await work.session.attempt(() => keyStage(work, stage, key));
    return true;
  } catch (error) {
    if ([UNIQUE_VIOLATION, NOT_NULL_VIOLATION].includes(sqlStateOf(error))) return false;
    throw error;
  }
}

/**
 * The key that the write goes by. The source's is only a default, so it gives way wherever it would
 * cost a row. A lasting stage that is to become the table gets its primary key here.
 */
export async function settleKey(
  work: Work,
  { stages, key }: Staged,
  table: Table | undefined,
): Promise<readonly string[] | undefined> {
  const { request, settings, notices, session } = work;
  const stage = stages[0]!;
  if (!key?.every((name) => columnFor(stage, name))) return undefined;
  const isDefault = request.key === undefined && !settings.childTables;
  const isUnique = table !== undefined && isUniqueBy(table, key);
  if (isDefault && table && !isUnique) {
    const isBlank = request.ifExists === 'replace' || !(await hasRows(session, table));
    if (!isBlank) {
      notices.add(
        `${table.sql} has no unique index on ${quoteAll(key)}, so the rows were added. To write over those with the same key, give the option key.`,
      );
    }
    if (!isBlank || !table.note || table.primaryKey) return undefined;
  }
  const becomesTable = !table && stage.kind === 'lasting';
  if (becomesTable && (await isKeyed(work, stage, key))) return key;
  const fault = await faultOf(work, stage, key, !stage.isOrdered && !request.mirror);
  if (fault && isDefault && !isUnique) {
    notices.add(`${sqlName(work.target)} gets no primary key, since the rows have ${fault}.`);
    return undefined;
  }
  if (fault) {
    const advice = fault.startsWith('a null')
      ? 'Leave such rows out, or choose another key.'
      : 'To keep the last row of each key, give the option key. To keep all, write to a new table with childTables: false.';
    const message = `The table goes by ${quoteAll(key)}, but the rows have ${fault}. ${advice}`;
    throw new TidemarkError('VALUE_MISFIT', message, { details: { path: key.join() } });
  }
  if (stage.isOrdered) await keepLast(work, stages, key);
  if (becomesTable) await keyStage(work, stage, key);
  return key;
}

/** Gives one of Tidemark's tables that has no primary key this one. True if it did. */
export async function adoptKey(work: Work, table: Table, key: readonly string[]): Promise<boolean> {
  if (!table.note || table.primaryKey || isUniqueBy(table, key)) return false;
  await work.session.run(`ALTER TABLE ${table.sql} ADD ${primaryKey(key)}`).catch((error) => {
    if (![UNIQUE_VIOLATION, NOT_NULL_VIOLATION].includes(sqlStateOf(error))) throw error;
    const words = `The rows in ${table.sql} cannot be told apart by ${quoteAll(key)}. Delete the null and repeated ones, or write with ifExists: 'replace'.`;
    throw explained(error, 'SCHEMA_MISMATCH', words);
  });
  return true;
}

/** A primary key that Tidemark made would refuse new rows that lack its columns. True if it went. */
export async function dropStaleKey(work: Work, table: Table, stage: Stage): Promise<boolean> {
  const isStaged = (name: string): boolean => stage.columns.some((c) => c.name === name);
  const isStale = (name: string): boolean =>
    !isStaged(name) && table.columns.some((column) => column.name === name && !column.base);
  if (!table.note || stage.rows === 0 || !table.primaryKey?.some(isStale)) return false;
  const constraint = await work.session.value(
    `SELECT conname FROM pg_constraint WHERE conrelid = $1 AND contype = 'p'`,
    [table.oid],
  );
  const steps = table.primaryKey.map((name) => `ALTER ${quoteAll([name])} DROP NOT NULL`);
  await work.session.run(
    `ALTER TABLE ${table.sql} DROP CONSTRAINT ${quoteAll([constraint!])}, ${steps.join(', ')}`,
  );
  work.notices.add(
    `${table.sql} lost its primary key, since the new rows have no ${quoteAll(table.primaryKey)}.`,
  );
  return true;
}
