import { isTidemarkError, messageOf, TidemarkError, type WriteResult } from '@tidemark/sdk';
import type * as BullMQ from 'bullmq';
import type { Redis } from 'ioredis';
import { withoutSecrets } from './credentials.js';

/** Where the queue is. */
export interface QueueOptions {
  /** A `redis://` or `rediss://` address. */
  readonly url: string;
  /** Default: `tidemark`. Jobs and workers with different plugins need different names. */
  readonly name?: string;
}

export const DEFAULT_QUEUE = 'tidemark';
/** The names of a flow's jobs: a child for each partition, under one parent. */
export const PARTITION = 'partition';
export const FINISH = 'finish';

/** What a killed coordinator leaves in Redis expires after this long. */
export const KEEP_SECONDS = 24 * 60 * 60;

/** What a partition's job returns. */
export interface Returned {
  readonly result: WriteResult;
  /** Names this run of the partition, as another may be under way too. */
  readonly attempt: string;
  /** How many batches it has left under {@link batchesKey}. */
  readonly batches: number;
}

/** The hash that holds a run's batches. BullMQ would keep three copies of a return value. */
export function batchesKey(queue: string, jobId: string, attempt: string): string {
  return `bull:${queue}:batches:${jobId}:${attempt}`;
}

export function checkQueue({ url, name = DEFAULT_QUEUE }: QueueOptions): void {
  const isRedis = typeof url === 'string' && /^rediss?:\/\/[^/]/.test(url) && URL.canParse(url);
  if (!isRedis || !/^\/?\d*$/.test(new URL(url).pathname)) {
    throw new TidemarkError(
      'INVALID_OPTION',
      'The queue needs an address such as redis://host:6379, with at most a database number after it.',
    );
  }
  if (typeof name !== 'string' || !/^[\w.-]+$/.test(name)) {
    throw new TidemarkError(
      'INVALID_OPTION',
      "A queue's name has letters, digits, _, . and - only.",
    );
  }
}

export function unreachable(url: string, cause: unknown): TidemarkError {
  const message = `Redis at ${withoutSecrets(url)} cannot be used: ${messageOf(cause)}`;
  // The client's own error holds the command that failed, which may be a login.
  const safe = new Error(messageOf(cause));
  return new TidemarkError('CONNECTION_FAILED', message, { cause: safe, retryable: true });
}

/** Servers that take a connection, and then refuse every command of a queue. */
const UNFIT: readonly (readonly [sign: RegExp, problem: string])[] = [
  [
    /^cluster_enabled:1|not allowed in cluster mode/m,
    'is a node of a Redis Cluster, which a queue cannot use. Give the address of a Redis that runs without cluster mode.',
  ],
  [
    /^(redis|server)_mode:sentinel/m,
    'is a Sentinel, which holds no data. Give the address of the primary that it watches.',
  ],
  [/^role:slave/m, 'is a replica, and a queue needs to write. Give the address of its primary.'],
];

/** `answer` is the server's `INFO`, or the error with which it refused the connection. */
function refuseUnfit(url: string, answer: string): void {
  const problem = UNFIT.find(([sign]) => sign.test(answer))?.[1];
  if (problem) throw new TidemarkError('UNSUPPORTED', `Redis at ${withoutSecrets(url)} ${problem}`);
}

/** Loads BullMQ and connects. The first attempt must succeed; later ones go on for ever. */
export async function connect(url: string): Promise<{ bullmq: typeof BullMQ; redis: Redis }> {
  const [bullmq, ioredis] = await Promise.all([import('bullmq'), import('ioredis')]).catch(
    (cause: unknown) => {
      const message = 'A queue needs two more packages. Run: npm install bullmq ioredis';
      throw new TidemarkError('UNSUPPORTED', message, { cause });
    },
  );
  const redis = new ioredis.Redis(url, {
    lazyConnect: true,
    maxRetriesPerRequest: null,
    retryStrategy: (times) => Math.min(times * 100, 2000),
  });
  try {
    const info = await new Promise<string>((resolve, reject) => {
      redis.on('error', reject);
      redis
        .connect()
        .then(() => redis.info())
        .then(resolve, reject);
    });
    refuseUnfit(url, info);
  } catch (cause) {
    redis.disconnect();
    if (isTidemarkError(cause)) throw cause;
    refuseUnfit(url, messageOf(cause));
    throw unreachable(url, cause);
  }
  return { bullmq, redis };
}
