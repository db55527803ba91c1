import type { Schema } from 'apache-arrow';
import type { ChangeReader } from './reader.js';

/** What to watch, as a connector is told it. */
export interface WatchRequest {
  /** Names, or `['*']` for all sources. */
  readonly sources: readonly string[];
  readonly schema?: Schema | string;
  /** The connector's own options. */
  readonly options: Readonly<Record<string, unknown>>;
}

/** The changes between two positions. */
export interface Changes {
  readonly count: number;
  /** Where a feed goes on after them. It may move although `count` is 0. */
  readonly position: string;
  /** More changes were waiting when these were cut off. */
  readonly more?: boolean;
  /** About how much memory they hold. */
  readonly bytes?: number;
  /** When `position` was reached in the store, and the store's newest time, in epoch seconds. */
  readonly clock?: { readonly at: number; readonly newest: number };
  readonly all: ChangeReader;
  /** The same changes, split so that those of one row stay together. Always the same number. */
  readonly partitions: readonly ChangeReader[];
  /**
   * Lets them wait on disk during a long first copy. Hand their bytes to `keep`, which gives a way
   * to read those back, and return a function that makes the changes again and holds no bytes.
   */
  stow?(keep: (bytes: Uint8Array) => () => Uint8Array): () => Changes;
}

/** An open stream of changes. */
export interface ChangeFeed {
  /** The position before its first change. */
  readonly start: string;
  /** Resolves within a bounded time, with or without changes. */
  next(): Promise<Changes>;
  close(): Promise<void>;
}

/** Changes by their positions, for a scheduler that plans a range here and reads it elsewhere. */
export interface ChangeRanges {
  /** How many `partitions` its changes have. */
  readonly partitions: number;
  /** Where the request's options say to start, and the position after all changes so far. */
  bounds(signal: AbortSignal | undefined): Promise<{ first: string; last: string }>;
  /** How many changes wait after a position, and where they end. None once `until` is passed. */
  ahead(
    after: string,
    until: string | undefined,
    signal: AbortSignal | undefined,
  ): Promise<Pick<Changes, 'count' | 'position'>>;
  /** The changes after one position and up to another, in at least one piece. The same each time. */
  between(after: string, until: string, signal: AbortSignal | undefined): AsyncIterable<Changes>;
}

/** Opens the changes of one request. */
export interface Watcher {
  /** Needed for Spark's `readStream`. */
  readonly ranges?: ChangeRanges;
  /** Starts after `position` or, without one, where the request's options say. */
  open(position: string | undefined, signal: AbortSignal | undefined): Promise<ChangeFeed>;
  /** When the oldest change that is still held was made, in epoch seconds, once any has expired. */
  heldSince?(): Promise<number | undefined>;
  /** For a request with one source: how it can share a stream with others. Default: it cannot. */
  share?(signal: AbortSignal | undefined): Promise<SharedWatch | undefined>;
}

/** One source's part in a stream of many. */
export interface SharedWatch {
  /** The same text for all requests that one stream can serve. */
  readonly kind: string;
  /** Opens that stream. It must outlive the drop of any source. */
  open(
    sources: readonly string[],
    position: string | undefined,
    signal: AbortSignal,
  ): Promise<ChangeFeed>;
  /** A text that sorts as the positions do. */
  rankOf(position: string): string;
  /**
   * This source's changes after a position, out of those that the stream gave. With `failure`, as
   * after a drop, they end before that event, and nothing follows them.
   */
  pick(changes: Changes, after: string): Changes & { readonly failure?: Error };
}
