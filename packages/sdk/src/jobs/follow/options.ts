import type { CheckpointOptions } from '../../connection.js';
import type { WriteResult } from '../../ports/writer.js';
import type { DBReader } from '../db-reader.js';
import type { DBWriter } from '../db-writer.js';
import type { Executor } from '../executor.js';

/** What `follow` has done so far in this run. */
export interface FollowResult extends WriteResult {
  /** Rows written by the latest snapshot. Undefined where this run took none. */
  readonly snapshotRows: number | undefined;
  /** Events that have been applied or logged. */
  readonly changes: number;
  readonly rowsDeleted: number;
  /** Whether the target is kept equal to the source, or is given a log of its changes. */
  readonly kind: 'mirror' | 'log';
  /** How far the target is behind the source, where the connector can tell. */
  readonly lagSeconds?: number;
}

/** The parts of a `follow`. */
export interface FollowOptions {
  /** A reader on a connection that has `watch`. */
  readonly reader: DBReader<unknown>;
  /** Its `ifExists` applies to the snapshot. A mirror's `key` is the source's. */
  readonly writer: DBWriter;
  /** Without one, each run takes a snapshot. */
  readonly checkpoint?: CheckpointOptions;
  /** The source's options for `watch`. */
  readonly options?: object;
  /** Makes the snapshot. Default: this process. */
  readonly executor?: Executor;
  /** Gives a mirror the source's indexes, rules and settings. Default: a notice names what is left. */
  readonly indexes?: boolean;
  /** Stops it once the micro-batch in hand has been committed. */
  readonly signal?: AbortSignal;
  /** Called with the rows of the snapshot that have been read so far. */
  readonly onSnapshotProgress?: (rows: number) => void;
  /** Called when following begins, after each micro-batch, and when the lag changes. */
  readonly onProgress?: (result: FollowResult) => void;
  /**
   * Called at once with each notice, during the snapshot too. `isWarning`: the job nears the end of
   * the source's history, which is said again if it lasts or comes back.
   */
  readonly onNotice?: (notice: string, isWarning: boolean) => void;
}
