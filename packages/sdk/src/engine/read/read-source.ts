import type { RecordBatch, Schema } from 'apache-arrow';
import { emptyBatch, someRows } from '../../arrow/batches.js';
import { applySchema, selectColumns } from '../../arrow/project.js';
import { isAlwaysKept } from '../../arrow/tags.js';
import { WindowReader } from '../../marks/reading/window-reader.js';
import type { Connector } from '../../ports/connector.js';
import type { ReadContext, Reader, ReadRequest } from '../../ports/reader.js';
import { bindSteps } from '../../query/binding/bind-steps.js';
import { columnNamesOf } from '../../query/expression/nodes.js';
import { filterBy } from '../../query/local/row-steps.js';
import type { Step } from '../../query/steps.js';
import { mayBeRareColumn } from '../../stream/drift.js';
import { interleave } from '../../stream/interleave.js';
import { withAbsentColumns } from './absent-columns.js';

const DEFAULT_CONCURRENCY = 4;

interface ReadPlan {
  /** The part of the request that the connector has declared it can do. */
  readonly pushed: ReadRequest;
  /** The rest, which the core does to each batch. */
  readonly steps: ((batch: RecordBatch) => RecordBatch)[];
}

function plan({ capabilities: can }: Connector, request: ReadRequest): ReadPlan {
  const { columns, schema, limit, filter } = request;
  const steps: ReadPlan['steps'] = [];
  const localSchema = typeof schema === 'object' && !can.schema;
  if (localSchema) steps.push((batch) => applySchema(batch, schema));
  if (filter) steps.push(filterBy(filter));
  if (columns) {
    steps.push((batch) => {
      const kept = batch.schema.fields.filter(isAlwaysKept);
      return selectColumns(batch, [...columns, ...kept.map((field) => field.name)]);
    });
  }
  // A query has narrowed its schema to `columns` already, and they hold all that its filter reads.
  const isNarrowed = request.resolvedSchema?.fields.every(
    (field) => columns?.includes(field.name) || isAlwaysKept(field),
  );
  const needed =
    columns && filter && !isNarrowed
      ? [...new Set([...columns, ...columnNamesOf(filter)])]
      : columns;
  // A dotted name may be a path or a column's own name. Only the reader's schema tells.
  const dotted = needed?.some((name) => name.includes('.'));
  const pushColumns = can.columns && !localSchema && (!dotted || can.columns === 'paths');
  const pushed = {
    ...request,
    schema: localSchema ? undefined : schema,
    columns: pushColumns ? needed : undefined,
    limit: can.limit && !filter && !request.query ? limit : undefined,
    filter: can.filter && !localSchema ? filter : undefined,
    query: undefined,
  };
  return { pushed, steps };
}

/** The part of a request that the connector's reader is given. */
export function pushedRequest(connection: Connector, request: ReadRequest): ReadRequest {
  return plan(connection, request).pushed;
}

export function readerFor(connection: Connector, { source, range, changes }: ReadRequest): Reader {
  if (changes) return changes;
  const reader = connection.reader(source);
  return range ? new WindowReader(connection, reader, range) : reader;
}

/** The schema that a request's filter and query work on, given what its reader says. */
export function inputSchema(connection: Connector, { schema }: ReadRequest, read: Schema): Schema {
  const localSchema = typeof schema === 'object' && !connection.capabilities.schema;
  return localSchema ? applySchema(emptyBatch(read), schema).schema : read;
}

/** What the connector's reader says its schema is, for a request's `resolvedSchema`. */
export async function resolveSourceSchema(
  connection: Connector,
  request: ReadRequest,
  context: ReadContext,
  reader: Reader = readerFor(connection, request),
): Promise<Schema> {
  const { filter, query, step } = request;
  // Each step would else have to find by a scan of its own what the sample lacks.
  if (step?.schema && !context.scanAll) return step.schema;
  const { pushed } = plan(connection, request);
  const schema = withAbsentColumns(await reader.schema(pushed, context), request, context);
  if (step) step.schema = schema;
  const steps: Step[] = filter ? [{ kind: 'filter', condition: filter }] : [];
  try {
    bindSteps([...steps, ...(query?.steps ?? [])], inputSchema(connection, request, schema));
    return schema;
  } catch (error) {
    if (!mayBeRareColumn(error, request, context)) throw error;
    return resolveSourceSchema(connection, request, { ...context, scanAll: true }, reader);
  }
}

export async function* readPartitions(
  connection: Connector,
  reader: Reader,
  request: ReadRequest,
  schema: Schema,
  context: ReadContext,
): AsyncGenerator<RecordBatch> {
  const { partitioner, concurrency = DEFAULT_CONCURRENCY } = request.options ?? {};
  const isPart = request.partition ?? request.keys;
  if (isPart || (partitioner === undefined && !request.step)) {
    if (!isPart && request.options?.concurrency !== undefined) {
      context.report.notices.push('The option concurrency has no effect without a partitioner.');
    }
    return yield* reader.read(request, schema, context);
  }
  const partitions = await connection.partitions(request, context);
  const sources = partitions.map(
    (partition) =>
      async function* (signal: AbortSignal) {
        yield* reader.read({ ...request, partition }, schema, { ...context, signal });
      },
  );
  try {
    yield* interleave(sources, concurrency as number, context.signal);
  } finally {
    await connection.releasePartitions?.(partitions);
  }
}

/** One attempt at a checked request. It gives an empty batch where there are no rows. */
export async function* readSource(
  connection: Connector,
  request: ReadRequest,
  context: ReadContext,
  reader: Reader = readerFor(connection, request),
): AsyncGenerator<RecordBatch> {
  const { pushed, steps } = plan(connection, request);
  const finish = (batch: RecordBatch): RecordBatch => steps.reduce((b, step) => step(b), batch);
  const schema =
    request.resolvedSchema ?? (await resolveSourceSchema(connection, request, context, reader));
  const batchSize = (request.options?.batchSize as number | undefined) ?? Infinity;
  const limit = request.limit ?? Infinity;
  let given = 0;

  if (limit > 0) {
    for await (const read of readPartitions(connection, reader, pushed, schema, context)) {
      const batch = finish(read);
      if ((context.report.expectedRows ?? 0) > limit) context.report.expectedRows = limit;
      const rows = Math.min(batch.numRows, limit - given);
      for (let from = 0; from < rows; from += batchSize) {
        const count = Math.min(batchSize, rows - from);
        given += count;
        context.report.rowsRead += count;
        yield count === batch.numRows ? batch : someRows(batch, from, count);
      }
      if (given === limit) break;
    }
  }
  if (given === 0) yield finish(emptyBatch(schema));
}
