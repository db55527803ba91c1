import { randomUUID } from 'node:crypto';
import { checkOptions, createContainer, runTask } from '@tidemark/sdk';
import type { Plugin, Task, TaskFailure, TaskHost } from '@tidemark/sdk';
import { checkCount } from '@tidemark/sdk/connector';
import type { Job } from 'bullmq';
import type { Redis } from 'ioredis';
import { CREDENTIALS_VARIABLE, credentialsFrom } from './credentials.js';
import { batchesKey, checkQueue, connect } from './queue.js';
import { DEFAULT_QUEUE, FINISH, KEEP_SECONDS } from './queue.js';
import type { QueueOptions, Returned } from './queue.js';

/** Options of {@link startWorker}. */
export interface WorkerOptions extends QueueOptions {
  /** The only plugins that jobs can use: their connectors, hooks and transforms. */
  readonly plugins: readonly Plugin[];
  /** Addresses with their credentials. Default: those in `TIDEMARK_CREDENTIALS`. */
  readonly credentials?: readonly string[];
  /** How many partitions it works on at once. Default: 1. */
  readonly concurrency?: number;
  /** How long a worker may be silent before its partition goes to another. Default: 30,000. */
  readonly stallTimeoutMs?: number;
  /** Gets a line for each partition that ends, and for each fault of the queue, once a minute. */
  readonly log?: (line: string) => void;
}

/** A running worker. */
export interface QueueWorker {
  /** Finishes the partitions that it has begun, and takes no more. */
  close(): Promise<void>;
}

const KEYS = ['url', 'name', 'plugins', 'credentials', 'concurrency', 'stallTimeoutMs', 'log'];
const MOST_STALLS = 3;
const REPEAT_MS = 60_000;

/** BullMQ tries a refused command again at once, and so reports one fault without end. */
function withoutRepeats(log: (line: string) => void): (line: string) => void {
  const logged = new Set<string>();
  return (line) => {
    if (logged.has(line)) return;
    logged.add(line);
    setTimeout(() => logged.delete(line), REPEAT_MS).unref();
    log(line);
  };
}

async function runPartition(
  job: Job<Task>,
  redis: Redis,
  host: Omit<TaskHost, 'onRows' | 'onBatch'>,
): Promise<Returned | TaskFailure> {
  const attempt = randomUUID();
  const key = batchesKey(job.queueName, job.id!, attempt);
  let batches = 0;
  const outcome = await runTask(job.data, {
    ...host,
    // Not awaited: the work goes on while Redis is away.
    onRows: (rows) => void job.updateProgress(rows).catch(() => undefined),
    async onBatch({ buffer, byteOffset, length }) {
      const bytes = Buffer.from(buffer, byteOffset, length);
      // By number, so that a command which is sent again after a restart does no harm.
      await Promise.all([redis.hset(key, batches++, bytes), redis.expire(key, KEEP_SECONDS)]);
    },
  });
  if (!outcome.failure) return { result: outcome.result, attempt, batches };
  if (batches > 0) await redis.unlink(key);
  return outcome.failure;
}

/** Takes partitions from a queue and runs them, until it is closed. */
export async function startWorker(options: WorkerOptions): Promise<QueueWorker> {
  checkOptions('startWorker', options, KEYS);
  checkQueue(options);
  const { url, name = DEFAULT_QUEUE, plugins, concurrency = 1, stallTimeoutMs = 30_000 } = options;
  checkCount('concurrency', concurrency);
  checkCount('stallTimeoutMs', stallTimeoutMs);
  // A faulty plugin should stop the worker now, rather than fail each job later.
  await createContainer({ plugins }).dispose();
  const completeAddress = credentialsFrom(
    options.credentials ?? process.env[CREDENTIALS_VARIABLE]?.match(/\S+/g) ?? [],
  );
  const { bullmq, redis } = await connect(url);

  async function handle(job: Job<Task>, _token?: string, signal?: AbortSignal): Promise<unknown> {
    if (job.name === FINISH) return null;
    const end = await runPartition(job, redis, { plugins, completeAddress, signal });
    options.log?.(`${job.id}: ${'result' in end ? `${end.result.rowsRead} rows` : end.message}`);
    if ('result' in end) return end;
    const again = end.retryable || end.code === 'ABORTED';
    throw new (again ? Error : bullmq.UnrecoverableError)(JSON.stringify(end));
  }

  const worker = new bullmq.Worker(name, handle, {
    connection: redis,
    concurrency,
    lockDuration: stallTimeoutMs,
    stalledInterval: stallTimeoutMs,
    maxStalledCount: MOST_STALLS,
  });
  const logFault = withoutRepeats((line) => options.log?.(line));
  worker.on('error', (error) => logFault(`Queue: ${error.message}`));
  worker.on('lockRenewalFailed', (ids) => ids.forEach((id) => worker.cancelJob(id)));
  await worker.waitUntilReady();
  return {
    async close() {
      await worker.close(redis.status !== 'ready');
      redis.disconnect();
    },
  };
}
