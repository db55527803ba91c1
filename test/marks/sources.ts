import { batchFromRows, Connection, DBReader, takeRows } from 'tidemark';
import type { DBReaderOptions, Reader, Row, StrategyWindow, WindowHandler } from 'tidemark';
import { MemoryDB } from 'tidemark/memory';
import { MongoDB } from 'tidemark/mongodb';
import { afterAll } from 'vitest';
import { useDatabase } from '../support/database.js';

/** A source whose rows a test can add to. */
export interface Source {
  connection: Connection;
  name: string;
  add(...rows: object[]): Promise<unknown>;
  reader(options?: Partial<DBReaderOptions>): DBReader;
}

/** The least that a connector can be: a schema and batches. */
export class ListConnection extends Connection {
  readonly rows: object[] = [];

  reader(): Reader {
    const batch = batchFromRows(this.rows);
    return { schema: () => batch.schema, read: () => [batch] };
  }
}

/** A connector that finds its own bounds of the integer `n`, and leaves the ties to the core. */
export class IndexedConnection extends ListConnection {
  override readonly capabilities = { markBounds: true };

  override reader(): Reader {
    const rows = this.rows as { n?: number | null }[];
    const batch = batchFromRows(rows);
    const select = ({ range }: Parameters<Reader['read']>[0]) =>
      [...rows.keys()].filter((index) => {
        const { n } = rows[index]!;
        if (!range) return true;
        if (n === null || n === undefined) return range.missing;
        const { lower, upper } = range.interval ?? {};
        const from = lower ? Number(lower.mark.value) + (lower.inclusive ? 0 : 1) : -Infinity;
        const to = upper ? Number(upper.mark.value) - (upper.inclusive ? 0 : 1) : Infinity;
        return range.interval && n >= from && n <= to;
      });
    return {
      schema: () => batch.schema,
      read: (request) => [takeRows(batch, select(request))],
      markBounds(request) {
        const values = select(request).map((index) => rows[index]!.n!);
        const mark = (value: number) => ({ type: 'integer' as const, value: String(value) });
        if (values.length === 0) return undefined;
        return { min: mark(Math.min(...values)), max: mark(Math.max(...values)) };
      },
    };
  }
}

export function sourceOf(connection: Connection, name: string, add: Source['add']): Source {
  const hwm = { name: 'job', field: 'n' };
  const reader = (options = {}) => new DBReader({ connection, source: name, hwm, ...options });
  return { connection, name, add, reader };
}

export function listSource(connection = new ListConnection()): Source {
  return sourceOf(connection, 'rows', async (...rows) => connection.rows.push(...rows));
}

export function memorySource(): Source {
  const db = new MemoryDB({ rows: [] });
  return sourceOf(db, 'rows', async (...rows) => db.insert('rows', rows));
}

/** Makes a new collection for each test. */
export function useMongoSources() {
  const { uri, db } = useDatabase();
  const mongo = new MongoDB({ uri });
  afterAll(() => mongo.close());
  let count = 0;
  return async () => {
    const collection = await db.createCollection<Row & { _id: never }>(`rows${count++}`);
    const add = (...rows: object[]) => collection.insertMany(rows as never[]);
    return { ...sourceOf(mongo, collection.collectionName, add), collection, db, uri };
  };
}

interface Runnable {
  run(reader: DBReader, handle: WindowHandler): Promise<unknown>;
}

export async function idsOf(window: StrategyWindow): Promise<number[]> {
  const rows = await window.read().toArray();
  return rows.map((row) => Number(row._id)).sort((a, b) => a - b);
}

/** The `_id`s that one run reads. */
export async function runIds(strategy: Runnable, reader: DBReader): Promise<number[]> {
  const ids: number[][] = [];
  await strategy.run(reader, async (window) => ids.push(await idsOf(window)));
  return ids.flat().sort((a, b) => a - b);
}

/** Each window of one run, as its interval and its `_id`s. */
export async function runWindows(strategy: Runnable, reader: DBReader): Promise<string[]> {
  const windows: string[] = [];
  await strategy.run(reader, async (window) => {
    const { lower, upper } = window.interval ?? {};
    const from = `${lower?.inclusive ? '[' : '('}${lower?.mark.value ?? ''}`;
    windows.push(`${from},${upper?.mark.value ?? ''}] ${(await idsOf(window)).join()}`.trim());
  });
  return windows;
}

/** Rows whose `_id` is their mark. */
export const numbered = (...marks: number[]) => marks.map((n) => ({ _id: n, n }));
