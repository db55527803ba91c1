import { setTimeout as sleep } from 'node:timers/promises';
import type { ChangeFeed, Changes } from '../../ports/watcher.js';
import { ChangeBacklog } from './change-backlog.js';

/** Asking less often gives fewer and larger micro-batches to catch up on. */
const PAUSE_MS = 500;

/** Reads a feed while other work goes on, so that its position does not expire meanwhile. */
export class ReadAhead {
  private readonly waiting = new ChangeBacklog();
  /** Stays set after a failure, which `next` throws once the changes before it have been taken. */
  private fetching: Promise<void> | undefined;
  private hasFailed = false;
  private hasBacklog = false;
  private newest: number | undefined;
  private fetchedAt = performance.now();

  constructor(private readonly feed: ChangeFeed) {}

  /** Whether `next` has something to give without waiting for a new change. */
  get isReady(): boolean {
    return !this.waiting.isEmpty || this.hasBacklog || this.hasFailed;
  }

  /** The source's time now, in epoch seconds, as far as it can be told. */
  get sourceTime(): number | undefined {
    return this.newest && this.newest + (performance.now() - this.fetchedAt) / 1000;
  }

  async next(): Promise<Changes> {
    while (this.waiting.isEmpty) await this.fetch();
    return this.waiting.take();
  }

  /** `onQuiet` is told of each stretch with no changes that has none waiting before it. */
  async during<T>(work: () => Promise<T>, onQuiet: (quiet: Changes) => unknown): Promise<T> {
    const done = new AbortController();
    this.keepUp(done.signal, onQuiet).catch(() => undefined);
    try {
      return await work();
    } finally {
      done.abort();
    }
  }

  async close(): Promise<void> {
    await this.feed.close().finally(() => this.waiting.close());
  }

  private async keepUp(done: AbortSignal, onQuiet: (quiet: Changes) => unknown): Promise<void> {
    while (!done.aborted && !this.waiting.isFull) {
      const pause = this.hasBacklog ? 0 : this.fetchedAt + PAUSE_MS - performance.now();
      if (pause > 0) await sleep(pause, undefined, { signal: done });
      await this.fetch();
      const quiet = this.waiting.onlyQuiet;
      if (!done.aborted && quiet) await onQuiet(quiet);
    }
  }

  private fetch(): Promise<void> {
    return (this.fetching ??= this.feed.next().then(
      (changes) => {
        this.waiting.add(changes);
        this.newest = changes.clock?.newest;
        this.hasBacklog = changes.more === true;
        this.fetchedAt = performance.now();
        this.fetching = undefined;
      },
      (error: unknown) => {
        this.hasFailed = true;
        throw error;
      },
    ));
  }
}
