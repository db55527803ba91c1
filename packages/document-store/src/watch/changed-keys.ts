import { ByteSink, decodeDocuments, documentBatch, findPath } from '@tidemark/bson-arrow';
import { parseSchema, resolveSchema } from '@tidemark/bson-arrow';
import type { RawDocuments } from '@tidemark/bson-arrow';
import { sourceGone } from '@tidemark/sdk/connector';
import { Schema, type RecordBatch } from 'apache-arrow';
import { rememberBytes } from '../read/key-filter.js';
import type { DocumentRequest } from '../read/request.js';

const KEY_PATH = ['documentKey', '_id'];

/** One `{ _id }` for each event. */
function keyDocuments(events: readonly Buffer[], source: string): RawDocuments {
  const out = new ByteSink(events.length * 24);
  const starts = Uint32Array.from(events, (event) => {
    const id = findPath(event, 0, KEY_PATH);
    // Only an event about the whole collection names no document.
    if (!id) throw sourceGone(source);
    const start = out.openDocument();
    out.copy(event, id.start, id.end);
    out.closeDocument(start);
    return start;
  });
  return { bytes: out.written(), starts };
}

/** The keys that some events name, in the form in which this read gives `_id`. */
export async function changedKeys(
  events: readonly Buffer[],
  { source, schema, options }: DocumentRequest,
): Promise<RecordBatch> {
  const keys = keyDocuments(events, source);
  if (schema === 'document') return documentBatch(keys);
  const declared = (typeof schema === 'string' ? parseSchema(schema) : schema)?.fields ?? [];
  const id = declared.filter(({ name }) => name === '_id');
  const { ids, outputExtendedJson } = options;
  const given = id.length > 0 ? new Schema(id) : undefined;
  const resolved = await resolveSchema({ given, ids, outputExtendedJson, sample: () => [keys] });
  const how = { given: given !== undefined, outputExtendedJson, batchRows: events.length };
  const batches: RecordBatch[] = [];
  for await (const batch of decodeDocuments([keys], resolved, how)) batches.push(batch);
  return rememberBytes(batches[0]!, keys);
}
