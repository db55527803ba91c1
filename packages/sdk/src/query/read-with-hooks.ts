import { hasHooks } from '@tidemark/hooks';
import type { RecordBatch } from 'apache-arrow';
import { isTidemarkError, TidemarkError } from '../errors.js';
import type { Connection } from '../ports/connection.js';
import type { ReadContext, ReadRequest } from '../ports/reader.js';
import { BatchStream } from '../stream/batch-stream.js';
import { runSteps } from './local/run-steps.js';
import { countingResult, separate } from './run-query.js';

/** The result of steps that could not be checked against the source's schema before they ran. */
export async function* queryResult(
  result: AsyncIterable<RecordBatch>,
  rows: ReadRequest,
  context: ReadContext,
): AsyncGenerator<RecordBatch> {
  try {
    yield* countingResult(result, context);
  } catch (error) {
    const guessed = rows.schema === undefined && !rows.resolvedSchema && !context.scanAll;
    if (!guessed || !isTidemarkError(error, 'UNKNOWN_COLUMN')) throw error;
    // The column may be too rare for a sample.
    throw new TidemarkError('SCHEMA_DRIFT', error.message, { cause: error });
  }
}

/**
 * Like `connection.read`, for a request that may have a query. Read hooks, such as one that masks a
 * column, get the source's rows, and the steps then work on what the hooks give.
 */
export function readWithHooks(connection: Connection, request: ReadRequest): BatchStream {
  if (!request.query) return connection.read(request);
  return new BatchStream((context) => {
    if (!hasHooks(connection, 'read')) return connection.read(request).open(context);
    const { steps, rows } = separate(request);
    return queryResult(runSteps(connection.read(rows).open(context), steps), rows, context);
  });
}
