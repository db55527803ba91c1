// All that the engine asks about hooks, and the few hooks that it binds itself.
import { hasHooks, hook, hookOrigins, runInHooks } from '@tidemark/hooks';
import { TidemarkError } from '../base/errors.js';
import { invalidOption } from '../base/options.js';
import type { Connector } from '../ports/connector.js';
import type { PipelineOptions, ReadRequest } from '../ports/reader.js';
import type { WriteRequest, WriteResult } from '../ports/writer.js';
import type { BatchStream } from '../stream/batch-stream.js';
import type { HookedConnector } from './hooked-connector.js';
import { checkReadRequest, type PreparedRead } from './read/check-request.js';

type PipelineArguments = Parameters<HookedConnector['pipeline']>;

/** Marks a request that has been through the `pipeline` hooks. A spread keeps it. */
const PIPELINE_HOOKED = Symbol.for('tidemark.pipelineHooked');

/** The priority of the core's own hooks, which have the last word on a request. */
const INNERMOST = -Number.MAX_VALUE;

/** Whether a hook may change what passes through the slot. */
export function isRewritten(connection: Connector, slot: 'read' | 'pipeline' | 'write'): boolean {
  return hasHooks(connection as HookedConnector, slot);
}

/** Unlike {@link isRewritten}, this counts hooks that only watch. */
const fires = (connection: HookedConnector, slot: 'read' | 'pipeline'): boolean =>
  hookOrigins(connection, slot).length > 0;

function withPipeline(
  request: Partial<ReadRequest>,
  ...[source, stages = [], { schema, hint, signal, ...options } = {}]: PipelineArguments
): ReadRequest {
  const pipeline = Array.isArray(stages) ? stages : [stages];
  return { ...request, source, pipeline, schema, hint, options };
}

/** The read that a call of `pipeline` stands for. */
export function pipelineRequest(
  connection: HookedConnector,
  ...args: PipelineArguments
): ReadRequest {
  const request = withPipeline({}, ...args);
  if (!fires(connection, 'pipeline')) return request;
  return Object.assign(request, { [PIPELINE_HOOKED]: true });
}

/** A job records a window or a micro-batch as done, whatever part of it was read. */
export function refuseLimit({ limit }: ReadRequest): void {
  if (limit === undefined) return;
  throw invalidOption(
    "A strategy's window or a batch of changes cannot have a limit: the job would skip the rows left out for good. In a read hook, set no limit on a request that has a range or changes.",
  );
}

/**
 * Gives a read that has stages to the `pipeline` hooks, unless it came from `pipeline`. That is
 * how they see a `DBReader` with a pipeline, and `--pipeline`.
 */
export function throughPipelineHooks(
  connection: HookedConnector,
  given: ReadRequest,
  open: (prepared: PreparedRead) => BatchStream,
): BatchStream {
  // A hook may have changed a prepared request in place, so a copy is checked anew.
  const prepared = checkReadRequest(connection, fires(connection, 'read') ? { ...given } : given);
  const { source, pipeline, schema, hint } = prepared;
  if (!pipeline || PIPELINE_HOOKED in given || !fires(connection, 'pipeline')) {
    return open(prepared);
  }
  const options: PipelineOptions = { ...prepared.options, schema, hint };
  return runInHooks(connection, 'pipeline', [source, pipeline, options], (...args) =>
    open(checkReadRequest(connection, withPipeline(prepared, ...args))).with({
      signal: args[2]?.signal,
    }),
  );
}

/** For a read hook that must have the last word: runs the `pipeline` hooks now, and not after it. */
export function afterPipelineHooks(
  connection: HookedConnector,
  request: ReadRequest,
  open: (last: ReadRequest) => BatchStream,
): BatchStream {
  return throughPipelineHooks(connection, request, (last) =>
    open(Object.assign({ ...last }, { [PIPELINE_HOOKED]: true })),
  );
}

/** The slots whose hooks a read of this request would fire. */
export function hookedSlots(
  connection: HookedConnector,
  request: ReadRequest,
): ('read' | 'pipeline')[] {
  const slots = request.pipeline ? (['read', 'pipeline'] as const) : (['read'] as const);
  return slots.filter((slot) => fires(connection, slot));
}

/**
 * The request as the hooks hand it to the connector, which marks and partitions must be made
 * for. A hook is a function, so the only way to learn that is to call `read` and look at what
 * arrives. Streams are lazy, so nothing is read. Undefined unless the hooks hand over just one.
 */
export function requestAfterHooks(
  connection: HookedConnector,
  request: ReadRequest,
): ReadRequest | undefined {
  if (hookedSlots(connection, request).length === 0) return request;
  const reads: ReadRequest[] = [];
  const pipelines: PipelineArguments[] = [];
  const priority = INNERMOST;
  const spies = [
    hook(connection, 'read', { priority, before: ({ args }) => void reads.push(args[0]) }),
    hook(connection, 'pipeline', { priority, before: ({ args }) => void pipelines.push(args) }),
  ];
  try {
    connection.read(request);
  } finally {
    for (const spy of spies) spy.unbind();
  }
  const [read] = reads;
  if (!read || reads.length > 1 || pipelines.length > 1) return undefined;
  return pipelines[0] && !(PIPELINE_HOOKED in read) ? withPipeline(read, ...pipelines[0]) : read;
}

/** Reads through the hooks, and lets `amend` change the request after the last of them. */
export function readLast(
  connection: HookedConnector,
  request: ReadRequest,
  amend: (request: ReadRequest) => ReadRequest,
): BatchStream {
  if (!isRewritten(connection, 'read')) return connection.read(amend(request));
  const innermost = hook(connection, 'read', {
    priority: INNERMOST,
    around: (next, { args }) => next(amend(args[0])),
  });
  try {
    return connection.read(request);
  } finally {
    innermost.unbind();
  }
}

/**
 * Writes one part through the connection's hooks. A hook may build a new request, which must stay
 * a part of the write that the coordinator has opened.
 */
export async function writePart(
  connection: HookedConnector,
  request: WriteRequest,
  stream: BatchStream,
): Promise<WriteResult> {
  if (!isRewritten(connection, 'write')) return connection.write(request, stream);
  const { target, ifExists, part, commitKey, signal } = request;
  const redirected = (): TidemarkError =>
    new TidemarkError(
      'UNSUPPORTED',
      'A write hook skips the write, or changes its target or ifExists, which a worker or a Spark task cannot do. Run the job in this process, or give the job itself the final target and ifExists.',
    );
  let staged: WriteResult | undefined;
  const innermost = hook(connection, 'write', {
    priority: INNERMOST,
    async around(next, { args: [last, rows] }) {
      // A write of the hook's own, such as to a log.
      if (last.target !== target && !last.part) return next(last, rows);
      if (last.target !== target || (last.ifExists ?? ifExists) !== ifExists) throw redirected();
      return (staged = await next({ signal, ...last, ifExists, part, commitKey }, rows));
    },
  });
  const result = await connection.write(request, stream).finally(() => innermost.unbind());
  if (!staged) throw redirected();
  return { ...result, receipt: staged.receipt };
}

/** The plugin of each hook that would fire. Undefined if one belongs to no plugin. */
export function pluginHooks(
  connection: HookedConnector,
  request: ReadRequest | WriteRequest,
): string[] | undefined {
  const slots = 'target' in request ? (['write'] as const) : hookedSlots(connection, request);
  const origins = slots.flatMap((slot) => hookOrigins(connection, slot));
  return origins.every((origin) => origin !== undefined) ? origins : undefined;
}
