import { batchFromRows, Connection, type Reader } from '@tidemark/sdk';
import type { RecordBatch, Schema } from 'apache-arrow';

/** A connector that declares nothing, and gives its rows in slices of three. */
export class Rows extends Connection {
  private readonly batch: RecordBatch;
  rowsGiven = 0;

  constructor(rows: object[] | RecordBatch, schema?: Schema) {
    super();
    this.batch = Array.isArray(rows) ? batchFromRows(rows, schema) : rows;
  }

  reader(): Reader {
    return { schema: () => this.batch.schema, read: ({ partition }) => this.slices(partition) };
  }

  override partitioner() {
    return { partitions: () => [{ part: 0 }, { part: 1 }] };
  }

  private *slices(partition?: { part?: unknown }) {
    for (let from = 0; from < this.batch.numRows; from += 3) {
      if (partition && (from / 3) % 2 !== partition.part) continue;
      const slice = this.batch.slice(from, Math.min(from + 3, this.batch.numRows));
      this.rowsGiven += slice.numRows;
      yield slice;
    }
  }
}
