// A stream of changes. Spark keeps the positions: the driver finds where a micro-batch ends, and
// executors read that range, as often as it takes.
import { parseSchema } from '@tidemark/bson-arrow';
import { sparkWatch } from '@tidemark/connector-mongodb';
import { BatchStream, type ReadRequest } from '@tidemark/sdk';
import { batchToBytes, schemaFromText, schemaToText } from '@tidemark/sdk/connector';
import { checkSameHooks, isAlwaysKept, pluginHooks } from '@tidemark/sdk/connector';
import type { ChangeRanges, ChangeReader, FixedSchema } from '@tidemark/sdk/connector';
import type { Schema } from 'apache-arrow';
import { isMongoAddress } from '../../input/address.js';
import { bareKey, takeSetting } from '../../input/settings.js';
import { usageError } from '../../usage.js';
import type { Call, Place } from './call.js';
import { openOptions, type OpenedPlace } from './place.js';
import { load, noteLosses, sourceOf, type ReadPlace } from './read.js';
import { arrowSchemaOf, checkColumns, sparkSchemaOf, withTags, type SparkSchema } from './types.js';

/** One session's settings serve batch reads too. */
const FOR_BATCHES = /^(partitioner(options)?(\..*)?|samplesize|(aggregation\.)?allowdiskuse)$/;
const FOR_EVENTS = /^(aggregation\.)?pipeline$/;

interface Stream {
  readonly place: OpenedPlace;
  readonly ranges: ChangeRanges;
  readonly request: ReadRequest;
}

async function sourcesOf({ address, source }: OpenedPlace): Promise<string[]> {
  if (!isMongoAddress(address)) return [source];
  const { connection, sources } = sparkWatch({ 'connection.uri': address });
  await connection.close();
  return sources;
}

async function openStream(call: Call, { given, ...where }: ReadPlace): Promise<Stream> {
  const place = openOptions(call, where, 'read');
  const options = new Map([...place.options].filter(([key]) => !FOR_BATCHES.test(bareKey(key))));
  const text = takeSetting(options, 'schema');
  const declared = text === undefined ? undefined : parseSchema(text);
  const schema = given ? arrowSchemaOf(given, 'read') : declared;
  const changes = place.connection.watch(await sourcesOf(place), {
    ...Object.fromEntries(options),
    schema,
  });
  if (typeof changes.inRanges === 'function') return { place, ...changes.inRanges() };
  throw usageError('A watch hook replaces the stream, which Spark must read by its positions.');
}

/** Only the first request about a stream tells of its options. */
const quietly = (call: Call): Call => ({ ...call, notices: [] });

async function noChanges({ ranges }: Stream, { signal }: Call): Promise<ChangeReader> {
  const { last } = await ranges.bounds(signal);
  for await (const changes of ranges.between(last, last, signal)) return changes.all;
  throw new TypeError("A watcher's ranges must give at least one piece, even of no changes.");
}

/** A stream of whole documents has the columns of their source. */
async function documentSchema(call: Call, { place }: Stream): Promise<Schema | undefined> {
  const options = new Map([...place.options].filter(([key]) => !FOR_EVENTS.test(bareKey(key))));
  const { source } = (await load(call, await sourceOf({ ...place, options }))).fixed;
  return source === undefined ? undefined : schemaFromText(source);
}

export async function streamSchema(
  call: Call,
  request: ReadPlace,
): Promise<{ schema: SparkSchema; fixed: FixedSchema }> {
  const stream = await openStream(call, request);
  const changes = await noChanges(stream, call);
  const infers = changes.plainRows && stream.request.schema === undefined;
  const resolvedSchema = infers ? await documentSchema(call, stream) : undefined;
  const rows = stream.place.connection.read({ ...stream.request, changes, resolvedSchema });
  const output = await rows.schema();
  if (output.fields.every(isAlwaysKept)) {
    throw usageError(
      'There are no rows to infer the columns of this stream from. Give it a schema.',
    );
  }
  const source = resolvedSchema && schemaToText(resolvedSchema);
  const found = sparkSchemaOf(output);
  return {
    schema: request.given ? withTags(request.given, found) : found,
    fixed: { source, output: schemaToText(output), scanAll: false },
  };
}

export async function startStream(call: Call, request: ReadPlace): Promise<object> {
  const { ranges, place, request: read } = await openStream(quietly(call), request);
  // Executors have no session, and may lack the driver's environment.
  const options = { ...Object.fromEntries(place.options), path: place.address } as Place['options'];
  const hooks = pluginHooks(place.connection, read) ?? [];
  return { ...(await ranges.bounds(call.signal)), partitions: ranges.partitions, options, hooks };
}

export async function lookAhead(
  call: Call,
  request: ReadPlace & { after: string; until?: string | null },
): Promise<object> {
  const { ranges } = await openStream(quietly(call), request);
  return ranges.ahead(request.after, request.until ?? undefined, call.signal);
}

interface RangeRequest extends ReadPlace {
  readonly fixed?: FixedSchema | null;
  readonly schema: SparkSchema;
  readonly after: string;
  readonly until: string;
  readonly partition: number;
  /** The plugins that the driver's read hooks are from. */
  readonly hooks?: readonly string[];
}

export async function readRange(call: Call, range: RangeRequest): Promise<object> {
  const { signal, channel } = call;
  const { place, ranges, request } = await openStream(quietly(call), range);
  checkSameHooks(range.hooks ?? [], pluginHooks(place.connection, request), 'read');
  const inferred = range.fixed?.source;
  const resolvedSchema = inferred === undefined ? undefined : schemaFromText(inferred);
  const rows = new BatchStream(
    async function* (context) {
      for await (const { partitions } of ranges.between(range.after, range.until, signal)) {
        const changes = partitions[range.partition];
        const piece = place.connection.read({ ...request, changes, resolvedSchema });
        for await (const batch of piece.open({ ...context, schemaIsFixed: true })) {
          if (batch.numRows > 0) yield batch;
        }
      }
    },
    { once: true, signal },
  );
  for await (const batch of rows) {
    checkColumns(batch.schema, range.schema);
    await channel.sendArrow(batchToBytes(batch));
  }
  noteLosses(call, rows.report);
  return {};
}
