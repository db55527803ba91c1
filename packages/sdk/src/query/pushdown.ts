import type { RecordBatch } from 'apache-arrow';
import type { ReadContext, ReadRequest } from '../ports/reader.js';

/** The first steps of a query, which a connector has agreed to run. */
export interface Pushdown {
  /** How many steps it runs. It may be none. */
  readonly steps: number;
  /** Why it does not run the next one. */
  readonly reason?: string;
  /** What it sends to the store, as JSON values, for `explain`. */
  readonly pipeline?: readonly unknown[];
  /**
   * The result of those steps on the request's rows or partition, in the schema of the last one.
   * Throw `SCHEMA_DRIFT` where the store turns out unable to give the exact answer: the core then
   * runs the steps itself.
   */
  read(request: ReadRequest, context: ReadContext): AsyncIterable<RecordBatch>;
}
