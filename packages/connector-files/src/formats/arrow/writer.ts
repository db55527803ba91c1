import { MetadataVersion, RecordBatchStreamWriter, util } from 'apache-arrow';
import type { RecordBatch, Schema } from 'apache-arrow';
import { Footer } from 'apache-arrow/ipc/metadata/file';
import type { ByteOutput, Encoder } from '../format.js';

const MAGIC = Buffer.from('ARROW1');

/**
 * Arrow IPC as lists of chunks. It goes round apache-arrow's own `write`, which drops a batch
 * whose schema differs, and round its queue, which has no back-pressure.
 */
export class IpcChunks extends RecordBatchStreamWriter {
  #chunks: Uint8Array[] = [];

  constructor(
    private readonly stored: Schema,
    private readonly layout: 'file' | 'stream',
  ) {
    super();
    if (layout === 'file') this._write(MAGIC)._writePadding(2);
    this._writeSchema(stored);
  }

  add(batch: RecordBatch): this {
    return this._writeRecordBatch(batch);
  }

  end(): this {
    this._writeFooter(this.stored);
    if (this.layout === 'stream') return this;
    const footer = Footer.encode(
      new Footer(this.stored, MetadataVersion.V5, this._recordBatchBlocks, []),
    );
    return this._write(footer)._write(Int32Array.of(footer.length))._write(MAGIC);
  }

  /** What was encoded since the last call. */
  take(): Uint8Array[] {
    return this.#chunks.splice(0);
  }

  protected override _write(chunk: Parameters<typeof util.toUint8Array>[0]): this {
    const bytes = util.toUint8Array(chunk);
    this.#chunks.push(bytes);
    this._position += bytes.length;
    return this;
  }
}

export function arrowEncoder(
  output: ByteOutput,
  schema: Schema,
  layout: 'file' | 'stream',
): Encoder {
  const ipc = new IpcChunks(schema, layout);
  return {
    write: (batch) => output.write(ipc.add(batch).take()),
    end: () => output.write(ipc.end().take()),
  };
}
