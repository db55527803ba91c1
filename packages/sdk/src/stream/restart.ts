import { setTimeout as sleep } from 'node:timers/promises';
import { isTidemarkError, throwIfAborted } from '../errors.js';
import type { ReadContext } from '../ports/reader.js';

/** The second one covers a source that changed between the full scan and the read. */
const MOST_WIDENINGS = 2;
const RETRY_DELAYS_MS = [200, 1000];

/** The context of a first attempt. */
export function newContext(signal?: AbortSignal): ReadContext {
  const report = { rowsRead: 0, rowsDropped: 0, valuesNulled: 0, notices: [] };
  return { signal, scanAll: false, report, origins: new Set() };
}

/** Decides whether a failed read starts again, and gives each attempt its context. */
export class Attempts {
  context: ReadContext;
  private widenings = 0;
  private retries = 0;

  constructor(signal: AbortSignal | undefined) {
    this.context = newContext(signal);
  }

  /** Prepares the next attempt, or throws the error if another would not help. */
  async recoverFrom(error: unknown): Promise<void> {
    const { signal } = this.context;
    throwIfAborted(signal);
    if (isTidemarkError(error, 'SCHEMA_DRIFT') && this.widenings < MOST_WIDENINGS) {
      this.widenings++;
    } else if (
      // A server that cannot be reached has had its time already; a lost cursor has not.
      isTidemarkError(error, 'READ_FAILED') &&
      error.retryable &&
      this.retries < RETRY_DELAYS_MS.length
    ) {
      await sleep(RETRY_DELAYS_MS[this.retries++]);
    } else {
      throw error;
    }
    this.context = { ...newContext(signal), scanAll: this.widenings > 0 };
    const { notices } = this.context.report;
    if (this.widenings) notices.push('The sampled schema was too narrow, so it was widened.');
    if (this.retries) notices.push('The read was interrupted, and started again.');
  }
}
