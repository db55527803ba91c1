// A write: one process on the driver holds it open and commits, and executors stage its parts.
import { BatchStream, DBWriter, TidemarkError, type IfExists } from '@tidemark/sdk';
import { batchFromBytes, commitKeyAt, coordinateWrite, emptyBatch } from '@tidemark/sdk/connector';
import { runPart, schemaFromText, schemaToText } from '@tidemark/sdk/connector';
import type { PartOutcome, PartPlan } from '@tidemark/sdk/connector';
import type { Field } from 'apache-arrow';
import { bareKey, takeSetting, type Settings } from '../../input/settings.js';
import { lossesOf } from '../../output/messages.js';
import { usageError } from '../../usage.js';
import type { Call, Place } from './call.js';
import { openOptions } from './place.js';
import { arrowSchemaOf, type SparkSchema } from './types.js';

interface BeginRequest extends Place {
  readonly schema: SparkSchema;
  readonly ifExists: IfExists;
  /** Those of the session's reads. Spark does not say which of them feed this write. */
  readonly origins?: readonly string[];
  /** What a micro-batch is known by, also when it is run again. */
  readonly batch?: { readonly time: number; readonly name: string } | null;
}

/** Spark puts keys in lower case, which must not change the column in `bsonTypes.userId`. */
function withColumnNames(options: Settings, fields: readonly Field[]): Settings {
  const pathsOf = (field: Field): string[] => [
    field.name,
    ...((field.type.children ?? []) as Field[])
      .flatMap((child) =>
        String(field.type).startsWith('List') ? (child.type.children ?? []) : [child],
      )
      .flatMap((child: Field) => pathsOf(child).map((path) => `${field.name}.${path}`)),
  ];
  const paths = new Map(fields.flatMap(pathsOf).map((path) => [path.toLowerCase(), path]));
  const spelt = (key: string): string =>
    key.replace(/(?<=\bbsontypes\.).+/, (path) => paths.get(path) ?? path);
  return new Map([...options].map(([key, value]) => [spelt(key), value]));
}

/** Replies with what the tasks need, and then waits for `{ parts }` to commit, or anything else to abort. */
export async function coordinate(call: Call, request: BeginRequest): Promise<object> {
  const { ifExists, origins = [], batch } = request;
  if (request.options.__partition_columns || request.options.__clustering_columns)
    throw usageError("Spark's partitionBy and clusterBy do not apply to this format.");
  const { address, connection, source, ...place } = openOptions(call, request, 'write');
  const schema = arrowSchemaOf(request.schema, 'write');
  const options = withColumnNames(place.options, schema.fields);
  // As in the connector, it says how to overwrite and means nothing otherwise.
  for (const name of ifExists === 'replace' ? [] : [...options.keys()]) {
    if (bareKey(name) === 'truncatemode') options.delete(name);
  }
  const key = takeSetting(options, 'key')
    ?.split(',')
    .map((name) => name.trim());
  const writer = new DBWriter({
    connection,
    target: source,
    ifExists,
    key,
    options: Object.fromEntries(options),
  });
  const commitKey = batch ? commitKeyAt(batch.time, batch.name) : undefined;
  const target = { connection, address, request: { ...writer.request, commitKey } };
  const result = await coordinateWrite(target, { signal: call.signal, origins }, async (plan) => {
    await call.reply({ plan, schema: schemaToText(schema) });
    const frame = await call.channel.expect();
    const { parts } = ('json' in frame ? frame.json : {}) as { parts?: PartOutcome[] | null };
    if (parts) return parts;
    throw new TidemarkError('ABORTED', 'The job failed, so the write was not committed.');
  });
  const losses = lossesOf(result);
  call.notices.push(...result.notices);
  if (losses.length > 0) call.notices.push(`In a write: ${losses.join('; ')}.`);
  return { rowsWritten: result.rowsWritten, skipped: result.skipped };
}

/** Takes Arrow frames up to a JSON one. Only that shows that no row is missing. */
export function writePart(
  { channel, plugins, signal }: Call,
  { plan, schema, index }: { plan: PartPlan; schema: string; index: number },
): Promise<PartOutcome> {
  const rows = new BatchStream(
    async function* () {
      let frame = await channel.expect();
      if ('json' in frame) yield emptyBatch(schemaFromText(schema));
      for (; 'arrow' in frame; frame = await channel.expect()) yield batchFromBytes(frame.arrow);
    },
    { once: true, signal },
  );
  return runPart(plan, index, rows, { plugins, signal });
}
