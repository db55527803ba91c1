import { isDocumentSchema, type ReadReport } from '@tidemark/sdk';
import { Schema, Type, type RecordBatch } from 'apache-arrow';
import type { RawDocuments } from '../bson/raw-documents.js';
import { mayBeRetagged } from '../infer/field-of-shape.js';
import { SchemaInference, type InferenceOptions } from '../infer/schema-inference.js';
import { hintPaths, type SchemaHints } from '../schema/hints.js';
import { parseSchema } from '../schema/parse.js';
import { BsonDecoder } from './bson-decoder.js';
import { corruptColumnOf, corruptColumnTaken, outputSchema } from './output-schema.js';
import type { DecodeOptions } from './output-schema.js';

type Chunks = AsyncIterable<RawDocuments> | Iterable<RawDocuments>;

/** What {@link resolveSchema} works from. */
export interface SchemaRequest extends InferenceOptions, DecodeOptions {
  /** A declared schema: Arrow, DDL or 'document'. Without one, the schema is inferred. */
  given?: Schema | string;
  /** Documents to infer from. For a declared schema it is called only to tag text and binary. */
  sample: () => Chunks;
}

async function infer(chunks: Chunks, options: InferenceOptions): Promise<SchemaInference> {
  const inference = new SchemaInference(options);
  for await (const chunk of chunks) inference.add(chunk);
  return inference;
}

/** The schema of the batches that {@link decodeDocuments} will give, for any source of documents. */
export async function resolveSchema(request: SchemaRequest): Promise<Schema> {
  const { given } = request;
  const corrupt = corruptColumnOf(request);
  if (given === undefined) {
    const { fields } = (await infer(request.sample(), request)).schema();
    const taken = fields.find((field) => field.name === corrupt);
    const named = request.columns?.includes(corrupt!) && taken?.typeId === Type.Null;
    if (taken && !named) throw corruptColumnTaken(taken.name);
    return outputSchema(new Schema(fields.filter((field) => field !== taken)), request);
  }
  const schema = outputSchema(typeof given === 'string' ? parseSchema(given) : given, request);
  if (isDocumentSchema(schema) || request.outputExtendedJson) return schema;
  const open = schema.fields.filter((field) => field.name !== corrupt && mayBeRetagged(field));
  if (open.length === 0) return schema;
  return (await infer(request.sample(), { columns: open.map(({ name }) => name) })).retag(schema);
}

/** What {@link decodeDocuments} needs beside the schema. */
export interface DecodeRequest extends DecodeOptions {
  /** Whether the schema was declared rather than inferred. */
  given: boolean;
  hints?: SchemaHints;
  /** Dropped rows and nulled values are added to it. */
  report?: Pick<ReadReport, 'rowsDropped' | 'valuesNulled'>;
}

/** Decodes documents under the schema that {@link resolveSchema} gave. */
export async function* decodeDocuments(
  chunks: Chunks,
  schema: Schema,
  request: DecodeRequest,
): AsyncGenerator<RecordBatch> {
  const { given, hints, report } = request;
  const decoder = new BsonDecoder(schema, {
    ...request,
    inferred: !given,
    hinted: hintPaths(hints),
  });
  const count = (): void => {
    if (!report) return;
    report.rowsDropped += decoder.rowsDropped;
    report.valuesNulled += decoder.valuesNulled;
    decoder.rowsDropped = decoder.valuesNulled = 0;
  };
  for await (const chunk of chunks) {
    for (const batch of decoder.batches(chunk)) {
      count();
      yield batch;
    }
    count();
  }
}
