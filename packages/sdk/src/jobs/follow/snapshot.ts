import type { FollowStart } from '../../engine/watch/options.js';
import type { FollowPlan } from '../../ports/follow.js';
import type { IfExists, WriteRequest, WriteResult } from '../../ports/writer.js';
import type { Delivery } from '../../stream/delivery.js';
import type { DefinitionCopy } from '../definition.js';
import { afterStep, beginCopy, inOnePiece, Steps, storedProgress } from '../resume/steps.js';
import type { CopyProgress, StepParts } from '../resume/steps.js';
import type { ReadWindow } from '../strategy.js';
import type { Outcome } from './keyed-target.js';
import type { Mirror } from './mirror.js';
import type { FollowOptions } from './options.js';

/**
 * The first copy of a follow. It goes in steps where it can, and the changes are applied between
 * them. The two never write at once, so a step cannot put an older row over a newer one.
 */
export class Snapshot {
  private checkpoint: FollowStart['checkpoint'];
  private steps: Steps | undefined;
  private rowsBefore = 0;

  constructor(
    private readonly job: FollowOptions,
    private readonly plan: FollowPlan,
    private readonly mirror: Mirror | undefined,
    private readonly definition: DefinitionCopy,
    private readonly report: (outcome: Outcome) => void,
  ) {}

  get isUnfinished(): boolean {
    return this.checkpoint?.kept.copy !== undefined;
  }

  /** Makes the copy or its first step, or finds where an earlier run stopped. */
  async begin({ checkpoint, delivery, copyAgain }: FollowStart): Promise<void> {
    const { reader, writer, executor, signal } = this.job;
    const { connection } = reader;
    // A write that is rolled back has no event, so nothing would take it out of the target again.
    const request = { ...((await this.plan.snapshot?.()) ?? reader.request), durable: true };
    const parts: StepParts = { connection, request, executor, signal };
    [this.checkpoint, this.steps, this.rowsBefore] = [checkpoint, new Steps(parts), 0];
    if (this.isUnfinished) {
      const { done, partitions } = storedProgress(checkpoint!.kept.copy);
      const notice = `The snapshot goes on after ${done} of its ${partitions.length} partitions.`;
      return this.report({ notices: [notice] });
    }

    const mode = copyAgain ?? writer.request.ifExists;
    const { plan, ifExists } = await beginCopy(parts, {
      target: { connection: writer.connection, request: { ...writer.request, ifExists: mode } },
      commitKey: delivery.commitKey,
      ownsTarget: checkpoint?.kept.ownsTarget,
      ownTarget: async (identity) => checkpoint?.ownTarget(identity),
      prepare: (given) => this.definition.before(given),
      onePiece: this.canStep ? undefined : {},
    });
    this.report({ notices: this.definition.notices });
    if ('partitions' in plan) return this.takeStep(plan, delivery);
    if (plan.isWorthTelling) this.report({ notices: [inOnePiece(plan.reason!)] });
    const read: ReadWindow['read'] = () => connection.read(request).with({ delivery });
    await this.write({ connection, request, delivery, read }, ifExists);
    await this.definition.after();
  }

  step(): Promise<void> {
    const progress = storedProgress(this.checkpoint!.kept.copy);
    return this.takeStep(progress, this.checkpoint!.ledger(progress.commitKey));
  }

  /** Whoever reads a log that cannot take a write back expects its snapshot before any change. */
  private get canStep(): boolean {
    const repeatsSafely = this.mirror ?? this.job.writer.connection.capabilities.write?.idempotent;
    return Boolean(this.checkpoint && repeatsSafely) && !this.definition.keepsOrder;
  }

  private async takeStep(progress: CopyProgress, delivery: Delivery): Promise<void> {
    await this.write(this.steps!.windowFor(progress, delivery), progress.ifExists);
    const next = afterStep(progress);
    if (!next) await this.definition.after();
    this.checkpoint!.kept.copy = next;
  }

  private async write(source: ReadWindow, ifExists: IfExists | undefined): Promise<void> {
    const { writer, executor, signal, onSnapshotProgress } = this.job;
    const { connection } = writer;
    const { rowsBefore } = this;
    const onProgress = ({ rows }: { rows: number }): void =>
      onSnapshotProgress?.((this.rowsBefore = rowsBefore + rows));
    const stream = source.read().pipe(async function* (batches) {
      let rows = 0;
      for await (const batch of batches) {
        onProgress({ rows: (rows += batch.numRows) });
        yield batch;
      }
    });
    const write = (request: WriteRequest): Promise<WriteResult> =>
      executor && !this.definition.keepsOrder
        ? executor.run({ source, target: { connection, request }, signal, onProgress })
        : connection.write(request, stream);
    const request = { ...this.definition.request, ifExists, signal };
    if (this.mirror) await this.mirror.copy(request, stream, write);
    else this.report(await write(request));
  }
}
