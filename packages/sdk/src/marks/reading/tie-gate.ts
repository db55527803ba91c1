import { TidemarkError } from '../../errors.js';
import type { Ties } from '../ties.js';

export function changedUnderfoot(field: string): TidemarkError {
  return new TidemarkError(
    'READ_FAILED',
    `The rows that share a value of ${JSON.stringify(field)} changed too much while they were read. The mark was not moved. Run the job again, and give the rows an _id if they have none.`,
    { retryable: true },
  );
}

/** Lets through, once each, the rows that were fixed when a window was planned. */
export class TieGate {
  private readonly test: (key: Uint8Array) => boolean;
  private awaited: number;
  private doubtful = false;

  constructor(rows: Ties) {
    this.test = rows.admitOnce();
    this.awaited = rows.count;
  }

  readonly admit = (key: Uint8Array, isId: boolean): boolean => {
    const passed = this.test(key);
    if (passed) this.awaited--;
    else if (!isId) this.doubtful = true;
    return passed;
  };

  /** A key that is no stored `_id` can change, so a refused row may be one that is still awaited. */
  close(field: string): void {
    if (this.awaited > 0 && this.doubtful) throw changedUnderfoot(field);
  }
}
