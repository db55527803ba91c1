// A table of commit keys. Rows without a key are found again by the transaction that wrote them,
// which PostgreSQL keeps in each row's xmin, so the user's table needs no column for it.
import { TidemarkError } from '@tidemark/sdk/connector';
import { noteIn, withNote } from '../catalog/comments.js';
import { literal, OWN_PREFIX, sqlName } from '../catalog/names.js';
import { hasRows, takeTurn, type Table } from '../catalog/tables.js';
import { mayCreate } from './destination.js';
import type { Work } from './work.js';

/** An earlier commit under this write's key. */
export interface EarlierCommit {
  readonly transaction: string;
  /** How many rows it added without a key. */
  readonly rows: number;
}

const RIGHTS = ['SELECT', 'INSERT', 'UPDATE', 'DELETE'];

export class Ledger {
  private constructor(
    private readonly work: Work,
    private readonly sql: string,
    private state: 'absent' | 'usable' | 'denied',
  ) {}

  static async open(work: Work): Promise<Ledger> {
    const sql = sqlName({ ...work.target, name: `${OWN_PREFIX}commits` });
    const allowed = RIGHTS.map((right) => `has_table_privilege(oid, '${right}')`).join(' AND ');
    const [found] = await work.session.rows(
      `SELECT ${allowed} AS allowed, obj_description(oid, 'pg_class') AS comment
      FROM pg_class WHERE oid = to_regclass($1)`,
      [sql],
    );
    noteIn(found?.comment ?? undefined, sql);
    return new Ledger(work, sql, !found ? 'absent' : found.allowed === 't' ? 'usable' : 'denied');
  }

  async find(): Promise<EarlierCommit | undefined> {
    if (this.state !== 'usable') return undefined;
    const [found] = await this.work.session.rows(
      `SELECT transaction_id, row_count FROM ${this.sql} WHERE target = $1 AND commit_key = $2`,
      this.entry(),
    );
    return found && { transaction: found.transaction_id!, rows: Number(found.row_count) };
  }

  /** Deletes the rows that an earlier commit added. */
  async undo(table: Table, { transaction, rows }: EarlierCommit): Promise<void> {
    const { session } = this.work;
    await session.run(
      `DELETE FROM ${this.sql} WHERE target = $1 AND commit_key = $2`,
      this.entry(),
    );
    if (rows === 0 || !(await hasRows(session, table))) return;
    const found = await session.run(`DELETE FROM ${table.sql} WHERE xmin = $1::xid`, [transaction]);
    if (found === rows) return;
    const [target, commitKey] = this.entry().map(literal);
    throw new TidemarkError(
      'WRITE_FAILED',
      `An earlier run wrote these ${rows} rows to ${table.sql}, which has no key to find them by, and they have been changed or moved since. To write the whole table anew, set ifExists: 'replace'. Otherwise delete those rows, and then run: DELETE FROM ${this.sql} WHERE target = ${target} AND commit_key = ${commitKey};`,
    );
  }

  /** The table holds none of the rows that it was given before. */
  async forget(): Promise<void> {
    if (this.state !== 'usable') return;
    await this.work.session.run(`DELETE FROM ${this.sql} WHERE target = $1`, [this.entry()[0]]);
  }

  /** Call it in the transaction or subtransaction that has written the rows. */
  async record(rows: number): Promise<void> {
    const { session, notices, target } = this.work;
    if (this.state === 'absent' && (await mayCreate(this.work))) await this.create();
    if (this.state !== 'usable') {
      if (rows === 0) return;
      notices.add(
        `This role may not write ${this.sql}, so a job that is killed and run again may add rows to ${sqlName(target)} twice. Give the write a key, or the role that right.`,
      );
      return;
    }
    const transaction = await session.value(
      `INSERT INTO ${this.sql} (target, commit_key, row_count) VALUES ($1, $2, $3) RETURNING xmin`,
      [...this.entry(), rows],
    );
    await session.run(
      `UPDATE ${this.sql} SET transaction_id = $3 WHERE target = $1 AND commit_key = $2`,
      [...this.entry(), transaction],
    );
  }

  private entry(): [string, string] {
    return [this.work.target.name, this.work.request.commitKey];
  }

  private async create(): Promise<void> {
    const { session } = this.work;
    await takeTurn(session, this.sql);
    await session.run(`CREATE TABLE IF NOT EXISTS ${this.sql} (
        target text, commit_key text, transaction_id bigint, row_count bigint NOT NULL,
        committed_at timestamptz NOT NULL DEFAULT now(), PRIMARY KEY (target, commit_key));
      COMMENT ON TABLE ${this.sql} IS ${literal(withNote({}, "Tidemark's commit keys."))}`);
    this.state = 'usable';
  }
}
