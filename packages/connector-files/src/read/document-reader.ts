import { Type, type RecordBatch, type Schema } from 'apache-arrow';
import {
  decodeDocuments,
  encodeBatch,
  fieldNames,
  resolveSchema,
  type DocumentChunks,
  type RawDocuments,
} from '@tidemark/bson-arrow';
import { dataFromValues, suggest, throwIfAborted, TidemarkError } from '@tidemark/sdk';
import type { ReadContext, Reader, ReadReport, ReadRequest } from '@tidemark/sdk';
import { nullColumn } from '@tidemark/sdk/connector';
import { isAlwaysKept } from '@tidemark/sdk/connector';
import { recordBatch } from '../columns/fields.js';
import type { DocumentReadOptions, SurveyedSource } from '../formats/format.js';
import { namedFieldAdder } from '../layouts/hive/columns.js';
import {
  decodeOptions,
  INFERENCE_OPTIONS,
  refuseOptions,
  type FilesReadOptions,
} from '../options.js';
import { piecesOf, type Piece } from './partitions.js';
import { RowEstimate } from './row-estimate.js';
import type { Source } from '../layouts/layout.js';
import { readEncoding, soundDocuments, type Listeners, type Selecting } from './selecting.js';
import { storedBatches } from './stored-batches.js';

const SAMPLE_SIZE = 10_000;
/** With this many in the sample, inferring from all rows is cheaper than a read that starts over. */
const MANY_COLUMNS = 1000;
const MOST_NOTICES = 10;

interface DocumentWay {
  readonly surveyed?: SurveyedSource;
  readonly selecting: Selecting | undefined;
  /** The documents are made of a table's rows, for a pipeline. */
  readonly holdsColumns?: boolean;
}

/** Reads JSON, BSON, CSV, and whole documents in Parquet or Arrow, by the rules of a collection. */
export class DocumentReader implements Reader {
  /** Set where the survey knows the columns of the result: stages may give others. */
  private readonly settled: SurveyedSource | undefined;

  constructor(
    private readonly source: Source,
    private readonly way: DocumentWay,
  ) {
    this.settled = way.selecting?.selection.isFilter === false ? undefined : way.surveyed;
  }

  async schema(request: ReadRequest, { scanAll, signal }: ReadContext): Promise<Schema> {
    const options = (request.options ?? {}) as FilesReadOptions;
    const { holdsColumns, selecting } = this.way;
    if (!holdsColumns)
      refuseOptions(options, ['inexact'], 'the columns of Parquet and Arrow files');
    if (request.schema !== undefined) {
      refuseOptions(options, INFERENCE_OPTIONS, 'a schema that is inferred');
    }
    const { mapTypes, mapMinimumKeys, ids, schemaHint: hints, mode = 'fail' } = options;
    const { sampleSize = SAMPLE_SIZE } = options;
    const onBroken = mode === 'fail' ? undefined : (): void => undefined;
    const pieces = piecesOf(this.source);
    const all = (): AsyncIterable<RawDocuments> =>
      this.#selected(request, pieces, { onBroken, isSample: true }, signal);
    const surveyed = this.settled;
    const partitions = new Set(this.source.files.map(({ named }) => named));
    async function* sample(size: number | 'all'): AsyncGenerator<RawDocuments> {
      if (surveyed) for (const named of partitions) yield namedFieldAdder(named)(surveyed.specimen);
      if (scanAll || !surveyed?.isSettled) yield* size === 'all' ? all() : first(size, all());
    }
    const from = (size: number | 'all'): Promise<Schema> =>
      resolveSchema({
        ...decodeOptions(request),
        ...{ given: request.schema, hints, mapTypes, mapMinimumKeys, ids },
        sample: () => sample(size),
      });
    let schema = await from(scanAll ? 'all' : sampleSize);
    const isGuess =
      !scanAll && (request.schema ?? options.sampleSize ?? request.limit) === undefined;
    if (isGuess && schema.fields.length >= MANY_COLUMNS) schema = await from('all');
    if (request.columns && request.schema === undefined) {
      // A column may be in none of the documents that a filter leaves.
      const isFilter = selecting?.selection.isFilter;
      await this.#checkColumns(
        schema,
        isFilter ? this.#documents(request, pieces, { onBroken }, signal) : all(),
      );
    }
    return surveyed && request.schema === undefined ? surveyed.refine(schema) : schema;
  }

  async *read(
    request: ReadRequest,
    schema: Schema,
    { report, signal, schemaIsFixed }: ReadContext,
  ): AsyncGenerator<RecordBatch> {
    const { mode = 'fail', schemaHint: hints } = (request.options ?? {}) as FilesReadOptions;
    const keeps = schema.fields.some(isAlwaysKept);
    const broken: string[] = [];
    const onBroken: DocumentReadOptions['onBroken'] = (error, text) => {
      if (keeps) broken.push(text);
      if (keeps) report.valuesNulled++;
      else report.rowsDropped++;
      notice(report, `${keeps ? 'Kept aside' : 'Left out'}: ${error.message}`);
    };
    const pieces = piecesOf(this.source, request.partition);
    const estimate = await RowEstimate.of(this.source, request, report);
    const onNotice = (text: string): void => {
      if (!report.notices.includes(text)) report.notices.push(text);
    };
    const listeners = { onBroken: mode === 'fail' ? undefined : onBroken, onNotice };
    const chunks = this.#selected(request, pieces, listeners, signal, estimate);
    const given = request.schema !== undefined;
    const { format } = this.source;
    const keepsBytes = format.holds === 'documents' && format.buildsBson === true;
    const options = { ...decodeOptions(request), given, hints, report, keepsBytes, schemaIsFixed };
    for await (const batch of decodeDocuments(chunks, schema, options)) {
      yield batch;
      if (broken.length > 0) yield brokenRows(schema, broken.splice(0));
    }
    if (broken.length > 0) yield brokenRows(schema, broken);
  }

  /** Looks for the columns that had no value in the sample, to tell a rare one from a misspelt one. */
  async #checkColumns({ fields }: Schema, chunks: DocumentChunks): Promise<void> {
    const blank = fields.filter((field) => field.typeId === Type.Null).map((field) => field.name);
    if (blank.length === 0) return;
    if (this.settled) chunks = [this.settled.specimen];
    // Names alone, since documents that are too wide for a table still give the named columns.
    const names = new Set<string>();
    const unseen = (): string | undefined => blank.find((name) => !names.has(name));
    for await (const chunk of chunks) {
      for (const name of fieldNames(chunk)) names.add(name);
      if (unseen() === undefined) return;
    }
    if (names.size === 0) return;
    throw new TidemarkError(
      'UNKNOWN_COLUMN',
      `No document in ${this.source.name} has the field ${JSON.stringify(unseen())}. ${suggest(unseen()!, names)}`,
    );
  }

  #selected(
    request: ReadRequest,
    pieces: readonly Piece[],
    listeners: Listeners,
    signal: AbortSignal | undefined,
    estimate?: RowEstimate,
  ): AsyncIterable<RawDocuments> {
    const read = (each: Listeners): AsyncIterable<RawDocuments> =>
      this.#documents(request, pieces, each, signal, estimate);
    return this.way.selecting?.documents(pieces, listeners, read) ?? read(listeners);
  }

  async *#documents(
    request: ReadRequest,
    pieces: readonly Piece[],
    listeners: Listeners,
    signal: AbortSignal | undefined,
    estimate?: RowEstimate,
  ): AsyncGenerator<RawDocuments> {
    const { format } = this.source;
    const { surveyed, selecting, holdsColumns } = this.way;
    // Stages write text out again, so bytes that no parser has checked could change unseen.
    const isUnchecked =
      selecting?.selection.isFilter === false &&
      !(format.holds === 'columns' ? holdsColumns : format.buildsBson);
    const checked = (chunk: RawDocuments, name: string): RawDocuments =>
      isUnchecked ? soundDocuments(chunk, name, listeners) : chunk;
    if (format.holds === 'columns') {
      const columns = holdsColumns ? selecting?.selection.fields : undefined;
      const mayMatch = holdsColumns ? selecting?.pieceTest() : undefined;
      const encoding = readEncoding(request, listeners.onNotice);
      let firstRow = 0;
      for (const piece of pieces) {
        const withNamed = namedFieldAdder(piece.file.named);
        const batches = storedBatches([piece], format, columns, signal, estimate, mayMatch);
        for await (const batch of batches) {
          yield withNamed(checked(encodeBatch(batch, { ...encoding, firstRow }), piece.file.name));
          firstRow += batch.numRows;
        }
      }
      return;
    }
    for (const { file } of pieces) {
      const bytes = file.bytes?.(signal) ?? file.storage.stream(file.path);
      const options = { ...listeners, name: file.name };
      const chunks = (surveyed ?? format).read(estimate?.passing(bytes) ?? bytes, options);
      const withNamed = namedFieldAdder(file.named);
      for await (const chunk of chunks) {
        throwIfAborted(signal);
        estimate?.add(chunk.starts.length, 0);
        yield withNamed(checked(chunk, file.name));
      }
    }
  }
}

async function* first(
  count: number,
  chunks: AsyncIterable<RawDocuments>,
): AsyncGenerator<RawDocuments> {
  for await (const { bytes, starts } of chunks) {
    yield { bytes, starts: starts.subarray(0, count) };
    if ((count -= starts.length) <= 0) return;
  }
}

function notice({ notices }: ReadReport, text: string): void {
  const more = 'More lines are broken than are listed here.';
  if (notices.length < MOST_NOTICES) notices.push(text);
  else if (!notices.includes(more)) notices.push(more);
}

/** Rows that are null but for the text of a line that could not be parsed. */
function brokenRows(schema: Schema, lines: string[]): RecordBatch {
  const columns = schema.fields.map((field) =>
    isAlwaysKept(field) ? dataFromValues(field, lines) : nullColumn(field.type, lines.length),
  );
  return recordBatch(schema, columns, lines.length);
}
