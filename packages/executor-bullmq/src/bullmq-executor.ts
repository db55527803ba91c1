import { checkOptions, distribute, isTidemarkError, throwIfAborted } from '@tidemark/sdk';
import type { Executor, Job, Plugin, WriteResult } from '@tidemark/sdk';
import { checkCount } from '@tidemark/sdk/connector';
import type { Redis } from 'ioredis';
import { withholdSecrets } from './credentials.js';
import { Flow, type Link } from './flow.js';
import { checkQueue, connect, DEFAULT_QUEUE, unreachable } from './queue.js';
import type { QueueOptions } from './queue.js';

/** Options of a {@link BullMQExecutor}. */
export interface BullMQExecutorOptions extends QueueOptions {
  /** The plugins in which a job's transform is looked up. The workers need them too. */
  readonly plugins?: readonly Plugin[];
  /** How often a partition is tried, where a retry can help. Default: 3. */
  readonly attempts?: number;
  /** How long Redis may be away before the job fails. Default: 60,000. */
  readonly outageTimeoutMs?: number;
  /** Called when a job is queued and no worker is connected. The job waits for one. */
  readonly onNoWorkers?: () => void;
}

const KEYS = ['url', 'name', 'plugins', 'attempts', 'outageTimeoutMs', 'onNoWorkers'];
const CHECK_MS = 100;

/** Runs each partition of a job on a worker of a BullMQ queue. This process commits. */
export class BullMQExecutor implements Executor {
  // Not a plain field: an executor that is logged must not show the password of Redis.
  readonly #options: BullMQExecutorOptions;

  constructor(options: BullMQExecutorOptions) {
    checkOptions('BullMQExecutor', options, KEYS);
    checkQueue(options);
    checkCount('attempts', options.attempts);
    checkCount('outageTimeoutMs', options.outageTimeoutMs);
    this.#options = options;
  }

  async run(job: Job): Promise<WriteResult> {
    const { url, name = DEFAULT_QUEUE, plugins = [], attempts = 3, onNoWorkers } = this.#options;
    const { bullmq, redis } = await connect(url);
    const queue = new bullmq.Queue(name, { connection: redis }).on('error', () => undefined);
    const flows = new bullmq.FlowProducer({ connection: redis }).on('error', () => undefined);
    const link: Link = {
      redis,
      queue,
      flows,
      within: (call, signal) => this.#within(redis, call, signal),
    };
    try {
      // Some hosted servers do not list their clients.
      const counted = queue.getWorkersCount().catch(() => undefined);
      const workers = await link.within(counted, job.signal);
      return await distribute(job, {
        plugins,
        workers: workers || undefined,
        async run(tasks, listener) {
          const safe = tasks.map(withholdSecrets);
          if (workers === 0) onNoWorkers?.();
          return new Flow(link, listener).run(safe, attempts);
        },
      });
    } finally {
      await link
        .within(Promise.all([queue.close(), flows.close()]), AbortSignal.timeout(1000))
        .catch(() => undefined);
      redis.disconnect();
    }
  }

  /** The client holds a call until Redis is back, however long that takes. */
  async #within<T>(redis: Redis, call: Promise<T>, signal?: AbortSignal): Promise<T> {
    const { url, outageTimeoutMs = 60_000 } = this.#options;
    let timer: NodeJS.Timeout | undefined;
    const givenUp = new Promise<never>((_, reject) => {
      let away = 0;
      timer = setInterval(() => {
        away = redis.status === 'ready' ? 0 : away + CHECK_MS;
        if (!signal?.aborted && away < outageTimeoutMs) return;
        reject(new Error(`it has been away for ${outageTimeoutMs} ms.`));
      }, CHECK_MS);
    });
    try {
      return await Promise.race([call, givenUp]);
    } catch (error) {
      throwIfAborted(signal);
      throw isTidemarkError(error) ? error : unreachable(url, error);
    } finally {
      clearInterval(timer);
    }
  }
}
