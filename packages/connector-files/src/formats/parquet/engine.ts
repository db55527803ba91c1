import { Worker } from 'node:worker_threads';
import type { RandomAccess } from '../../storage/storage.js';
import type { Operations, RangeRequest, Reply } from './worker.js';

const IDLE_MS = 5000;
const MAX_IDLE = 2;
const idle: Engine[] = [];
let script: Promise<string> | undefined;

/**
 * parquet-wasm on a thread of its own, lent to one file at a time. Encoding overlaps with the
 * source's work, a panic in the library ends only the thread, and its memory is given back.
 */
export class Engine {
  readonly #started = this.#start();
  readonly #waiting: { resolve(reply: Reply): void; reject(error: unknown): void }[] = [];
  readonly #stop = (): void => void this.destroy();
  #worker: Worker | undefined;
  #file: RandomAccess | undefined;
  /** The last range that was asked for. The thread expects them in order. */
  #range: Promise<void> = Promise.resolve();
  #signal: AbortSignal | undefined;
  #failure: unknown;
  #timer: NodeJS.Timeout | undefined;

  /** `signal` ends the thread, since the library's work cannot be interrupted otherwise. */
  static borrow(signal?: AbortSignal): Engine {
    const engine = idle.pop() ?? new Engine();
    clearTimeout(engine.#timer);
    // A signal of its own, as Node warns of many listeners on one.
    engine.#signal = signal && AbortSignal.any([signal]);
    engine.#signal?.addEventListener('abort', engine.#stop);
    return engine;
  }

  /** Has a thread ready for the next `borrow`, as one takes a while to start. */
  static warmUp(): void {
    if (idle.length === 0) void new Engine().release();
  }

  open(file: RandomAccess): Promise<Reply> {
    this.#file = file;
    return this.call('open', file.size);
  }

  /** The result may be awaited later, or never: a failure reaches every later call too. */
  call<Name extends keyof Operations>(
    operation: Name,
    argument?: Parameters<Operations[Name]>[0],
    moved: ArrayBuffer[] = [],
  ): Promise<Reply> {
    const reply = new Promise<Reply>((resolve, reject) => {
      if (this.#failure) return reject(this.#failure);
      this.#waiting.push({ resolve, reject });
      this.#started
        .then(() => {
          this.#worker?.ref();
          this.#worker?.postMessage([operation, argument], moved);
        })
        .catch((error: unknown) => this.#fail(error));
    });
    reply.catch(() => undefined);
    return reply;
  }

  /** Keeps the thread for a moment, for the next part of a folder. */
  async release(): Promise<void> {
    if (this.#failure || idle.length >= MAX_IDLE) return this.destroy();
    this.#signal?.removeEventListener('abort', this.#stop);
    idle.push(this);
    this.#timer = setTimeout(() => void this.destroy(), IDLE_MS).unref();
  }

  async destroy(): Promise<void> {
    this.#fail(new Error('the Parquet thread was stopped'));
    this.#worker?.ref();
    await this.#worker?.terminate();
  }

  async #start(): Promise<void> {
    try {
      const code = await (script ??= import('./worker.build.js').then((it) => it.workerScript()));
      if (this.#failure) return;
      this.#worker = new Worker(code, { eval: true, execArgv: [] })
        .on('message', (message: Reply | RangeRequest) => this.#receive(message))
        .on('error', (error) => this.#fail(error))
        .on('exit', () => this.#fail(new Error('the Parquet thread stopped')));
      this.#worker.unref();
    } catch (error) {
      this.#fail(error);
    }
  }

  #receive(message: Reply | RangeRequest): void {
    if ('chunks' in message) {
      this.#waiting.shift()?.resolve(message);
      if (this.#waiting.length === 0 && !this.#failure) this.#worker!.unref();
      return;
    }
    this.#range = Promise.all([this.#file!.read(message.start, message.length), this.#range])
      .then(([{ buffer }]) => this.#worker!.postMessage(['range', buffer], [buffer as ArrayBuffer]))
      .catch((error: unknown) => this.#fail(error));
  }

  #fail(error: unknown): void {
    this.#failure ??= error;
    this.#signal?.removeEventListener('abort', this.#stop);
    if (idle.includes(this)) idle.splice(idle.indexOf(this), 1);
    for (const { reject } of this.#waiting.splice(0)) reject(this.#failure);
  }
}
