import { createHash } from 'node:crypto';
import { checkOptions, HWMStore } from '@tidemark/sdk/connector';
import type { HWMRecord, HWMStoreOptions } from '@tidemark/sdk/connector';
import { OWN_PREFIX, parseTableName, sqlName, type TableName } from './catalog/names.js';
import { createSchema, hasSchema, takeTurn } from './catalog/tables.js';
import { parseAddress } from './client/address.js';
import { Pool } from './client/pool.js';
import type { Session } from './client/session.js';

/** Where a {@link PostgresHWMStore} keeps its marks. */
export interface PostgresHWMStoreOptions extends HWMStoreOptions {
  /** The database, as for `Postgres`. A table may follow a `#`. */
  uri?: string;
  /** `table` or `schema.table`. It is made when the first mark is saved. Default: `_tidemark_marks`. */
  table?: string;
}

/** A name may be too long for an index, or hold a NUL. */
const idOf = (name: string): string =>
  createHash('sha256').update(JSON.stringify(name)).digest('hex');

/** Keeps high-water marks in a table, one row for each. */
export class PostgresHWMStore extends HWMStore {
  private readonly pool: Pool;
  private readonly table: TableName;
  private readonly sql: string;

  constructor(options: PostgresHWMStoreOptions = {}) {
    checkOptions('PostgresHWMStore', options, ['uri', 'table', 'historyLimit']);
    super({ historyLimit: options.historyLimit });
    const { login, table } = parseAddress(options.uri ?? 'postgres://');
    this.pool = new Pool(login);
    this.table = parseTableName(options.table ?? table ?? `${OWN_PREFIX}marks`);
    this.sql = sqlName(this.table);
  }

  protected load(name: string): Promise<unknown> {
    return this.pool.reading(undefined, async (session) => {
      if (!(await this.exists(session))) return undefined;
      const text = await session.value(`SELECT record FROM ${this.sql} WHERE id = $1`, [
        idOf(name),
      ]);
      return text === undefined ? undefined : (JSON.parse(text) as unknown);
    });
  }

  protected save(record: HWMRecord, expected: string | undefined): Promise<boolean> {
    const { name, revision } = record;
    const row = [idOf(name), ...[name, revision, record].map((value) => JSON.stringify(value))];
    return this.pool.writing(async (session) => {
      if (!(await this.exists(session))) await this.create(session);
      const saved =
        expected === undefined
          ? session.run(
              `INSERT INTO ${this.sql} VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING`,
              row,
            )
          : session.run(
              `UPDATE ${this.sql} SET name = $2, revision = $3, record = $4
              WHERE id = $1 AND revision::text = $5`,
              [...row, JSON.stringify(expected)],
            );
      return (await saved) === 1;
    });
  }

  protected remove(name: string): Promise<boolean> {
    return this.pool.writing(async (session) => {
      if (!(await this.exists(session))) return false;
      return (await session.run(`DELETE FROM ${this.sql} WHERE id = $1`, [idOf(name)])) === 1;
    });
  }

  protected names(): Promise<string[]> {
    return this.pool.reading(undefined, async (session) => {
      if (!(await this.exists(session))) return [];
      const rows = await session.rows(`SELECT name FROM ${this.sql}`);
      return rows.map(({ name }) => JSON.parse(name!) as string);
    });
  }

  override close(): Promise<void> {
    return this.pool.close();
  }

  private exists(session: Session): Promise<boolean> {
    return session.holds('to_regclass($1) IS NOT NULL', [this.sql]);
  }

  private async create(session: Session): Promise<void> {
    const { schema } = this.table;
    if (schema !== undefined && !(await hasSchema(session, schema))) {
      await createSchema(session, schema);
    }
    await takeTurn(session, this.sql);
    await session.run(`CREATE TABLE IF NOT EXISTS ${this.sql} (
      id text PRIMARY KEY, name json NOT NULL, revision json NOT NULL, record json NOT NULL)`);
  }
}
