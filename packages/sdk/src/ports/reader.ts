import type { RecordBatch, Schema } from 'apache-arrow';
import type { Partition } from './partitioner.js';

/** What to read. A {@link Reader} is only given the parts that its connection declares. */
export interface ReadRequest {
  readonly source: string;
  /** A filter in the connector's own language. */
  readonly where?: unknown;
  /** A reader is given top-level names only, and may return more columns than those. */
  readonly columns?: readonly string[];
  readonly limit?: number;
  readonly hint?: unknown;
  /** Stages in the connector's own language. `where` applies to their result. */
  readonly pipeline?: readonly object[];
  /** A projection to read by, as Arrow or as text, or `'document'` for whole documents. */
  readonly schema?: Schema | string;
  /** `batchSize`, `partitioner`, `concurrency`, and the connector's own options. */
  readonly options?: Readonly<Record<string, unknown>>;
  /** Read this partition of the request only. */
  readonly partition?: Partition;
  /** What the reader's `schema` gave for this request, so that all partitions share it. */
  readonly resolvedSchema?: Schema;
}

/** What a read did besides giving rows. Readers add to it as they go. */
export interface ReadReport {
  /** Rows that the source gave. The core counts them. */
  rowsRead: number;
  /** Rows left out under `mode: 'drop'`. */
  rowsDropped: number;
  /** Values made null under `mode: 'permissive'`. */
  valuesNulled: number;
  /** About how many rows there will be, where that is cheap to know. */
  expectedRows?: number;
  /** Things that the user should be told. */
  notices: string[];
}

/** The state of one attempt at a read. */
export interface ReadContext {
  readonly signal?: AbortSignal;
  /** An earlier attempt met `SCHEMA_DRIFT`: infer the schema from all rows, not from a sample. */
  readonly scanAll: boolean;
  readonly report: ReadReport;
}

/** Reads one source. The core asks for a new reader for each attempt at a read. */
export interface Reader {
  /** The schema of the batches that `read` gives for this request. */
  schema(request: ReadRequest, context: ReadContext): Schema | Promise<Schema>;
  /**
   * The rows of the request, or of its partition. Release resources in a `finally`. Throw
   * `SCHEMA_DRIFT` where a row shows that an inferred schema was too narrow.
   */
  read(
    request: ReadRequest,
    schema: Schema,
    context: ReadContext,
  ): AsyncIterable<RecordBatch> | Iterable<RecordBatch>;
}
