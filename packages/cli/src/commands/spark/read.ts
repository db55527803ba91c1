// A batch read: its schema and its tasks on the driver, and each task on an executor.
import { DBReader, runTask, TidemarkError, type Task } from '@tidemark/sdk';
import { fixSchema, planTasks, schemaFromText } from '@tidemark/sdk/connector';
import type { FixedSchema, OpenedSource } from '@tidemark/sdk/connector';
import { isStreamOption } from '@tidemark/document-store';
import { RecordBatchReader } from 'apache-arrow';
import { isMongoAddress } from '../../input/address.js';
import { readerOptions } from '../../input/reader.js';
import { takeSetting } from '../../input/settings.js';
import { lossesOf } from '../../output/messages.js';
import { usageError } from '../../usage.js';
import type { Call, Place } from './call.js';
import { prefilterOf, type SparkFilter } from './filters.js';
import { openOptions, type OpenedPlace } from './place.js';
import { arrowSchemaOf, checkColumns, sparkSchemaOf, withTags, type SparkSchema } from './types.js';

/** A read, with the schema that the job gave it, if any. */
export interface ReadPlace extends Place {
  readonly given?: SparkSchema | null;
}

/** The read that the options ask for. Those of streams are left out, as one session serves both. */
export async function sourceOf(
  place: OpenedPlace,
  given?: SparkSchema | null,
): Promise<OpenedSource> {
  const { address, connection } = place;
  const isMongo = isMongoAddress(address);
  const options = new Map([...place.options].filter(([key]) => !isMongo || !isStreamOption(key)));
  const take = (name: string): string | undefined => takeSetting(options, name);
  const [columns, limit, schema, where] = ['columns', 'limit', 'schema', 'where'].map(take);
  if (given && (columns ?? schema) !== undefined) {
    throw usageError(
      `A schema names the columns to read, so leave out the option ${columns ? 'columns' : 'schema'}.`,
    );
  }
  if (limit !== undefined && !/^\d{1,15}$/.test(limit))
    throw usageError('The option limit takes a whole number.');
  const flags = {
    where,
    schema,
    // MongoDB takes it among its options, under several spellings.
    pipeline: isMongo ? undefined : take('pipeline'),
    columns: columns?.split(',').map((name) => name.trim()),
    limit: limit === undefined ? undefined : Number(limit),
  };
  const read = await readerOptions({ ...place, options: Object.fromEntries(options) }, flags);
  const { request } = new DBReader(
    given ? { ...read, schema: arrowSchemaOf(given, 'read') } : read,
  );
  return { connection, request, address };
}

/** What the driver keeps of a source between `load` and a query. */
export interface Loaded {
  readonly fixed: FixedSchema;
  /** What the source depends on, for a write that the read may feed. */
  readonly origins: readonly string[];
}

export async function load({ signal, notices }: Call, source: OpenedSource): Promise<Loaded> {
  const { fixed, context } = await fixSchema(source, signal);
  notices.push(...context.report.notices);
  return { fixed, origins: [...context.origins] };
}

export async function readSchema(
  call: Call,
  { given, ...place }: ReadPlace,
): Promise<Loaded & { schema: SparkSchema }> {
  const loaded = await load(call, await sourceOf(openOptions(call, place, 'read'), given));
  const found = sparkSchemaOf(schemaFromText(loaded.fixed.output));
  return { ...loaded, schema: given ? withTags(given, found) : found };
}

interface PlanRequest extends ReadPlace {
  /** From `schema`, where Spark asked for that. */
  readonly fixed?: FixedSchema | null;
  readonly filters?: readonly SparkFilter[];
  readonly workers: number;
}

export async function planRead(
  call: Call,
  { given, fixed, filters = [], workers, ...place }: PlanRequest,
): Promise<{ tasks: Task[]; origins: readonly string[] }> {
  // The notices about the place went out with the schema.
  const opened = openOptions(fixed ? { ...call, notices: [] } : call, place, 'read');
  const source = await sourceOf(opened, given);
  const loaded = fixed ? { fixed, origins: [] } : await load(call, source);
  const { tasks, notices } = await planTasks(source, loaded.fixed, {
    workers,
    signal: call.signal,
    prefilter: (schema) => prefilterOf(filters, schema),
  });
  call.notices.push(...notices);
  return { tasks, origins: loaded.origins };
}

/** Says what a lenient read left out. */
export function noteLosses(
  { notices }: Call,
  report: { rowsDropped: number; valuesNulled: number; notices: readonly string[] },
): void {
  const losses = lossesOf(report);
  notices.push(...report.notices);
  if (losses.length > 0) notices.push(`In one partition of a read: ${losses.join('; ')}.`);
}

export async function readPartition(
  call: Call,
  { task, schema }: { task: Task; schema: SparkSchema },
): Promise<object> {
  let isChecked = false;
  const outcome = await runTask(task, {
    plugins: call.plugins,
    signal: call.signal,
    onRows: () => undefined,
    onBatch(bytes) {
      if (!isChecked) {
        const [batch] = RecordBatchReader.from(bytes).readAll();
        if (!batch?.numRows) return undefined;
        checkColumns(batch.schema, schema);
        isChecked = true;
      }
      return call.channel.sendArrow(bytes);
    },
  });
  if (outcome.failure) throw new TidemarkError(outcome.failure.code, outcome.failure.message);
  noteLosses(call, outcome.result);
  return {};
}
