import { isTidemarkError, TidemarkError } from '../../base/errors.js';
import { addResults, NOTHING_WRITTEN } from '../../commit/results.js';
import type { MicroBatch } from '../../connection.js';
import { NEAR_THE_END } from '../../engine/watch/lag.js';
import type { FollowStart, WatchPosition } from '../../engine/watch/options.js';
import type { WatchTarget } from '../../engine/watch/target-guard.js';
import type { FollowPlan } from '../../ports/follow.js';
import { DefinitionCopy } from '../definition.js';
import type { Outcome } from './keyed-target.js';
import { Mirror } from './mirror.js';
import type { FollowOptions, FollowResult } from './options.js';
import { planFollow } from './plan.js';
import { Snapshot } from './snapshot.js';
import { SourceGuard } from './source-guard.js';

const MAY_REPEAT =
  'This target cannot tell a repeated write from a new one, so after a crash it may hold some changes twice.';

/** What a follow that is one of many shares with the others. */
export interface Company extends Pick<WatchTarget, 'openFeed'> {
  /** Runs the work on one micro-batch, once there is room for it. */
  inTurn?(work: () => Promise<void>): Promise<void>;
  /** Resolves once there is room for a copy. */
  beforeCopy?(): Promise<void>;
}

/** One run of {@link follow}. */
export class Follower {
  private total: FollowResult;
  private isFollowing = false;
  private isCopying = false;
  private wroteRows = false;
  private readonly mirror: Mirror | undefined;
  private readonly source: SourceGuard;
  private readonly snapshot: Snapshot;

  constructor(
    private readonly job: FollowOptions,
    private readonly plan: FollowPlan,
    key: readonly string[] | undefined,
    private readonly definition: DefinitionCopy,
    private readonly company: Company = {},
  ) {
    const repeats = !key && !job.writer.connection.capabilities.write?.idempotent;
    const report = (outcome: Outcome): void => this.add(outcome);
    this.source = new SourceGuard(job.reader, plan);
    const checkSource = (): Promise<void> => this.source.check();
    this.mirror = key && new Mirror(job, key, checkSource, report, definition);
    this.snapshot = new Snapshot(job, plan, this.mirror, definition, report);
    this.total = {
      ...NOTHING_WRITTEN,
      kind: key ? 'mirror' : 'log',
      snapshotRows: undefined,
      changes: 0,
      rowsDeleted: 0,
    };
    this.add({ notices: [...(plan.notices ?? []), ...(repeats ? [MAY_REPEAT] : [])] });
  }

  async run(): Promise<FollowResult> {
    const { reader, writer, checkpoint, signal, options } = this.job;
    const { mirror, company } = this;
    const { schema } = reader.request;
    const changes = reader.connection.watch(reader.request.source, {
      ...(this.plan.watch ?? { ...options, ...(!mirror && schema !== undefined && { schema }) }),
      checkpoint,
      signal,
      target: {
        writer,
        request: reader.request,
        mirror: mirror && { wroteRows: () => this.wroteRows, isBehind: () => mirror.isBehind },
        onNotice: (notice) => {
          this.add({ notices: [notice] });
          this.tell();
        },
        copyStep: () => this.copying(() => this.snapshot.step()),
        openFeed: company.openFeed,
      },
      onStart: (start) => this.start(start),
      onPosition: (position) => this.notePosition(position),
    });
    try {
      await changes.run((batch) => company.inTurn?.(() => this.apply(batch)) ?? this.apply(batch));
    } catch (error) {
      const isStopped = this.isFollowing && signal?.aborted && isTidemarkError(error, 'ABORTED');
      if (!isStopped && !this.total.skipped) throw error;
    }
    return this.total;
  }

  private add({ rowsDeleted = 0, ...part }: Outcome): void {
    for (const notice of new Set(part.notices)) {
      const isWarning = notice === NEAR_THE_END;
      if (isWarning || !this.total.notices.includes(notice)) this.job.onNotice?.(notice, isWarning);
    }
    const sum = addResults(this.total, { ...NOTHING_WRITTEN, ...part });
    this.total = { ...this.total, ...sum, rowsDeleted: this.total.rowsDeleted + rowsDeleted };
    if (part.rowsWritten) this.wroteRows = true;
    else if (rowsDeleted > 0) this.wroteRows = false;
  }

  private tell(): void {
    if (this.isFollowing && !this.isCopying) this.job.onProgress?.(this.total);
  }

  private notePosition({ lagSeconds }: WatchPosition): void {
    if ((lagSeconds ?? 0) === (this.total.lagSeconds ?? 0)) return;
    this.total = { ...this.total, lagSeconds };
    this.tell();
  }

  private async start(start: FollowStart): Promise<void> {
    const { fresh, copyAgain, checkpoint } = start;
    const kept = checkpoint?.kept ?? {};
    if (this.mirror || kept.copy) await this.source.bind(kept, fresh && !kept.copy);
    if (copyAgain || (fresh && !this.plan.startsInThePast)) {
      this.total = { ...this.total, snapshotRows: 0 };
      return this.copying(() => this.snapshot.begin(start));
    }
    if (this.mirror) this.add({ notices: await this.definition.catchUp() });
    this.isFollowing = true;
    this.tell();
  }

  /** Runs a part of the snapshot. */
  private async copying(part: () => Promise<void>): Promise<void> {
    this.isCopying = true;
    await this.company.beforeCopy?.();
    const before = this.total.rowsWritten;
    this.wroteRows = false;
    await part();
    if (this.total.skipped) {
      this.total = { ...this.total, snapshotRows: undefined };
      // Ends the stream before its checkpoint counts the snapshot as taken.
      throw new TidemarkError('TARGET_EXISTS', 'The target exists.');
    }
    const snapshotRows = this.total.snapshotRows! + this.total.rowsWritten - before;
    this.total = { ...this.total, snapshotRows };
    this.add({ notices: this.definition.notices });
    if (this.snapshot.isUnfinished) return;
    [this.isFollowing, this.isCopying] = [true, false];
    this.tell();
  }

  private async apply(batch: MicroBatch): Promise<void> {
    const { connection, request } = this.job.writer;
    this.wroteRows = false;
    if (this.mirror) await this.mirror.apply(batch, this.snapshot.isUnfinished);
    for (const partition of this.mirror ? [] : batch.partitions) {
      this.add(await connection.write({ ...request, ifExists: 'append' }, partition.read()));
    }
    this.total = { ...this.total, changes: this.total.changes + batch.count };
    this.tell();
  }
}

/**
 * Copies a source, then follows its changes with no gap. A target that writes by key is kept equal
 * to it; any other gets a change log. It resolves when the signal stops it after the snapshot.
 *
 * @example
 * ```ts
 * import { DBReader, DBWriter, follow } from 'tidemark';
 * import { FileHWMStore } from 'tidemark/files';
 * import { MongoDB } from 'tidemark/mongodb';
 *
 * const mongo = new MongoDB({ uri: 'mongodb://localhost/shop' });
 * await follow({
 *   reader: new DBReader({ connection: mongo, source: 'orders', schema: 'document' }),
 *   writer: new DBWriter({ connection: mongo, target: 'backup' }),
 *   checkpoint: { store: new FileHWMStore({ path: '.tidemark' }), name: 'orders-backup' },
 * });
 * ```
 */
export async function follow(job: FollowOptions): Promise<FollowResult> {
  const { plan, key } = await planFollow(job);
  const { reader, writer, signal, indexes = key ? undefined : false } = job;
  const definition = await DefinitionCopy.plan({ reader, writer, indexes, mirror: true, signal });
  return new Follower(job, plan, key, definition).run();
}
