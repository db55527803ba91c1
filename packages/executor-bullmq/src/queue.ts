import { messageOf, TidemarkError, type WriteResult } from '@tidemark/sdk';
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

export function checkPositive(name: string, value: unknown): void {
  if (value === undefined || (Number.isSafeInteger(value) && (value as number) > 0)) return;
  throw new TidemarkError('INVALID_OPTION', `${name} must be a whole number of 1 or more.`);
}

export function unreachable(url: string, cause: unknown): TidemarkError {
  const message = `Redis at ${withoutSecrets(url)} cannot be used: ${messageOf(cause)}`;
  // The client's own error holds the command that failed, which may be a login.
  const safe = new Error(messageOf(cause));
  return new TidemarkError('CONNECTION_FAILED', message, { cause: safe, retryable: true });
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
    await new Promise((resolve, reject) => {
      redis.on('error', reject);
      redis.connect().then(resolve, reject);
    });
  } catch (cause) {
    redis.disconnect();
    throw unreachable(url, cause);
  }
  return { bullmq, redis };
}
