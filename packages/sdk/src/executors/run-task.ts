import { TidemarkError } from '../base/errors.js';
import { resultOfRead } from '../commit/results.js';
import type { Connection } from '../connection.js';
import { pluginHooks, writePart } from '../engine/hooks.js';
import { handOver, type Answers } from '../restriction/conditions.js';
import { createContainer, type TidemarkContainer } from '../plugins/container.js';
import type { Plugin } from '../plugins/plugin.js';
import type { ReadRequest } from '../ports/reader.js';
import type { WriteRequest, WriteResult } from '../ports/writer.js';
import { BatchStream } from '../stream/batch-stream.js';
import { readAmended } from './read-amended.js';
import { batchToBytes, schemaFromText } from '../arrow/ipc.js';
import { unpack } from './packing.js';
import { failureOf, TASK_VERSION, type TaskEndpoint, type Task, type TaskOutcome } from './task.js';

/** What a worker brings to a task. */
export interface TaskHost {
  /** The only plugins that the task can use. */
  readonly plugins: readonly Plugin[];
  readonly signal?: AbortSignal;
  /** Adds the worker's own credentials to an address. */
  completeAddress?(address: string): string;
  onRows(rows: number): void | Promise<void>;
  /** Takes a batch of a task that has no target, as Arrow IPC. */
  onBatch(bytes: Uint8Array): void | Promise<void>;
}

function checkVersion(task: Task): void {
  if (task?.version === TASK_VERSION) return;
  if (!(task?.version > TASK_VERSION)) {
    throw new TidemarkError('MALFORMED_DATA', 'The job is not one of Tidemark.');
  }
  throw new TidemarkError(
    'FORMAT_TOO_NEW',
    `The job has format ${task.version}, and this worker knows ${TASK_VERSION}. Upgrade the worker.`,
  );
}

/** Refuses to work without the job's hooks, or with others. Each list is from `pluginHooks`. */
export function checkSameHooks(
  hooks: readonly string[],
  own: readonly string[] | undefined,
  slot: 'read' | 'write',
): void {
  if (JSON.stringify(own) === JSON.stringify(hooks)) return;
  const names = (list: readonly string[]): string => list.join(', ') || 'no plugin';
  throw new TidemarkError(
    'PLUGIN_FAILED',
    `The job has ${slot} hooks from ${names(hooks)}, but the worker has them from ` +
      `${own ? names(own) : 'outside any plugin'}. Give the job and its workers the same plugins.`,
  );
}

type Opener = Pick<TaskHost, 'signal' | 'completeAddress'>;

function open(
  container: TidemarkContainer,
  host: Opener,
  { address, request, hooks, restrictions = [] }: TaskEndpoint,
  slot: 'read' | 'write',
): { connection: Connection; request: object; source?: string } {
  const { connection, source } = container.open(host.completeAddress?.(address) ?? address);
  const unpacked = unpack(request, connection) as ReadRequest | WriteRequest;
  handOver(connection, unpack(restrictions, connection) as Answers[]);
  checkSameHooks(hooks, pluginHooks(connection, unpacked), slot);
  return { connection, source, request: unpacked };
}

function partitionOf(
  task: Task,
  { connection, request, source }: ReturnType<typeof open>,
  container: TidemarkContainer,
  host: TaskHost,
): BatchStream {
  const { partition, scanAll, schemaIsFixed } = task;
  const resolvedSchema = task.schema === undefined ? undefined : schemaFromText(task.schema);
  const whole = { ...request, ...(source !== undefined && { source }) } as ReadRequest;
  let stream = readAmended(connection, whole, (last) => ({ ...last, partition, resolvedSchema }));
  if (task.transform !== undefined) stream = stream.map(container.transform(task.transform));
  return new BatchStream(
    async function* (context) {
      let rows = 0;
      for await (const batch of stream.open({ ...context, scanAll, schemaIsFixed })) {
        yield batch;
        await host.onRows((rows += batch.numRows));
      }
    },
    // All partitions must share one schema, so only the coordinator may start again.
    { once: true, signal: host.signal },
  );
}

/** Writes a stream as one part of a shared write. */
export function stagePart(
  target: TaskEndpoint,
  stream: BatchStream,
  container: TidemarkContainer,
  host: Opener,
): Promise<WriteResult> {
  const { connection, request, source } = open(container, host, target, 'write');
  const part = { ...request, ...(source !== undefined && { target: source }) } as WriteRequest;
  return writePart(connection, { ...part, signal: host.signal }, stream);
}

function run(
  task: Task,
  stream: BatchStream,
  container: TidemarkContainer,
  host: TaskHost,
): Promise<WriteResult> {
  if (task.target) return stagePart(task.target, stream, container, host);
  return stream.consume(async (batches, { report }) => {
    for await (const batch of batches) await host.onBatch(batchToBytes(batch));
    return resultOfRead(report);
  });
}

/** For executors: reads, transforms and stages one partition. A failure is an outcome too. */
export async function runTask(task: Task, host: TaskHost): Promise<TaskOutcome> {
  try {
    checkVersion(task);
    const container = createContainer({ plugins: host.plugins });
    try {
      const source = open(container, host, task.source, 'read');
      const clock = source.connection.replicaClock?.();
      if (task.seen !== undefined) clock?.notBefore(task.seen);
      const result = await run(task, partitionOf(task, source, container, host), container, host);
      const seen = clock?.seen();
      return { result, ...(seen !== undefined && { seen }) };
    } finally {
      await container.dispose();
    }
  } catch (error) {
    return { failure: { ...failureOf(error), partition: task?.partition } };
  }
}
