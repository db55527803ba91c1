import { Schema, type RecordBatch } from 'apache-arrow';
import { emptyBatch, isDocumentSchema, throwIfAborted } from '@tidemark/sdk';
import type { WriterRequest } from '@tidemark/sdk';
import { plainBatch, plainSchema } from '../../columns/plain.js';
import type { StagedFile, Storage } from '../../storage/storage.js';
import { encoderFor } from '../../write/encoding.js';
import { severalAtOnce } from '../../storage/several.js';
import { keepsFields } from './partitioning.js';
import { Router } from './router.js';
import { PartitionSorter } from './sorter.js';
import type { PartitionedTarget } from './target.js';
import { FileWriter } from '../../write/file-writer.js';

type Destination = Pick<
  PartitionedTarget,
  'format' | 'staging' | 'levels' | 'hasTheseLevels' | 'chooseSchema'
>;

/** Sorts rows into partitions, and stages a part for each. Subclasses say what becomes of those. */
export abstract class SortingWriter extends FileWriter {
  protected readonly router: Router;
  protected readonly parts: { partition: string; file: StagedFile }[] = [];
  private readonly sorter: PartitionSorter;
  private incoming: Schema | undefined;
  private stored = new Schema([]);
  private chosen: Promise<Schema> | undefined;

  constructor(
    request: WriterRequest,
    private readonly storage: Storage,
    private readonly to: Destination,
  ) {
    super(request);
    this.router = new Router(to.levels, to.hasTheseLevels, request.target, !!request.part);
    this.sorter = new PartitionSorter(storage, to.staging);
  }

  protected async add(given: RecordBatch): Promise<void> {
    const batch = plainBatch(given, (this.incoming ??= plainSchema(given.schema)));
    const isWhole = keepsFields(this.to.format) || isDocumentSchema(batch.schema);
    const stored = isWhole ? batch : this.router.stored(batch);
    this.stored = stored.schema;
    await this.sorter.add(stored, await this.router.route(batch));
  }

  async abort(): Promise<void> {
    await this.sorter.discard();
    await severalAtOnce(this.parts.splice(0), ({ file }) => file.discard());
  }

  /** One after another, so that one file is open at a time. */
  protected async stageAll(): Promise<void> {
    const { router, sorter } = this;
    await sorter.end();
    for (const [id, partition] of router.partitions.entries()) {
      await this.stage(partition, sorter.rowsOf(id));
    }
    // A folder without rows still tells its columns.
    if (this.rows === 0) await this.stage(router.nullPartition, [emptyBatch(this.stored)]);
    await sorter.discard();
  }

  private async stage(
    partition: string,
    batches: AsyncIterable<RecordBatch> | Iterable<RecordBatch>,
  ): Promise<void> {
    const { to: target, request } = this;
    const { signal } = request;
    const file = await this.storage.stage(target.staging);
    this.parts.push({ partition, file });
    const choose = (schema: Schema): Promise<Schema> =>
      (this.chosen ??= target.chooseSchema(schema));
    const options = { ...request.options, signal };
    const encoder = encoderFor(target.format, file, options, this.notes, choose);
    try {
      for await (const batch of batches) {
        throwIfAborted(signal);
        await encoder.write(batch);
      }
      await encoder.end();
    } finally {
      await encoder.discard?.();
    }
    await file.seal();
  }
}
