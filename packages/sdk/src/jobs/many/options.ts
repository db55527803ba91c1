import type { CheckpointOptions } from '../../connection.js';
import type { Abortable } from '../../ports/abortable.js';
import type { WriteResult } from '../../ports/writer.js';
import type { DBReaderOptions } from '../db-reader.js';
import type { DBWriterOptions } from '../db-writer.js';
import type { Executor } from '../executor.js';
import type { FollowResult } from '../follow/options.js';
import type { Strategy } from '../strategy.js';
import type { Pair, Sources, Targets } from './pairs.js';

/** How one of many sources is read and written. */
export interface SourceSettings {
  readonly read?: Omit<DBReaderOptions, 'connection' | 'source'>;
  readonly write?: Omit<DBWriterOptions, 'connection' | 'target'>;
  /** For `transferAll`. The `hwm` of each source needs a name of its own. */
  readonly strategy?: Strategy;
  /** For `followAll`: the source's options for `watch`. */
  readonly watch?: object;
}

/** Where one of many sources stands. */
export interface SourceOutcome {
  readonly name: string;
  readonly target: string | undefined;
  /** `'gone'`: it was dropped or renamed, and its target was left as it is. */
  readonly state: 'waiting' | 'copying' | 'following' | 'done' | 'stopped' | 'gone' | 'failed';
  /** The rows that this run has handed to the target. */
  readonly rows: number;
  readonly result?: WriteResult | FollowResult;
  readonly error?: unknown;
}

/** Where all sources stand. */
export interface ManyProgress {
  readonly sources: readonly SourceOutcome[];
  /** The one that has just changed. */
  readonly changed: SourceOutcome;
}

/** The outcome of a job over many sources. One that fails does not make the job throw. */
export interface ManyResult {
  readonly sources: readonly SourceOutcome[];
  /** How many sources have failed. */
  readonly failed: number;
  readonly notices: readonly string[];
}

/** What `transferAll` and `followAll` share. */
export interface ManyOptions extends Abortable {
  readonly from: Sources;
  readonly to: Targets;
  /** The same for all sources, or a function that is asked for each. */
  readonly settings?: SourceSettings | ((pair: Pair) => SourceSettings | Promise<SourceSettings>);
  /** How many sources are copied at once. Default: 4. */
  readonly concurrency?: number;
  /** Takes indexes, rules and settings along. Default: where the target can take them. */
  readonly indexes?: boolean;
  readonly executor?: Executor;
  readonly onProgress?: (progress: ManyProgress) => void;
}

/** The parts of a `transferAll`. */
export interface TransferAllOptions extends ManyOptions {
  /** Saves the progress of all sources in this one mark, so that the next run goes on from there. */
  readonly resume?: CheckpointOptions;
}

/** The parts of a `followAll`. */
export interface FollowAllOptions extends ManyOptions {
  /** Holds the positions of all sources. Without one, each run takes the snapshots again. */
  readonly checkpoint?: CheckpointOptions;
  /** As for `follow`, with the name of the source. */
  readonly onNotice?: (notice: string, isWarning: boolean, source: string) => void;
}
