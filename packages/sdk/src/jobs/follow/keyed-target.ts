import type { RecordBatch } from 'apache-arrow';
import { someRows } from '../../arrow/batches.js';
import { isTidemarkError } from '../../base/errors.js';
import type { Connection } from '../../connection.js';
import type { WriteRequest, WriteResult } from '../../ports/writer.js';
import { BatchStream } from '../../stream/batch-stream.js';

/** What one step adds to the totals of a `follow`. */
export type Outcome = Partial<WriteResult> & { readonly rowsDeleted?: number };

/** Bounds the search for the rows that are in conflict. What is left by then counts as one. */
const MOST_WRITES = 64;

/** A unique constraint of the target, other than the key, has refused a row. */
export const isConflict = (error: unknown): boolean =>
  isTidemarkError(error) && error.details.conflict === true;

export const countOf = (rows: readonly RecordBatch[]): number =>
  rows.reduce((sum, { numRows }) => sum + numRows, 0);

function halves(rows: readonly RecordBatch[]): (readonly RecordBatch[])[] {
  if (rows.length > 1) return [rows.slice(0, rows.length >> 1), rows.slice(rows.length >> 1)];
  const [batch, half] = [rows[0]!, rows[0]!.numRows >> 1];
  return [[someRows(batch, 0, half)], [someRows(batch, half, batch.numRows - half)]];
}

/** The target of a mirror: it takes rows and deletes by key, and gets round unique constraints. */
export class KeyedTarget {
  /** The error with which the target last refused a row. */
  conflict: unknown;
  /** How many old versions the last `upsert` deleted to make way for new ones. */
  cleared = 0;

  constructor(
    private readonly connection: Connection,
    private readonly request: WriteRequest & { readonly key: readonly string[] },
    private readonly report: (outcome: Outcome) => void,
  ) {}

  /** Resolves to how many rows there were with these keys. */
  async delete(keys: readonly RecordBatch[]): Promise<number> {
    const { target, key, flatten, options } = this.request;
    const stream = new BatchStream(() => keys);
    const { rowsDeleted, notices } = await this.connection.deleteRows(
      { target, key, options, ...(flatten && { flatten }) },
      stream,
    );
    this.report({ notices });
    return rowsDeleted;
  }

  /**
   * Upserts rows, and gives back those that a unique constraint still refuses. Rows that took a
   * value from each other pass in another order. Rows that swapped values pass once their old
   * versions are out of the way. What remains clashes with a row that has not been read again yet.
   */
  async upsert(rows: readonly RecordBatch[]): Promise<RecordBatch[]> {
    this.cleared = 0;
    if (rows.length === 0 || (await this.tryWrite(rows))) return [];
    const refused = await this.sift(rows);
    const someWentIn = countOf(refused) < countOf(rows);
    if (refused.length === 0 || (someWentIn && (await this.tryWrite(refused)))) return [];
    this.cleared = await this.delete(refused);
    return (await this.tryWrite(refused)) ? [] : this.sift(refused);
  }

  /** Of rows that were refused together, writes what it can by halving, and gives back the rest. */
  private async sift(rows: readonly RecordBatch[]): Promise<RecordBatch[]> {
    const [waiting, refused] = [[rows], [] as RecordBatch[]];
    for (let writes = 0; writes < MOST_WRITES && waiting.length > 0; writes += 2) {
      const group = waiting.shift()!;
      if (countOf(group) === 1) refused.push(...group);
      else for (const half of halves(group)) if (!(await this.tryWrite(half))) waiting.push(half);
    }
    return [...refused, ...waiting.flat()];
  }

  private async tryWrite(rows: readonly RecordBatch[]): Promise<boolean> {
    const request = { ...this.request, ifExists: 'append', mirror: true } as const;
    try {
      this.report(await this.connection.write(request, new BatchStream(() => rows)));
      return true;
    } catch (error) {
      if (!isConflict(error)) throw error;
      this.conflict = error;
      return false;
    }
  }
}
