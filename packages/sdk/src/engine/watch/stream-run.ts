import { throwIfAborted, TidemarkError } from '../../base/errors.js';
import type { ReadRequest } from '../../ports/reader.js';
import type { Changes, Watcher } from '../../ports/watcher.js';
import { anySignal } from '../../stream/batch-stream.js';
import type { HookedConnector } from '../hooked-connector.js';
import { Checkpoint } from './checkpoint.js';
import { HistoryWatch, lagOf, StallWatch } from './lag.js';
import { microBatch, type MicroBatch } from './micro-batch.js';
import type { WatchOptions } from './options.js';
import { ReadAhead } from './read-ahead.js';
import { TargetGuard, type NewCopy } from './target-guard.js';

interface RunParts<C> {
  readonly connection: C;
  readonly sources: readonly string[];
  readonly watcher: Watcher;
  readonly options: WatchOptions;
  assertOpen(): void;
}

type Batches<C> = AsyncGenerator<MicroBatch<C>, void, undefined>;

/** One pass over a change stream: its start, then micro-batches and the steps of a copy in turns. */
export class StreamRun<C extends HookedConnector> {
  private readonly request: ReadRequest;
  private readonly guard: TargetGuard | undefined;
  private readonly history: HistoryWatch;
  private readonly signal: AbortSignal | undefined;
  private readonly stall = new StallWatch((lag) => this.tellOfStall(lag));
  private changes!: ReadAhead;
  /** All changes up to here have been committed. */
  private position!: string;

  private constructor(
    private readonly parts: RunParts<C>,
    private readonly checkpoint: Checkpoint,
  ) {
    const { target, schema, signal } = parts.options;
    const mark = parts.options.checkpoint;
    this.request = { source: parts.sources.join(), schema };
    this.guard = checkpoint.guard =
      target && new TargetGuard(target, mark, this.request, checkpoint.state);
    this.history = new HistoryWatch(parts.watcher);
    this.signal = anySignal(signal, checkpoint.lost);
  }

  static async *batches<C extends HookedConnector>(parts: RunParts<C>): Batches<C> {
    const { connection, sources, options } = parts;
    parts.assertOpen();
    throwIfAborted(options.signal);
    const checkpoint = await Checkpoint.take(
      options.checkpoint,
      connection,
      sources.join(),
      options.signal,
    );
    let run: StreamRun<C> | undefined;
    let failure: unknown;
    try {
      run = new StreamRun(parts, checkpoint);
      await run.open();
      yield* run.follow();
    } catch (error) {
      failure = error;
      throw checkpoint.lost?.aborted ? checkpoint.lost.reason : error;
    } finally {
      run?.stall.close();
      await run?.changes?.close();
      await checkpoint.release(failure);
    }
  }

  private async open(): Promise<void> {
    const { checkpoint, guard, signal } = this;
    const { watcher, options } = this.parts;
    // A first copy in one piece that was cut short is simply made again.
    const isFirst = checkpoint.isFresh && !guard?.state;
    const again = isFirst ? undefined : await guard?.look(signal);
    // The old position may have left the oplog, and only rows that stay need its deletes.
    const startsNow = again?.isClean && options.startAt === undefined;
    const from = startsNow ? undefined : checkpoint.position;
    const opening = options.target?.openFeed?.(watcher, from, signal) ?? watcher.open(from, signal);
    const feed = await opening.catch((error: unknown) => {
      throwIfAborted(signal);
      throw error;
    });
    this.changes = new ReadAhead(feed);
    this.position = feed.start;
    this.stall.busy();
    await this.start(checkpoint.isFresh, again);
  }

  private async *follow(): Batches<C> {
    const { checkpoint, guard } = this;
    for (;;) {
      throwIfAborted(this.signal);
      this.parts.assertOpen();
      if (checkpoint.kept.copy && this.parts.options.target?.copyStep && !this.changes.isReady) {
        await this.copyStep();
        continue;
      }
      if (!this.changes.isReady && !this.isBehind) this.stall.idle();
      const changes = await this.changes.next();
      this.stall.busy(lagOf(changes));
      if (changes.clock) await this.warnOfHistory(lagOf(changes)!, changes.clock.newest);
      if (changes.count === 0 && !this.isBehind) {
        if (guard?.isDue) await this.checkTarget();
        await this.moveTo(changes, 'pass');
        continue;
      }
      await this.checkTarget();
      const { connection } = this.parts;
      const { batch, delivered } = microBatch(connection, this.request, changes, checkpoint);
      yield batch;
      if (checkpoint.isStored && !delivered()) throw undelivered('A micro-batch');
      await guard?.committed();
      if (!this.isBehind) await this.moveTo(changes, 'commit');
    }
  }

  private get isBehind(): boolean {
    return this.parts.options.target?.mirror?.isBehind() ?? false;
  }

  private async moveTo(changes: Changes, how: 'pass' | 'commit'): Promise<void> {
    const lagSeconds = lagOf(changes);
    Object.assign(this.checkpoint.kept, { at: changes.clock?.at, lag: lagSeconds });
    await this.checkpoint[how]((this.position = changes.position));
    this.stall.moved(lagSeconds);
    this.parts.options.onPosition?.({ changes: changes.count, lagSeconds });
  }

  private async tellOfStall(lagSeconds: number): Promise<void> {
    const { sourceTime } = this.changes;
    if (sourceTime === undefined) return;
    this.parts.options.onPosition?.({ changes: 0, lagSeconds });
    await Promise.all([
      this.checkpoint.noteStall(lagSeconds),
      this.warnOfHistory(lagSeconds, sourceTime),
    ]);
  }

  private async warnOfHistory(lag: number, sourceTime: number): Promise<void> {
    const { target } = this.parts.options;
    const warning = await (target && this.history.warningFor(lag, sourceTime));
    if (warning) target!.onNotice(warning);
  }

  /** Runs a copy, and reads the stream meanwhile. */
  private keepingUp(copy: () => unknown, mayPass = true): Promise<unknown> {
    return this.changes.during(
      async () => copy(),
      (quiet) => mayPass && !this.isBehind && this.moveTo(quiet, 'pass'),
    );
  }

  /** With changes in hand, a quiet stretch after them must not move the position. */
  private async checkTarget(mayPass = false): Promise<void> {
    const again = await this.guard?.look();
    await (again ? this.start(true, again, mayPass) : this.checkpoint.saveGuard());
  }

  private async start(isFresh: boolean, again?: NewCopy, mayPass = true): Promise<void> {
    const { checkpoint, guard } = this;
    const fresh = isFresh || again !== undefined;
    const delivery = checkpoint.ledger();
    if (again) checkpoint.kept.copy = undefined;
    const goesOn = checkpoint.kept.copy !== undefined;
    if (fresh) await checkpoint.begin(this.position);
    const start = { fresh, delivery, ...(again && { copyAgain: again.ifExists }) };
    Object.defineProperty(start, 'checkpoint', { value: checkpoint });
    await this.keepingUp(() => this.parts.options.onStart?.(start), mayPass);
    if (delivery.owesRows) throw undelivered('The first copy');
    if (fresh && !goesOn) {
      await guard?.copied();
      return this.afterCopying('commit');
    }
    // A checkpoint that knows no target yet takes the one that it finds.
    if (!guard?.state) await guard?.committed();
    await checkpoint.saveGuard();
  }

  private async copyStep(): Promise<void> {
    await this.checkTarget(true);
    if (!this.checkpoint.kept.copy) return;
    await this.keepingUp(() => this.parts.options.target!.copyStep!());
    await this.guard?.committed();
    await this.afterCopying('stay');
  }

  private async afterCopying(how: 'commit' | 'stay'): Promise<void> {
    const { kept } = this.checkpoint;
    if (!kept.copy) kept.starting = kept.ownsTarget = undefined;
    // Rows that are held back live only in memory, so the copy does not count yet.
    if (!this.isBehind) await this.checkpoint[how](this.position);
  }
}

function undelivered(what: string): TidemarkError {
  return new TidemarkError(
    'JOB_FAILED',
    `${what} was not read to its end, or a write of it did not commit. Going on would skip its rows, so the change stream stopped and its checkpoint did not move.`,
  );
}
