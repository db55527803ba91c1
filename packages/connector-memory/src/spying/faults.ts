import { setTimeout as sleep } from 'node:timers/promises';
import { checkOptions, suggest, throwIfAborted, TidemarkError } from '@tidemark/sdk';
import type { ErrorCode } from '@tidemark/sdk';

/** Something that goes wrong on purpose, so that an app can test how it copes. */
export interface Fault {
  /** `'read'` covers pipelines too. `'watch'` is each poll of a change stream. */
  readonly on: 'read' | 'write' | 'commit' | 'check' | 'watch';
  /** Default: any collection. */
  readonly collection?: string;
  /** For `'read'` and `'write'`: how many batches pass first. Default: 0. */
  readonly afterBatches?: number;
  /** Waits this long. Without an `error`, the call then goes on. */
  readonly delayMs?: number;
  /** Default: a `TidemarkError` that is not retryable. */
  readonly error?: Error;
  /** How often it strikes. Default: every time. */
  readonly times?: number;
}

const CODES: Readonly<Record<Fault['on'], ErrorCode>> = {
  read: 'READ_FAILED',
  write: 'WRITE_FAILED',
  commit: 'WRITE_FAILED',
  check: 'CONNECTION_FAILED',
  watch: 'READ_FAILED',
};

function checkFault(fault: Fault): void {
  const refuse = (message: string): never => {
    throw new TidemarkError('INVALID_OPTION', message);
  };
  checkOptions('A fault', fault, ['on', 'collection', 'afterBatches', 'delayMs', 'error', 'times']);
  const on = String(fault.on);
  if (!Object.hasOwn(CODES, on))
    refuse(`A fault cannot be on "${on}". ${suggest(on, Object.keys(CODES))}`);
  for (const key of ['afterBatches', 'delayMs', 'times'] as const) {
    const count = fault[key] ?? 0;
    if (!Number.isSafeInteger(count) || count < 0)
      refuse(`${key} must be a whole number of 0 or more.`);
  }
  if (fault.afterBatches !== undefined && on !== 'read' && on !== 'write') {
    refuse('afterBatches applies to a fault on read or write.');
  }
  if (fault.collection !== undefined && on === 'check') refuse('A check has no collection.');
}

/** The faults that have been injected, with how often each has yet to strike. */
export class Faults {
  private readonly remaining = new Map<Fault, number>();

  add(given: Fault): () => void {
    checkFault(given);
    const fault = { ...given };
    this.remaining.set(fault, fault.times ?? Infinity);
    return () => void this.remaining.delete(fault);
  }

  /** Waits or throws, if a fault is due at this point of a call. */
  async pass(
    on: Fault['on'],
    collection?: string,
    signal?: AbortSignal,
    batches = 0,
  ): Promise<void> {
    for (const [fault, times] of this.remaining) {
      const due = fault.on === on && (fault.afterBatches ?? 0) === batches && times > 0;
      if (!due || (fault.collection ?? collection) !== collection) continue;
      this.remaining.set(fault, times - 1);
      if (fault.delayMs)
        await sleep(fault.delayMs, null, { signal }).catch(() => throwIfAborted(signal));
      if (fault.error) throw fault.error;
      if (fault.delayMs === undefined)
        throw new TidemarkError(CODES[on], `An injected fault failed this ${on}.`);
    }
  }
}
