// Chooses how the two ends are read: both as whole documents, or both as tables.
import type { RecordBatch } from 'apache-arrow';
import { isDocumentSchema } from '../../arrow/tags.js';
import { takeRows } from '../../arrow/take.js';
import { isTidemarkError, TidemarkError } from '../../base/errors.js';
import { DBReader } from '../db-reader.js';
import { preferDocuments } from '../whole-documents.js';
import type { VerifyOptions } from './options.js';
import { atBothEnds, ENDS, readAll, type End, type Read, type Reshape } from './side.js';

/** A read, with its first row if it has one. */
export interface ProbedRead extends Read {
  readonly sample: RecordBatch;
}

const REORDERS = 'The target keeps fields in an order of its own, so it is compared as a table.';

/** Two reads run at once, and the batches that wait for the garbage collector set the peak memory. */
const BATCH_ROWS = 8000;

function inSmallBatches({ connection, request }: Read): Read {
  const batchSize = request.options?.batchSize ?? BATCH_ROWS;
  return { connection, request: { ...request, options: { ...request.options, batchSize } } };
}

const withSchema = (read: Read, schema: 'document' | undefined): Read => ({
  ...read,
  request: { ...read.request, schema },
});

function holdsDocuments({ connection, request }: Read): boolean {
  const read = { ...request, connection, where: request.filter ?? request.where };
  return preferDocuments(read).schema === 'document';
}

async function probe(end: End, read: Read, signal?: AbortSignal): Promise<ProbedRead> {
  const { request } = read;
  // A table's schema is inferred from the rows within the limit, so it gets none.
  const limit = request.schema === 'document' ? Math.min(1, request.limit ?? 1) : request.limit;
  const stream = readAll({ ...read, request: { ...request, limit } }, signal);
  try {
    return await stream.consume(async (batches) => {
      let sample: RecordBatch | undefined;
      for await (sample of batches) if (sample.numRows > 0) break;
      return { ...read, sample: takeRows(sample!, sample!.numRows > 0 ? [0] : []) };
    });
  } catch (error) {
    if (!isTidemarkError(error, 'SOURCE_NOT_FOUND')) throw error;
    const details = { ...error.details, end };
    throw new TidemarkError(error.code, `The ${end} is missing. ${error.message}`, { details });
  }
}

export async function chooseReads(
  job: VerifyOptions,
  notices: string[],
  reshape?: Reshape,
): Promise<Record<End, ProbedRead>> {
  const { reader, writer, signal } = job;
  const target =
    job.target ?? new DBReader({ connection: writer!.connection, source: writer!.request.target });
  const given: Record<End, Read> = {
    source: { ...inSmallBatches(reader), reshape },
    target: inSmallBatches(target),
  };
  const ends = [given.source, given.target];
  // A table file may hold whole documents too, which only the job's schema tells.
  const isAsked = ends.some(({ request }) => request.schema === 'document');
  const canBeWhole =
    !job.asTable &&
    !writer?.request.flatten &&
    ends.every((read) => read.connection.documentFields && (isAsked || holdsDocuments(read)));
  const definition =
    canBeWhole && target.connection.definitionOf?.(target.request.source, { signal });
  const reorders = definition && (await definition)?.reordersFields === true;
  if (reorders) notices.push(REORDERS);
  const areWhole = canBeWhole && !reorders;
  const reads = await atBothEnds(signal, (end, either) => {
    const read = given[end];
    if (areWhole) return probe(end, withSchema(read, 'document'), either);
    const asTable = read.request.schema === 'document' ? withSchema(read, undefined) : read;
    return probe(end, asTable, either);
  });
  const odd = ENDS.find((end) => isDocumentSchema(reads[end].sample.schema) !== areWhole);
  if (odd === undefined) return reads;
  throw new TidemarkError(
    'SCHEMA_MISMATCH',
    `The ${odd} gives ${areWhole ? 'a table' : 'whole documents'}, and the other end does not. Copy it to a .bson file, and compare that.`,
  );
}
