import { isTidemarkError, TidemarkError } from '../../base/errors.js';
import { Ledger } from '../../commit/ledger.js';
import type { CheckpointOptions } from '../../engine/watch/checkpoint.js';
import { Binding, columnsOf, filterOf, recopyAdvice } from '../../marks/binding.js';
import { claim, type Claim } from '../../marks/claim.js';
import { checkPlace, placeOf } from '../../marks/place.js';
import type { JobTarget } from '../../ports/connector.js';
import type { IfExists, WriteResult } from '../../ports/writer.js';
import { anySignal } from '../../stream/batch-stream.js';
import type { ReadWindow } from '../strategy.js';
import { afterStep, beginCopy, inOnePiece, sourceVersion, Steps, storedProgress } from './steps.js';
import type { CopyProgress, StepParts } from './steps.js';

export const COPY_FIELD = '(copy)';

const COMPLETE =
  "This copy is complete already. To make it again, run it with ifExists: 'replace'.";
const MAY_REPEAT =
  'This target cannot tell a repeated write from a new one, so it may hold the rows twice that were being written when the copy stopped.';

/** A copy that saves its progress. */
export interface ResumableJob extends StepParts {
  readonly target: JobTarget;
  readonly resume: CheckpointOptions;
  /** The rows must arrive in the source's order. */
  readonly keepsOrder?: boolean;
  /** It is one of many, so that a finished copy counts whatever its mode. */
  readonly isPart?: boolean;
  write(
    rows: ReadWindow,
    ifExists: IfExists | undefined,
    signal?: AbortSignal,
  ): Promise<WriteResult>;
  /** Called once the mark is held, and after the last step. */
  before(ifExists: IfExists | undefined): Promise<IfExists | undefined>;
  after(): Promise<void>;
}

/** One run of a copy that goes on where the last one stopped. */
class ResumableCopy {
  readonly notices: string[] = [];
  private binding: Binding;

  constructor(
    private readonly job: ResumableJob,
    private readonly held: Claim,
  ) {
    this.binding = this.bindingOf(held.position?.state?.job);
  }

  async run(): Promise<void> {
    const { job, held } = this;
    checkPlace(job.resume.name, held.position, placeOf(job.connection, job.request.source), false);
    const { copy, phase, isBegun } = held.position?.state ?? {};
    const replacesAgain = job.target.request.ifExists === 'replace' && !job.isPart;
    const isOver = phase === 'done' && replacesAgain;
    const goesOn =
      !isOver && (copy !== undefined || phase !== undefined) && (await this.stillFits());
    if (goesOn && phase === 'done') {
      if (!job.isPart) this.notices.push(COMPLETE);
      return;
    }
    if (goesOn ? copy !== undefined : isBegun) await this.checkRepeat();
    if (goesOn && copy !== undefined) await this.goOn(storedProgress(copy));
    else if (!goesOn && !(await this.begin())) return;
    await job.after();
    await this.save({ phase: 'done' });
  }

  /** Whether the target holds what earlier runs wrote. False where it holds nothing. */
  private async stillFits(): Promise<boolean> {
    const { binding, job } = this;
    const { extent } = await binding.beforeAppend(job.target, job.signal);
    if (binding.found.length === 0) return true;
    const what = binding.describe(true);
    if (extent !== 0) throw this.conflict(what);
    this.notices.push(`${what} The copy starts again.`);
    return false;
  }

  /** An earlier run was cut short in a write, which this one makes again. */
  private async checkRepeat(): Promise<void> {
    const { signal, target } = this.job;
    const { connection, request } = target;
    const state = await connection.targetState?.(request.target, { signal });
    if (state?.extent === 0) return;
    if (state?.insertsOnly) {
      const what = `${JSON.stringify(request.target)} takes only inserts, so the rows that were being written when the copy stopped would be doubled.`;
      throw this.conflict(what, false);
    }
    if (!connection.capabilities.write?.idempotent && !request.key) this.notices.push(MAY_REPEAT);
  }

  /** Resolves to false if the write was skipped. */
  private async begin(): Promise<boolean> {
    const { job, held } = this;
    this.binding = this.bindingOf(undefined);
    const { plan, ifExists } = await beginCopy(job, {
      target: job.target,
      commitKey: held.commitKey,
      ownsTarget: held.position?.state?.ownsTarget,
      ownTarget: (ownsTarget) => this.noteBegun({ ownsTarget }),
      prepare: (given) => job.before(given),
      onePiece: job.keepsOrder ? { reason: 'the rows must keep their order' } : undefined,
    });
    this.binding.beforeFreshStart(job.target);
    if ('partitions' in plan) {
      await this.binding.afterCommit();
      await this.save({ copy: plan });
      await this.steps(plan);
      return true;
    }
    if (plan.reason) this.notices.push(inOnePiece(plan.reason));
    // A write in any other mode is all or nothing.
    if ((ifExists ?? 'append') === 'append') await this.noteBegun();
    const { connection, request } = job;
    const delivery = this.ledger(held.commitKey);
    const read: ReadWindow['read'] = ({ signal } = {}) =>
      connection.read(request).with({ signal, delivery });
    const result = await job.write({ connection, request, delivery, read }, ifExists, job.signal);
    if (result.skipped) return false;
    await this.binding.afterCommit();
    await this.save({ phase: 'copied' });
    return true;
  }

  private async goOn(progress: CopyProgress): Promise<void> {
    const { job } = this;
    if ((await sourceVersion(job)) !== progress.source) {
      throw this.conflict('The source has changed since this copy began.');
    }
    const { done, partitions } = progress;
    this.notices.push(`The copy goes on after ${done} of its ${partitions.length} partitions.`);
    await this.steps(progress);
  }

  private async steps(first: CopyProgress): Promise<void> {
    const { job, binding } = this;
    const steps = new Steps(job);
    for (let copy: CopyProgress | undefined = first; copy;) {
      if (copy.ifExists === 'append') await binding.beforeAppend(job.target, job.signal);
      else binding.beforeFreshStart(job.target);
      await job.write(
        steps.windowFor(copy, this.ledger(copy.commitKey)),
        copy.ifExists,
        job.signal,
      );
      await binding.afterCommit();
      if (binding.found.length > 0) throw this.conflict(binding.describe());
      copy = afterStep(copy);
      await this.save(copy ? { copy } : { phase: 'copied' });
    }
  }

  private bindingOf(stored: unknown): Binding {
    const { request } = this.job;
    return new Binding(stored, [columnsOf(request), [...filterOf(request), request.limit]]);
  }

  private ledger(commitKey: string): Ledger {
    return new Ledger(commitKey, { beforeCommit: () => this.held.confirm() });
  }

  private save(progress: { copy: CopyProgress } | { phase: 'copied' | 'done' }): Promise<void> {
    const place = placeOf(this.job.connection, this.job.request.source);
    const state = { place, job: this.binding.toState(), ...progress };
    return this.held.advance({ mark: null, state });
  }

  /** Keeps the commit key, under which a run that was cut short may have written. */
  private noteBegun(more?: { ownsTarget: string | true }): Promise<void> {
    const { held, job } = this;
    const { ownsTarget } = held.position?.state ?? {};
    const place = placeOf(job.connection, job.request.source);
    const state = { place, isBegun: true, ownsTarget, ...more };
    return held.advance({ mark: null, state }, { keepKey: true });
  }

  private conflict(what: string, canReplace = true): TidemarkError {
    const { resume, target } = this.job;
    const advice = recopyAdvice(resume, target, canReplace);
    return new TidemarkError(
      'MARK_CONFLICT',
      `${what} The copy cannot go on from its mark. To start it again, ${advice}.`,
    );
  }
}

/** Runs a copy under its mark, and resolves to its notices. */
export async function resumableCopy(job: ResumableJob): Promise<string[]> {
  const { store, name, leaseMs } = job.resume;
  const identity = { source: job.request.source, field: COPY_FIELD };
  const held = await claim(store, name, identity, { leaseMs, signal: job.signal });
  let failure: unknown;
  try {
    const copy = new ResumableCopy({ ...job, signal: anySignal(job.signal, held.signal) }, held);
    await copy.run();
    return copy.notices;
  } catch (error) {
    failure = error;
    throw held.signal.aborted && isTidemarkError(error, 'ABORTED') ? held.signal.reason : error;
  } finally {
    await held.release(failure);
  }
}
