import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { isTidemarkError, throwIfAborted, TidemarkError } from '../../base/errors.js';
import { CHANGES_FIELD, checkCheckpoint } from '../../engine/watch/checkpoint.js';
import { nothingToFollow } from '../../engine/watch/errors.js';
import { failureOf } from '../../marks/claim.js';
import { MANY_STREAMS_FIELD, type SharedMark } from '../../marks/shared-mark.js';
import { inspect } from '../../marks/target-state.js';
import type { ChangeFeed, Watcher } from '../../ports/watcher.js';
import { anySignal } from '../../stream/batch-stream.js';
import { Follower } from '../follow/follow.js';
import type { FollowOptions } from '../follow/options.js';
import { planFollow } from '../follow/plan.js';
import { Gate, Place } from './gate.js';
import type { FollowAllOptions, ManyResult } from './options.js';
import { isSelected, pairOf, pairsOf, type Pair } from './pairs.js';
import { DEFAULT_CONCURRENCY, refuseLoop, Roster } from './roster.js';
import { SharedStream } from './shared-stream.js';
import { checkpointIn, definitionFor, takeSharedMark, transferOne } from './source-job.js';
import { SettingsOfSources, type SourceJob } from './source-settings.js';

/** How often the sources are listed, to find new ones. */
const LIST_MS = 1000;
const RETRY = { firstMs: 1000, mostMs: 60_000 };
const COPIED_ONCE = 'It has no change stream, so it is copied once and not followed.';

const isEnding = (error: unknown): boolean =>
  isTidemarkError(error, 'STREAM_INVALIDATED') || isTidemarkError(error, 'HISTORY_LOST');

function needsNewCopy(cause: unknown): TidemarkError {
  const isLost = (cause as { code?: string } | undefined)?.code === 'HISTORY_LOST';
  const why = isLost
    ? 'The server no longer has all changes since its position'
    : 'It was dropped, renamed or replaced, and another source has its name now';
  return new TidemarkError(
    isLost ? 'HISTORY_LOST' : 'STREAM_INVALIDATED',
    `${why}. Its target was left as it is. To copy it anew, remove that target, or run the job again with ifExists: 'replace', which leaves the targets of the other sources alone.`,
  );
}

/** One run of {@link followAll}: an ordinary follow for each source, fed by one stream. */
class Supervisor {
  private readonly settings: SettingsOfSources;
  private readonly copies: Gate;
  private readonly batches: Gate;
  private readonly streams = new Map<string, SharedStream>();
  private readonly running = new Map<string, Promise<void>>();
  /** When a source that is not running may start again. */
  private readonly pauses = new Map<string, { until: number; ms: number }>();
  /** Those whose target a `replace` may touch: this run was started knowing that they had ended. */
  private readonly endedBefore: Set<string>;
  /** Views and the like, whose end no stream tells of. */
  private readonly copiedOnce = new Map<string, Pair>();
  private listed = new Map<string, Pair>();
  private readonly stop = new AbortController();
  private readonly signal: AbortSignal;

  constructor(
    private readonly options: FollowAllOptions,
    private readonly roster: Roster,
    private readonly shared: SharedMark,
  ) {
    const { concurrency = DEFAULT_CONCURRENCY } = options;
    this.settings = new SettingsOfSources(options);
    [this.copies, this.batches] = [new Gate(concurrency), new Gate(concurrency)];
    this.endedBefore = new Set(shared.marks.filter(({ ended }) => ended).map(({ name }) => name));
    this.signal = AbortSignal.any([anySignal(options.signal, shared.lost, this.stop.signal)!]);
    setMaxListeners(0, this.signal);
  }

  async run(): Promise<void> {
    const { signal, options } = this;
    try {
      await this.list();
      // A source that was dropped while the job stood still may have changes left to give.
      for (const { name, source, ended, mark } of this.shared.marks) {
        const isOwed = mark && !ended && !this.listed.has(name) && isSelected(options.from, name);
        if (isOwed) this.start(pairOf(options.to, { name, source }));
      }
      while (!signal.aborted) {
        for (const pair of this.listed.values()) this.start(pair);
        await sleep(LIST_MS, undefined, { signal });
        if (this.isHopeless) break;
        await this.list().catch((error: unknown) => {
          if (!isTidemarkError(error) || !error.retryable) throw error;
        });
      }
    } catch (error) {
      if (!signal.aborted) throw error;
    } finally {
      this.stop.abort();
      await Promise.all(this.running.values());
      await Promise.all([...this.streams.values()].map((stream) => stream.ended()));
    }
    if (this.shared.lost?.aborted) throw this.shared.lost.reason;
  }

  /** Nothing is followed and something has failed for good, so whoever runs the job must act. */
  private get isHopeless(): boolean {
    const { sources, failed } = this.roster.result();
    const mayHeal = ({ error }: { error?: unknown }): boolean =>
      isTidemarkError(error) && error.retryable;
    const isBusy = sources.some(({ state }) => ['waiting', 'copying', 'following'].includes(state));
    return failed > 0 && !isBusy && !sources.some(mayHeal);
  }

  private async list(): Promise<void> {
    const pairs = await pairsOf(this.options.from, this.options.to, { signal: this.signal });
    this.listed = new Map(pairs.map((pair) => [pair.name, pair]));
    for (const [name, pair] of this.copiedOnce) {
      if (this.listed.has(name) || !this.copiedOnce.delete(name)) continue;
      const mark = this.shared.markOf(name);
      if (mark) await this.shared.put(name, { ...mark, ended: true });
      this.pauses.delete(name);
      this.roster.update(pair, { state: 'gone' });
    }
  }

  private start(pair: Pair): void {
    const { name } = pair;
    if (this.running.has(name) || performance.now() < (this.pauses.get(name)?.until ?? 0)) return;
    if (!this.roster.outcomeOf(name)) this.roster.update(pair, {});
    const run = this.follow(pair)
      .catch((error: unknown) => this.afterFailure(pair, error))
      .catch((error: unknown) => this.roster.update(pair, { state: 'failed', error }))
      .finally(() => this.running.delete(name));
    this.running.set(name, run);
  }

  private async follow(pair: Pair): Promise<void> {
    const { roster, shared, signal } = this;
    const { name } = pair;
    const job = await this.settings.jobFor(pair);
    if (shared.markOf(name)?.ended) await this.makeWayForNewCopy(pair, job);
    const { mark, state } = shared.markOf(name) ?? {};
    // A source that only goes on must not wait for the first copies of others.
    const place = new Place();
    await place.moveTo(mark && !state?.starting ? this.batches : this.copies);
    try {
      throwIfAborted(signal);
      const { reader, writer } = job;
      const { executor } = this.options;
      const checkpoint = checkpointIn(shared, name);
      const definition = await definitionFor(this.options, job, { mirror: true });
      if (definition.isUnwatchable) {
        if (!definition.isView) definition.notices.push(COPIED_ONCE);
        const copy = { reader, writer, executor, signal, resume: checkpoint };
        await transferOne(roster, pair, copy, definition);
        this.copiedOnce.set(name, pair);
        return void this.pauses.set(name, { until: Infinity, ms: 0 });
      }
      roster.update(pair, { state: 'copying', error: undefined });
      const own: FollowOptions = {
        ...{ reader, writer, checkpoint, executor, signal, options: job.watch },
        onSnapshotProgress: (rows) => roster.update(pair, { rows }),
        onNotice: (notice, isWarning) => this.options.onNotice?.(notice, isWarning, name),
        onProgress: (result) => {
          place.leave();
          if (result.changes > 0) this.pauses.delete(name);
          roster.update(pair, { state: 'following', rows: result.rowsWritten, result });
        },
      };
      const { plan, key } = await planFollow(own);
      const result = await new Follower(own, plan, key, definition, {
        openFeed: (...from) => this.openFeed(pair, plan.startsInThePast === true, ...from),
        inTurn: (work) => (place.isHeld ? work() : this.batches.run(work)),
        beforeCopy: async () => {
          await place.moveTo(this.copies);
          roster.update(pair, { state: 'copying' });
        },
      }).run();
      this.pauses.set(name, { until: Infinity, ms: 0 });
      roster.update(pair, { state: result.skipped ? 'done' : 'stopped', result });
    } finally {
      place.leave();
    }
  }

  private async makeWayForNewCopy({ name }: Pair, { writer }: SourceJob): Promise<void> {
    const isAsked = writer.request.ifExists === 'replace' && this.endedBefore.delete(name);
    if (!isAsked && (await inspect(writer, this.signal)).extent !== 0) {
      throw needsNewCopy(this.shared.markOf(name)?.failure);
    }
    await this.shared.put(name, undefined);
  }

  private async openFeed(
    { source }: Pair,
    startsInThePast: boolean,
    watcher: Watcher,
    position: string | undefined,
    signal: AbortSignal | undefined,
  ): Promise<ChangeFeed> {
    const watch = await watcher.share?.(signal);
    if (!watch) return watcher.open(position, signal);
    const expected = (): string[] => [...this.listed.values()].map((pair) => pair.source);
    const stream = this.streams.get(watch.kind) ?? new SharedStream(expected, startsInThePast);
    this.streams.set(watch.kind, stream);
    return stream.join(source, watch, position, signal);
  }

  private async afterFailure(pair: Pair, cause: unknown): Promise<void> {
    const { roster, shared } = this;
    const { name, source } = pair;
    if (this.signal.aborted) {
      const hasFailed = roster.outcomeOf(name)?.state === 'failed';
      if (hasFailed || isTidemarkError(cause, 'ABORTED') || shared.lost?.aborted) {
        return roster.update(pair, hasFailed ? {} : { state: 'stopped' });
      }
    }
    await this.list().catch(() => undefined);
    const isGone = !this.listed.has(name);
    const hasEnded = isGone || isEnding(cause);
    const error = hasEnded ? needsNewCopy(cause) : cause;
    const mark = shared.markOf(name) ?? { name, source, field: CHANGES_FIELD, mark: null };
    if (
      isGone ||
      failureOf(error)?.message !== mark.failure?.message ||
      hasEnded !== !!mark.ended
    ) {
      const failure = isGone ? undefined : failureOf(error);
      await shared.put(name, { ...mark, failure, ...(hasEnded && { ended: true }) });
    }
    const ms = Math.min(RETRY.mostMs, 2 * (this.pauses.get(name)?.ms ?? 0) || RETRY.firstMs);
    const mayHeal = hasEnded || (isTidemarkError(cause) && cause.retryable);
    if (isGone) this.pauses.delete(name);
    else this.pauses.set(name, { until: mayHeal ? performance.now() + ms : Infinity, ms });
    roster.update(pair, isGone ? { state: 'gone', error: undefined } : { state: 'failed', error });
  }
}

/**
 * Follows each of many sources into a target of its own name, over one change stream, until the
 * signal fires. A source that appears later is picked up. One that fails does not stop the others,
 * and is tried again if its error may pass: look at `failed` in the result.
 */
export async function followAll(options: FollowAllOptions): Promise<ManyResult> {
  const roster = new Roster('followAll', options, ['checkpoint', 'onNotice']);
  const { from, checkpoint } = options;
  if (checkpoint !== undefined) checkCheckpoint(checkpoint);
  if (!from.connection.capabilities.watch) throw nothingToFollow(from.connection);
  refuseLoop(options);
  const shared = await takeSharedMark(options, checkpoint, MANY_STREAMS_FIELD);
  let failure: unknown;
  try {
    await new Supervisor(options, roster, shared).run();
    return roster.result();
  } catch (error) {
    failure = error;
    throw error;
  } finally {
    await shared.release(failure);
  }
}
