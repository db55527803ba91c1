import { once, setMaxListeners } from 'node:events';
import { availableParallelism } from 'node:os';
import { MessageChannel } from 'node:worker_threads';
import { checkOptions, distribute, messageOf, TidemarkError } from '@tidemark/sdk';
import type { Executor, Job, Task, TaskListener, TaskOutcome, WriteResult } from '@tidemark/sdk';
import { checkCount } from '@tidemark/sdk/connector';
import { Piscina } from 'piscina';
import { loadPlugins, locate } from './load-plugins.js';
import type { Assignment, FromThread, ToThread } from './messages.js';

/** Options of a {@link ThreadExecutor}. */
export interface ThreadExecutorOptions {
  /**
   * The plugin modules that each thread loads: package names such as `tidemark/mongodb`, paths or
   * file URLs. They supply the job's connectors, hooks and transform.
   */
  readonly plugins: readonly (string | URL)[];
  /** Default: one for each core. */
  readonly workers?: number;
}

/**
 * Runs each partition of a job on a worker thread. Idle threads do not keep the process alive.
 *
 * @example
 * ```ts
 * import { DBReader, DBWriter, transfer } from 'tidemark';
 * import { Files } from 'tidemark/files';
 * import { MongoDB } from 'tidemark/mongodb';
 * import { ThreadExecutor } from 'tidemark/threads';
 *
 * const mongo = new MongoDB({ uri: 'mongodb://localhost/shop' });
 * const executor = new ThreadExecutor({ plugins: ['tidemark/mongodb', 'tidemark/files'] });
 * await transfer({
 *   reader: new DBReader({ connection: mongo, source: 'orders' }),
 *   writer: new DBWriter({ connection: new Files({ root: 'lake' }), target: 'orders/' }),
 *   executor,
 * });
 * await executor.close();
 * await mongo.close();
 * ```
 */
export class ThreadExecutor implements Executor, AsyncDisposable {
  private readonly specifiers: readonly string[];
  private readonly folder = process.cwd();
  private modules: readonly string[] = [];
  readonly workers: number;
  private pool: Piscina<Assignment, TaskOutcome> | undefined;

  constructor(options: ThreadExecutorOptions) {
    checkOptions('ThreadExecutor', options, ['plugins', 'workers']);
    const { plugins, workers = availableParallelism() } = options;
    checkCount('workers', workers);
    const isModule = (module: unknown): boolean =>
      typeof module === 'string' || module instanceof URL;
    if (!Array.isArray(plugins) || !plugins.every(isModule)) {
      throw new TidemarkError(
        'INVALID_OPTION',
        "plugins must list the modules that the threads load, such as ['tidemark/mongodb'].",
      );
    }
    this.specifiers = plugins.map(String);
    this.workers = workers;
  }

  async run(job: Job): Promise<WriteResult> {
    this.modules = await Promise.all(this.specifiers.map((each) => locate(each, this.folder)));
    return distribute(job, {
      plugins: await loadPlugins(this.modules),
      workers: this.workers,
      run: (tasks, listener) => this.runAll(tasks, listener),
    });
  }

  /** Ends the threads. */
  async close(): Promise<void> {
    const { pool } = this;
    this.pool = undefined;
    await pool?.destroy();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** A failure stops the other tasks, and is given only once they have tidied up. */
  private async runAll(tasks: readonly Task[], listener: TaskListener): Promise<TaskOutcome[]> {
    const stop = new AbortController();
    const signal = AbortSignal.any([listener.signal, stop.signal]);
    setMaxListeners(0, signal);
    const outcomes: TaskOutcome[] = [];
    let failed: TaskOutcome | undefined;
    let next = 0;
    const lane = async (): Promise<void> => {
      while (next < tasks.length && !signal.aborted) {
        const index = next++;
        const outcome = await this.runOne(tasks[index]!, index, listener, signal);
        outcomes[index] = outcome;
        if (!outcome.failure) continue;
        failed ??= outcome;
        stop.abort();
      }
    };
    await Promise.all(Array.from({ length: Math.min(this.workers, tasks.length) }, lane));
    return failed ? [failed] : outcomes;
  }

  private async runOne(
    task: Task,
    index: number,
    listener: TaskListener,
    signal: AbortSignal,
  ): Promise<TaskOutcome> {
    const { port1: port, port2 } = new MessageChannel();
    const tell = (message: ToThread): void => port.postMessage(message);
    const stop = (): void => tell('stop');
    const closed = once(port, 'close');
    let mishap: { error: unknown } | undefined;
    const hear = async (message: FromThread): Promise<void> => {
      if (typeof message === 'number') return listener.onRows(index, message);
      await listener.onBatch(message);
      tell('taken');
    };
    port.on('message', (message: FromThread) => {
      hear(message).catch((error: unknown) => {
        mishap ??= { error };
        stop();
      });
    });
    signal.addEventListener('abort', stop);
    try {
      const assignment = { task, modules: this.modules, port: port2 };
      const outcome = await this.threads().run(assignment, { transferList: [port2] as never });
      await closed;
      if (mishap) throw mishap.error;
      return outcome;
    } catch (error) {
      const message = `A partition failed on its thread: ${messageOf(error)}`;
      return { failure: { code: 'JOB_FAILED', message, retryable: false } };
    } finally {
      signal.removeEventListener('abort', stop);
      port.close();
    }
  }

  private threads(): Piscina<Assignment, TaskOutcome> {
    this.pool ??= new Piscina<Assignment, TaskOutcome>({
      filename: new URL('./thread-worker.js', import.meta.url).href,
      name: 'work',
      minThreads: 0,
      maxThreads: this.workers,
      idleTimeout: 60_000,
      // Otherwise a thread blocks between tasks, and its sockets cannot finish closing.
      atomics: 'disabled',
    }).on('error', () => undefined); // A thread that fails while idle is replaced.
    return this.pool;
  }
}
