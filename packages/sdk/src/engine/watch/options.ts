import type { Schema } from 'apache-arrow';
import type { Abortable } from '../../ports/abortable.js';
import type { IfExists } from '../../ports/writer.js';
import type { Delivery } from '../../stream/delivery.js';
import type { Checkpoint, CheckpointOptions } from './checkpoint.js';
import type { WatchTarget } from './target-guard.js';

/** What `onStart` is told. */
export interface WatchStart {
  /** False where an earlier run saved a position and got through its own `onStart`. */
  readonly fresh: boolean;
  /** Put it on a first copy, `stream.with({ delivery })`, so that a repeat replaces that copy. */
  readonly delivery: Delivery;
  /** Set where the mirror named as `target` needs a new copy: how to write that. */
  readonly copyAgain?: IfExists;
}

/** The same with what only the core's own jobs use. */
export interface FollowStart extends WatchStart {
  readonly checkpoint?: Pick<Checkpoint, 'kept' | 'ledger' | 'ownTarget'>;
}

/** What `onPosition` is told. */
export interface WatchPosition {
  /** How many changes the stream has just passed. It is 0 where only the lag is news. */
  readonly changes: number;
  /** How far the stream is behind its source, where the connector can tell. */
  readonly lagSeconds?: number;
}

/** The connector's watch options, with these beside them. */
export interface WatchOptions extends Abortable {
  /** The columns of the events, or `'document'` for whole events. */
  readonly schema?: Schema | string;
  /** Without one, each pass starts anew and nothing is saved. */
  readonly checkpoint?: CheckpointOptions;
  /** Awaited once the stream is open, before any micro-batch. No later change is missed. */
  readonly onStart?: (start: WatchStart) => unknown;
  /** Called after each micro-batch, and now and then while there is none or one takes long. */
  readonly onPosition?: (position: WatchPosition) => void;
  /** Lets the stream notice that its target, or the columns, are no longer those of the checkpoint. */
  readonly target?: WatchTarget;
  readonly [option: string]: unknown;
}

/** Parts the options that the core handles from the connector's own. */
export function splitWatchOptions(given: WatchOptions): {
  core: WatchOptions;
  options: Record<string, unknown>;
} {
  const { schema, checkpoint, onStart, onPosition, target, signal, ...options } = given;
  return { core: { schema, checkpoint, onStart, onPosition, target, signal }, options };
}
