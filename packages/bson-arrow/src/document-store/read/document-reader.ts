import { suggest, TidemarkError, type ReadContext, type Reader } from '@tidemark/sdk';
import type { RecordBatch, Schema } from 'apache-arrow';
import type { RawDocuments } from '../../bson/raw-documents.js';
import { decodeDocuments, DOCUMENT_SCHEMA, resolveSchema } from '../../index.js';
import type { DecodeOptions } from '../../index.js';
import type { CollectionInfo, Document, ReadBackend } from '../backend.js';
import { partitionFilter, partitionTime } from '../partition/ranges.js';
import { aggregateOptions, selectionStages, type DocumentRequest } from './request.js';
import { isPlainName, Sampler } from './sampler.js';

/** What the store knows of a source, or `SOURCE_NOT_FOUND`. */
export async function describeSource(
  backend: ReadBackend,
  source: string,
  signal: AbortSignal | undefined,
): Promise<CollectionInfo> {
  const info = await backend.describe(source, signal);
  if (info) return info;
  const known = await backend.listCollections(signal);
  const advice = known.length ? suggest(source, known) : 'The database has none: check its name.';
  throw new TidemarkError(
    'SOURCE_NOT_FOUND',
    `There is no collection ${JSON.stringify(source)}. ${advice}`,
  );
}

function decodeOptions({ options, columns, schema }: DocumentRequest): DecodeOptions {
  return {
    mode: options.mode,
    corruptColumn: options.columnNameOfCorruptRecord,
    outputExtendedJson: options.outputExtendedJson,
    batchRows: options.batchSize,
    columns: schema === undefined && columns ? [...columns] : undefined,
  };
}

function projection(request: DocumentRequest, schema: Schema): Document[] {
  // A document that is kept aside is kept whole.
  if (request.schema === 'document' || request.options.mode === 'permissive') return [];
  const names = request.schema ? schema.fields.map((field) => field.name) : request.columns;
  if (!names?.length || !names.every(isPlainName)) return [];
  return [{ $project: Object.fromEntries(names.map((name) => [name, 1])) }];
}

/** Reads a collection of any document store. */
export class DocumentReader implements Reader {
  private sampler: Sampler | undefined;

  constructor(protected readonly backend: ReadBackend) {}

  async schema(request: DocumentRequest, context: ReadContext): Promise<Schema> {
    const { source, options } = request;
    const info = await describeSource(this.backend, source, context.signal);
    if (request.schema === 'document') return DOCUMENT_SCHEMA;
    const sampler = (this.sampler = new Sampler(this.backend, request, info, context));
    return resolveSchema({
      ...decodeOptions(request),
      given: request.schema,
      hints: options.schemaHint,
      mapTypes: options.mapTypes,
      mapMinimumKeys: options.mapMinimumKeys,
      ids: options.ids,
      sample: () => sampler.documents(),
    });
  }

  read(request: DocumentRequest, schema: Schema, context: ReadContext): AsyncIterable<RecordBatch> {
    return this.decode(this.documents(request, schema, context), request, schema, context);
  }

  protected decode(
    chunks: AsyncIterable<RawDocuments>,
    request: DocumentRequest,
    schema: Schema,
    context: ReadContext,
  ): AsyncIterable<RecordBatch> {
    return decodeDocuments(chunks, schema, {
      ...decodeOptions(request),
      given: request.schema !== undefined,
      hints: request.options.schemaHint,
      report: context.report,
    });
  }

  protected async *documents(
    request: DocumentRequest,
    schema: Schema,
    { signal, report }: ReadContext,
  ): AsyncGenerator<RawDocuments> {
    const { source, partition, limit } = request;
    // Under 'drop', the limit counts the rows that are left, which only the core can do.
    const pushLimit = limit !== undefined && request.options.mode !== 'drop';
    const sampled = this.sampler?.wholeResult;
    if (sampled && !partition && (pushLimit || limit === undefined)) return yield* sampled;

    const bounds = partition && partitionFilter(partition);
    const selection = selectionStages(request);
    if (selection.length === 0 && limit === undefined && report.expectedRows === undefined) {
      report.expectedRows = (await this.backend.statistics(source, signal))?.count;
    }
    const stages = [
      ...(bounds ? [{ $match: bounds }] : []),
      ...selection,
      ...(pushLimit ? [{ $limit: limit }] : []),
      ...projection(request, schema),
    ];
    const options = aggregateOptions(request, signal);
    const atClusterTime = partition && partitionTime(partition);
    if (atClusterTime) options.readConcern = { level: 'snapshot', atClusterTime };
    yield* this.backend.aggregate(source, stages, options);
  }
}
