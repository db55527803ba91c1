import { Table, type RecordBatch, type Schema } from 'apache-arrow';
import { rowsOf, type Row, type TidemarkError } from '@tidemark/sdk';
import { ByteSink } from '../src/bson/byte-sink.js';
import { DOCUMENT } from '../src/bson/types.js';
import * as codec from '../src/index.js';

/** Documents from Extended JSON texts, in which `1` is an int32 and `1.0` a double. */
export function documents(...texts: string[]): codec.RawDocuments {
  const out = new ByteSink();
  const starts = texts.map((text) => {
    const start = out.length;
    codec.parseJson(Buffer.from(text), 0, Buffer.byteLength(text), out);
    return start;
  });
  return { bytes: out.written(), starts: Uint32Array.from(starts) };
}

export function texts({ bytes, starts }: codec.RawDocuments): string[] {
  return [...starts].map((start) => codec.jsonText(bytes, DOCUMENT, start));
}

export function infer(raw: codec.RawDocuments, options?: codec.InferenceOptions): Schema {
  const inference = new codec.SchemaInference(options);
  inference.add(raw);
  return inference.schema();
}

export function ddl(schema: Schema): string {
  return codec.formatSchema(schema).replaceAll('\n', ' ');
}

/** Decodes under the schema inferred from the same documents. */
export function decodeAll(
  raw: codec.RawDocuments,
  options?: codec.InferenceOptions,
): RecordBatch[] {
  return new codec.BsonDecoder(infer(raw, options), { inferred: true }).decode(raw);
}

export function encoded(batches: RecordBatch[], options?: codec.EncodeOptions): string[] {
  return batches.flatMap((batch) => texts(codec.encodeBatch(batch, options)));
}

export interface Read {
  table: Table;
  rows: Row[];
  report: { rowsDropped: number; valuesNulled: number };
}

/** A whole read as a connector does it. `sampleSize` documents are inferred from. */
export async function read(
  raw: codec.RawDocuments,
  options: Omit<codec.SchemaRequest, 'sample'> & { sampleSize?: number } = {},
): Promise<Read> {
  const sample = () => [{ bytes: raw.bytes, starts: raw.starts.subarray(0, options.sampleSize) }];
  const schema = await codec.resolveSchema({ ...options, sample });
  const report = { rowsDropped: 0, valuesNulled: 0 };
  const batches: RecordBatch[] = [];
  const request = { ...options, given: options.given !== undefined, report };
  for await (const batch of codec.decodeDocuments([raw], schema, request)) batches.push(batch);
  return {
    table: new Table(schema, batches),
    rows: batches.flatMap((batch) => rowsOf(batch)),
    report,
  };
}

export function thrown(run: () => unknown): TidemarkError {
  try {
    run();
  } catch (error) {
    return error as TidemarkError;
  }
  throw new Error('Nothing was thrown.');
}
