import type { RecordBatch } from 'apache-arrow';
import type { Abortable } from './abortable.js';
import type { Capabilities } from './capabilities.js';
import type { DocumentMarks } from './marks.js';
import type { Partition, ReadContext, Reader, ReadRequest } from './reader.js';
import type { ReplicaClock } from './replica-clock.js';
import type { Watcher, WatchRequest } from './watcher.js';
import type { Writer, WriteRequest, WriterRequest } from './writer.js';

/** What shows whether a target still holds the rows that were written to it. */
export interface TargetState {
  /** Stays the same through appends, and differs once the target has been made anew. */
  readonly identity?: string;
  /** A count that no append lowers, such as that of its files. 0 for an empty or absent target. */
  readonly extent?: number;
  /** This target holds a row twice if it is written twice, although the connector's others do not. */
  readonly insertsOnly?: boolean;
}

/** A store as the engine sees it. To write one, extend `Connection`, which describes each member. */
export interface Connector {
  readonly capabilities: Capabilities;
  readonly documentMarks?: DocumentMarks;
  reader(source: string): Reader;
  writer?(request: WriterRequest): Writer | Promise<Writer>;
  watcher?(request: WatchRequest): Watcher;
  partitions(request: ReadRequest, context?: ReadContext): Promise<Partition[]>;
  releasePartitions?(partitions: readonly Partition[]): Promise<void>;
  prepareRead(request: ReadRequest): ReadRequest;
  prepareWrite(request: WriteRequest): WriteRequest;
  batchesFromRows(rows: readonly object[], form: RowForm): RecordBatch[];
  address(source: string): string | undefined;
  sourceKey?(
    source: string,
  ): readonly string[] | undefined | Promise<readonly string[] | undefined>;
  canAppend?(target: string): boolean;
  targetState?(target: string, options: Abortable): Promise<TargetState | undefined>;
  replicaClock?(): ReplicaClock;
}

/** How plain objects are to become batches. */
export interface RowForm {
  /** The batches must have columns rather than whole documents. */
  readonly table: boolean;
  readonly request?: WriteRequest;
  /** How many rows of the write came before these, for messages. */
  readonly firstRow?: number;
}

/** Where a job writes. A `DBWriter` is one. */
export interface JobTarget {
  readonly connection: Connector;
  readonly request: WriteRequest;
}
