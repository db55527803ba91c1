import { basename } from '../storage/paths.js';
import type { RecordBatch } from 'apache-arrow';
import { throwIfAborted } from '@tidemark/sdk';
import type { CommitReport, Json, WriterRequest } from '@tidemark/sdk';
import type { Encoder, Format } from '../formats/format.js';
import { formatFor } from '../formats/names.js';
import type { Target } from '../layouts/layout.js';
import type { Location } from '../layouts/location.js';
import { invalid } from '../options.js';
import type { ByteOutput, SealedFile, Staged, StagedFile } from '../storage/storage.js';
import { encoderFor } from './encoding.js';
import { HandedIn, rowsIn } from './handed-in.js';
import { joinBytes, joinRows } from './join.js';
import { readReceipts, receiptFor, type Receipt, type Ticket } from './tickets.js';
import { WorkerSchema } from './worker-schema.js';
import { FileWriter } from './file-writer.js';

/** Encodes batches to an output. Subclasses say what a commit does with it. */
export abstract class EncodingWriter extends FileWriter {
  /** What an abort removes. */
  protected readonly staged: Staged[] = [];
  protected readonly encoder: Encoder;

  constructor(
    request: WriterRequest,
    format: Format,
    output: ByteOutput,
    choose?: Target['chooseSchema'],
  ) {
    super(request);
    const options = { ...request.options, signal: request.signal };
    this.encoder = encoderFor(format, output, options, this.notes, choose);
  }

  protected async add(batch: RecordBatch): Promise<void> {
    await this.encoder.write(batch);
  }

  async abort(): Promise<void> {
    await this.encoder.discard?.();
    for (const staged of this.staged) await staged.discard();
  }
}

/** Stages one part of a shared write, for the coordinator to publish or drop. */
export class PartWriter extends EncodingWriter {
  readonly #schema: WorkerSchema;

  constructor(
    request: WriterRequest,
    private readonly ticket: Ticket,
    private readonly file: StagedFile,
  ) {
    const { format, terms } = ticket;
    const schema = new WorkerSchema(terms);
    super(request, terms ? format : formatFor(format.sharedAs), file, schema.choose);
    this.#schema = schema;
    this.staged.push(file);
  }

  protected async finish(): Promise<CommitReport> {
    await this.encoder.end();
    await this.file.seal();
    this.file.handOver();
    const files = [{ file: basename(this.file.path), partition: '' }];
    const receipt = { index: this.request.part!.index, rows: this.rows, files };
    return { receipt: receiptFor(this.ticket, { ...receipt, ...this.#schema.told }) };
  }
}

/** Stages one file and publishes it to its target on commit, or else what workers hand in. */
export class TargetWriter extends EncodingWriter {
  #handedIn: HandedIn | undefined;

  constructor(
    request: WriterRequest,
    private readonly at: Location,
    private readonly target: Target,
    private readonly file: StagedFile,
  ) {
    super(request, target.format, file, target.chooseSchema);
    this.staged.push(file);
  }

  share(): Promise<Json> {
    return this.explained(async () => {
      if (this.#handedIn) return this.#handedIn.ticket;
      const { at, target, request } = this;
      const { format } = target;
      const canFinish = format.holds === 'columns' && (target.takesSeveral || format.splice);
      const terms = canFinish ? { stored: await target.storedSchema?.() } : undefined;
      this.#handedIn = await HandedIn.open(at, target, request, terms);
      this.staged.push(this.#handedIn);
      return this.#handedIn.ticket;
    });
  }

  protected async finish(receipts: readonly Json[]): Promise<CommitReport> {
    const files = await (receipts.length > 0 ? this.#ofWorkers(receipts) : this.#own());
    throwIfAborted(this.request.signal);
    await this.target.publish(files, this.rows, this.notes.notices);
    // The rows are published, so what is left over must not fail the commit.
    await this.abort().catch(() => undefined);
    return {};
  }

  async #own(): Promise<SealedFile[]> {
    await this.encoder.end();
    return this.#sealed();
  }

  async #sealed(): Promise<SealedFile[]> {
    await this.file.seal();
    return [this.file];
  }

  async #ofWorkers(given: readonly Json[]): Promise<SealedFile[]> {
    const handedIn = this.#handedIn;
    if (!handedIn) throw invalid('Receipts belong to the writer that shared the write.');
    if (this.rows > 0) throw invalid('A shared write takes its rows from its parts only.');
    const receipts = readReceipts(given);
    this.rows = rowsIn(receipts);
    const { format, takesSeveral } = this.target;
    if (!handedIn.terms || format.holds !== 'columns') return this.#joined(handedIn, receipts);
    const files = (await handedIn.takeOver(receipts)).map(({ file }) => file);
    if (takesSeveral || files.length === 1) return files;
    const { signal } = this.request;
    const inputs = files.map(({ path }) => ({ ...this.at, path, signal }));
    await format.splice!(inputs, this.file);
    return this.#sealed();
  }

  async #joined(handedIn: HandedIn, receipts: readonly Receipt[]): Promise<SealedFile[]> {
    const files = handedIn.files(receipts);
    const { format } = this.target;
    const { signal } = this.request;
    if (format.concatenates) {
      await joinBytes(files, this.file, signal);
      return this.#sealed();
    }
    await joinRows(files, formatFor(format.sharedAs), this.encoder, signal);
    return this.#own();
  }
}
