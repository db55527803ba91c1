import type { Schema } from 'apache-arrow';
import { throwIfAborted, TidemarkError } from '../errors.js';
import { placeOf } from '../marks/place.js';
import { invalidOption } from '../options.js';
import type { Abortable, Connection } from '../ports/connection.js';
import type { ChangeFeed, Watcher, WatchRequest } from '../ports/watcher.js';
import { anySignal } from '../stream/batch-stream.js';
import type { Delivery } from '../stream/delivery.js';
import { checkCheckpoint, Checkpoint, type CheckpointOptions } from './checkpoint.js';
import { microBatch, Receipt, type MicroBatch } from './micro-batch.js';

/** What `onStart` is told. */
export interface WatchStart {
  /** False where an earlier run saved a position and got through its own `onStart`. */
  readonly fresh: boolean;
  /** Put it on a first copy, `stream.with({ delivery })`, so that a repeat replaces that copy. */
  readonly delivery: Delivery;
}

/** The connector's watch options, with these beside them. */
export interface WatchOptions extends Abortable {
  /** The columns of the events, or `'document'` for whole events. */
  readonly schema?: Schema | string;
  /** Without one, each pass starts anew and nothing is saved. */
  readonly checkpoint?: CheckpointOptions;
  /** Awaited once the stream is open, before any micro-batch. No later change is missed. */
  readonly onStart?: (start: WatchStart) => unknown;
  readonly [option: string]: unknown;
}

function checkSources(sources: string | readonly string[]): string[] {
  const names: unknown[] = [sources].flat();
  if (names.length === 0 || !names.every((name) => typeof name === 'string' && name !== '')) {
    throw invalidOption("watch takes a name, a list of names, or '*'.");
  }
  if (names.length > 1 && names.includes('*'))
    throw invalidOption("'*' is all sources, so it stands alone.");
  return [...new Set(names as string[])].sort();
}

/**
 * Changes as micro-batches, without end. It is lazy. The checkpoint moves past a micro-batch once
 * that has been read, and the next one is asked for.
 */
export class ChangeStream implements AsyncIterable<MicroBatch> {
  private readonly request: WatchRequest;
  private readonly watcher: Watcher;

  constructor(
    private readonly connection: Connection,
    sources: string | readonly string[],
    private readonly options: WatchOptions,
    private readonly assertOpen: () => void,
  ) {
    if (!connection.capabilities.watch || !connection.watcher) {
      throw new TidemarkError(
        'UNSUPPORTED',
        `${connection.constructor.name} has no change streams. Use IncrementalStrategy.`,
      );
    }
    const { schema, checkpoint, onStart, signal: _signal, ...rest } = options;
    if (checkpoint !== undefined) checkCheckpoint(checkpoint);
    if (onStart !== undefined && typeof onStart !== 'function')
      throw invalidOption('onStart must be a function.');
    this.request = { sources: checkSources(sources), schema, options: rest };
    this.watcher = connection.watcher(this.request);
  }

  /** Calls `handle` with each micro-batch, until the signal fires or something fails. */
  async run(handle: (batch: MicroBatch) => unknown): Promise<void> {
    for await (const batch of this) await handle(batch);
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<MicroBatch, void, undefined> {
    const { options, connection } = this;
    const request = { source: this.request.sources.join(), schema: options.schema };
    this.assertOpen();
    throwIfAborted(options.signal);
    const place = placeOf(connection, request.source);
    const checkpoint = await Checkpoint.take(
      options.checkpoint,
      request.source,
      place,
      options.signal,
    );
    const signal = anySignal(options.signal, checkpoint.lost);
    let feed: ChangeFeed | undefined;
    try {
      feed = await this.watcher.open(checkpoint.position, signal).catch((error: unknown) => {
        throwIfAborted(signal);
        throw error;
      });
      await this.start(feed, checkpoint);
      for (;;) {
        throwIfAborted(signal);
        this.assertOpen();
        const changes = await feed.next();
        if (changes.count === 0) {
          await checkpoint.pass(changes.position);
          continue;
        }
        const { batch, delivered } = microBatch(connection, request, changes, checkpoint);
        yield batch;
        if (checkpoint.isStored && !delivered()) throw undelivered('A micro-batch');
        await checkpoint.commit(changes.position);
      }
    } catch (error) {
      if (checkpoint.lost?.aborted) throw checkpoint.lost.reason;
      throw error;
    } finally {
      await feed?.close();
      await checkpoint.release();
    }
  }

  private async start({ start }: ChangeFeed, checkpoint: Checkpoint): Promise<void> {
    const fresh = checkpoint.isFresh;
    const delivery = new Receipt(checkpoint);
    if (fresh) await checkpoint.begin(start);
    await this.options.onStart?.({ fresh, delivery });
    if (delivery.failed) throw undelivered('The first copy');
    if (fresh) await checkpoint.commit(start);
  }
}

function undelivered(what: string): TidemarkError {
  return new TidemarkError(
    'JOB_FAILED',
    `${what} was not read to its end, or a write of it did not commit. Going on would skip its rows, so the change stream stopped and its checkpoint did not move.`,
  );
}
