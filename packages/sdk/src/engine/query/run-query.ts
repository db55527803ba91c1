import { Schema, type RecordBatch } from 'apache-arrow';
import { emptyBatch } from '../../arrow/batches.js';
import { TidemarkError } from '../../base/errors.js';
import type { Connector } from '../../ports/connector.js';
import type { Pushdown, ReadContext, Reader, ReadRequest } from '../../ports/reader.js';
import { bindSteps, neededColumns, type TypedStep } from '../../query/binding/bind-steps.js';
import type { Expression } from '../../query/expression/nodes.js';
import { runSteps } from '../../query/local/run-steps.js';
import { isRowWise, type Step } from '../../query/steps.js';
import { isWrongGuess, mayPushDown } from '../../stream/drift.js';
import { isRewritten } from '../hooks.js';
import type { PreparedRead } from '../read/check-request.js';
import { isAlwaysKept } from '../../arrow/tags.js';
import { inputSchema, readerFor, readPartitions } from '../read/read-source.js';
import { readSource, resolveSourceSchema } from '../read/read-source.js';

/** A query divided between its connector and the core. */
export interface PlannedQuery {
  readonly steps: readonly Step[];
  readonly typed: readonly TypedStep[];
  readonly reader: Reader;
  /** The read that feeds the first step. */
  readonly rows: ReadRequest;
  readonly pushdown?: Pushdown;
  /** Why the steps after the pushed ones stay in the core. */
  readonly reason?: string;
}

/** A request's query with its `filter` and `limit` as steps, and the request for the query's input. */
export function separate({ query, filter, limit, ...rows }: ReadRequest): {
  steps: Step[];
  rows: ReadRequest;
} {
  const first: Step[] = filter ? [{ kind: 'filter', condition: filter }] : [];
  const last: Step[] = limit === undefined ? [] : [{ kind: 'limit', count: limit }];
  return { steps: [...first, ...query!.steps, ...last], rows };
}

function leadingFilter(steps: readonly Step[]): Expression | undefined {
  const end = steps.findIndex((step) => step.kind !== 'filter');
  const args = steps
    .slice(0, end < 0 ? undefined : end)
    .flatMap((step) => (step.kind === 'filter' ? step.condition : []));
  return args.length > 1 ? { $tidemark: 1, op: 'and', args } : args[0];
}

/** Narrows a read to the columns that the steps use, where the connector can leave others out. */
function narrowed(
  connection: Connector,
  rows: ReadRequest,
  needed: string[] | undefined,
): ReadRequest {
  if (!needed || !connection.capabilities.columns) return rows;
  if (rows.schema !== undefined || needed.some((name) => name.includes('.'))) return rows;
  const { fields, metadata } = rows.resolvedSchema!;
  const kept = fields.filter((f) => needed.includes(f.name) || isAlwaysKept(f));
  return { ...rows, columns: needed, resolvedSchema: new Schema(kept, metadata) };
}

export async function planQuery(
  connection: Connector,
  request: ReadRequest,
  context: ReadContext,
): Promise<PlannedQuery> {
  const { steps, rows: all } = separate(request);
  const reader = readerFor(connection, request);
  // A reader that skips by the filter need not open what it skips in order to find the schema.
  const { filter: skips, query: runsSteps } = connection.capabilities;
  const isFiltered = skips && !runsSteps && request.query!.pushdown !== false;
  const asked = isFiltered ? { ...request, filter: leadingFilter(steps) } : request;
  const resolvedSchema =
    all.resolvedSchema ?? (await resolveSourceSchema(connection, asked, context, reader));
  const inputOf = (schema: Schema): Schema => inputSchema(connection, all, schema);
  const bind = (schema: Schema): TypedStep[] => bindSteps(steps, inputOf(schema));
  const needed = neededColumns(bind(resolvedSchema), inputOf(resolvedSchema));
  const rows = narrowed(connection, { ...all, resolvedSchema }, needed);
  const typed = bind(rows.resolvedSchema!);
  const planned = { steps, typed, reader, rows };

  if (request.query!.pushdown === false) return { ...planned, reason: 'pushdown is turned off' };
  const filtered = { ...planned, rows: { ...rows, filter: leadingFilter(steps) } };
  const { name } = connection.constructor;
  if (!connection.capabilities.query || !reader.pushdown) {
    return { ...filtered, reason: `${name} does not run query steps` };
  }
  if (all.schema !== undefined && !connection.capabilities.schema) {
    return { ...filtered, reason: `${name} does not apply a given schema` };
  }
  if (!mayPushDown(context)) return filtered;
  const pushdown = await reader.pushdown(rows, typed, context);
  return {
    ...filtered,
    pushdown: pushdown.steps > 0 ? pushdown : undefined,
    reason: pushdown.reason,
  };
}

async function* pushedBatches(
  connection: Connector,
  { pushdown, typed, rows }: PlannedQuery,
  context: ReadContext,
): AsyncGenerator<RecordBatch> {
  const pushed = typed.slice(0, pushdown!.steps);
  const { schema } = pushed.at(-1)!;
  const request = { ...rows, filter: undefined };
  const parts: Reader = {
    schema: () => schema,
    read: (part, _schema, partContext) => pushdown!.read(part, partContext),
  };
  yield* pushed.every(isRowWise)
    ? readPartitions(connection, parts, request, schema, context)
    : parts.read(request, schema, context);
  yield emptyBatch(schema);
}

async function* execute(
  connection: Connector,
  planned: PlannedQuery,
  context: ReadContext,
): AsyncGenerator<RecordBatch> {
  const { steps, reader, rows, pushdown } = planned;
  if (pushdown) {
    let started = false;
    try {
      const batches = pushedBatches(connection, planned, context);
      for await (const batch of runSteps(batches, steps.slice(pushdown.steps))) {
        started = true;
        yield batch;
      }
      return;
    } catch (error) {
      if (started || !isWrongGuess(error)) throw error;
      context.report.notices.push(
        'The store could not give the exact answer, so Tidemark read the rows and ran the query itself.',
      );
    }
  }
  const skipped = rows.filter ? steps.findIndex((step) => step.kind !== 'filter') : 0;
  const batches = readSource(connection, rows, context, reader);
  yield* runSteps(batches, skipped < 0 ? [] : steps.slice(skipped));
}

/** Makes `rowsRead` count a query's result, which is what a writer is given. */
export async function* countingResult(
  batches: AsyncIterable<RecordBatch>,
  { report }: ReadContext,
): AsyncGenerator<RecordBatch> {
  let rows = 0;
  for await (const batch of batches) {
    report.rowsRead = rows += batch.numRows;
    report.expectedRows = undefined;
    yield batch;
  }
  report.rowsRead = rows;
}

/** One attempt at a request that has a `query`. */
export async function* runQuery(
  connection: Connector,
  request: PreparedRead,
  context: ReadContext,
): AsyncGenerator<RecordBatch> {
  if (isRewritten(connection, 'read')) {
    throw new TidemarkError(
      'INVALID_QUERY',
      "Read hooks must see a source's rows before a query's steps do. Call the query's own read().",
    );
  }
  const planned = await planQuery(connection, request, context);
  yield* countingResult(execute(connection, planned, context), context);
}
