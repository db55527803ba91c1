import { TidemarkError } from '../../base/errors.js';
import { commitKeyAfter } from '../../commit/commit-key.js';
import type { Connection } from '../../connection.js';
import { isRewritten, requestAfterHooks } from '../../engine/hooks.js';
import { checkReadRequest } from '../../engine/read/check-request.js';
import { digestOf } from '../../marks/digest.js';
import { inspect } from '../../marks/target-state.js';
import type { JobTarget } from '../../ports/connector.js';
import type { Partition, ReadRequest } from '../../ports/reader.js';
import type { IfExists } from '../../ports/writer.js';
import type { Delivery } from '../../stream/delivery.js';
import { newContext } from '../../stream/restart.js';
import type { Executor } from '../executor.js';
import type { ReadWindow } from '../strategy.js';

/** A copy that commits a few partitions at a time, as a mark's state holds it. */
export interface CopyProgress {
  readonly partitions: readonly Partition[];
  /** How many of them make a step. */
  readonly size: number;
  /** How many have been committed. */
  readonly done: number;
  /** The commit key and the mode of the next step. */
  readonly commitKey: string;
  readonly ifExists: IfExists;
  /** Differs once the partitions no longer cover the source. */
  readonly source: string;
}

/** What is to be copied, and by whom. */
export interface StepParts {
  readonly connection: Connection;
  readonly request: ReadRequest;
  readonly executor: Executor | undefined;
  readonly signal: AbortSignal | undefined;
}

/** For an executor that does not say how many workers it has. */
const GUESSED_WORKERS = 8;

/** Undefined where the source's partitions hold for one moment only. */
export async function sourceVersion(parts: StepParts): Promise<string | undefined> {
  const { connection, signal } = parts;
  const request = checkReadRequest(connection, parts.request);
  if (connection.partitionsVersion) {
    const version = await connection.partitionsVersion(request, { signal });
    return version && digestOf(version);
  }
  const pieces = await connection.reader(request.source).pieces?.(request, newContext(signal));
  return pieces?.every(({ stamp }) => stamp !== undefined) ? digestOf(pieces) : undefined;
}

/** The mode of a first step, or undefined where steps could not keep what the job's mode promises. */
async function firstMode(target: JobTarget, signal?: AbortSignal): Promise<IfExists | undefined> {
  const { ifExists = 'append' } = target.request;
  if (ifExists === 'append') return ifExists;
  const { extent, identity } = await inspect(target, signal);
  if (extent !== 0) return undefined;
  if (ifExists === 'replace') return ifExists;
  return identity === undefined ? 'append' : undefined;
}

/** A copy that stays in one piece. */
export interface OnePiece {
  /** Absent where steps would gain nothing. */
  readonly reason?: string;
  /** It is known to be large, so even a user who did not ask for steps should hear of it. */
  readonly isWorthTelling?: boolean;
}

function stepSize({ executor, request }: StepParts): number {
  if (executor) return executor.workers ?? GUESSED_WORKERS;
  return (request.options?.concurrency as number | undefined) ?? 1;
}

/** Planning calls the read hooks once more, which a small copy can spare them. */
async function isSmallAndHooked(parts: StepParts): Promise<boolean> {
  const { connection, request, signal } = parts;
  if (!isRewritten(connection, 'read')) return false;
  const partitions = await connection
    .partitions(request, newContext(signal))
    .catch(() => undefined);
  return partitions !== undefined && partitions.length <= stepSize(parts);
}

/** Cuts a copy into steps. */
async function planSteps(
  parts: StepParts,
  target: JobTarget,
  commitKey: string,
): Promise<CopyProgress | OnePiece> {
  const { connection, request, signal } = parts;
  if (await isSmallAndHooked(parts)) return {};
  const step = { partitions: [] };
  const hooked = requestAfterHooks(connection, { ...request, step });
  if (hooked?.step !== step) return { reason: 'a read hook makes a request of its own' };
  if (hooked.limit !== undefined || hooked.query) return { reason: 'it has a limit or a query' };
  const source = await sourceVersion(parts);
  if (!source) return { reason: "the source's partitions would be different in the next run" };

  const whole = { ...hooked, step: undefined };
  const partitions = await connection.partitions(whole, newContext(signal));
  const size = stepSize(parts);
  if (partitions.length <= size) return {};
  const ifExists = await firstMode(target, signal);
  if (ifExists) return { partitions, size, done: 0, commitKey, ifExists, source };
  if (target.request.ifExists !== 'replace') return {};
  return {
    reason: 'the old rows must stay until all the new ones are there',
    isWorthTelling: true,
  };
}

/** What a copy that can be cut short needs at its start. */
export interface CopyStart {
  readonly target: JobTarget;
  readonly commitKey: string;
  /** What an earlier run gave `ownTarget`. */
  readonly ownsTarget: unknown;
  /** Saves that the target is this copy's, by its identity if it has been made already. */
  ownTarget(identity: string | true): Promise<void>;
  /** Prepares the target, and may give another mode to write with. */
  prepare(ifExists: IfExists | undefined): Promise<IfExists | undefined>;
  /** Set where steps are ruled out. */
  readonly onePiece?: OnePiece;
}

/** Prepares the target, and settles the mode and the steps. */
export async function beginCopy(
  parts: StepParts,
  start: CopyStart,
): Promise<{ plan: CopyProgress | OnePiece; ifExists: IfExists | undefined }> {
  const { connection, request } = start.target;
  // These modes protect what others wrote, not what this copy wrote before it was cut short.
  const protects = request.ifExists === 'error' || request.ifExists === 'ignore';
  const identity = async (): Promise<string | undefined> =>
    (await inspect(start.target, parts.signal)).identity;
  const { ownsTarget } = start;
  const isOwn =
    protects && ownsTarget && (ownsTarget === true || ownsTarget === (await identity()));
  const given = isOwn ? 'append' : request.ifExists;
  const prepared = (await start.prepare(given)) ?? given;
  const target = { connection, request: { ...request, ifExists: prepared } };
  const plan = start.onePiece ?? (await planSteps(parts, target, start.commitKey));
  const ifExists = 'partitions' in plan ? plan.ifExists : prepared;
  if (protects && ifExists === 'append') await start.ownTarget((await identity()) ?? true);
  return { plan, ifExists };
}

/** What a user is told of a copy that a kill would send back to its start. */
export const inOnePiece = (reason: string): string =>
  `This copy is made in one piece, and starts again if it is cut short, because ${reason}.`;

/** Gives the rows of one step after another. */
export class Steps {
  private step: ReadRequest['step'];

  constructor(private readonly parts: StepParts) {}

  windowFor({ partitions, done, size }: CopyProgress, delivery: Delivery): ReadWindow {
    const { connection } = this.parts;
    this.step = { partitions: partitions.slice(done, done + size), schema: this.step?.schema };
    const request = { ...this.parts.request, step: this.step };
    return {
      connection,
      request,
      delivery,
      read: ({ signal } = {}) => connection.read(request).with({ signal, delivery }),
    };
  }
}

/** The progress once a step has been committed. Undefined after the last. */
export function afterStep(progress: CopyProgress): CopyProgress | undefined {
  const done = progress.done + progress.size;
  if (done >= progress.partitions.length) return undefined;
  return { ...progress, done, commitKey: commitKeyAfter(progress.commitKey), ifExists: 'append' };
}

/** Checks what a mark holds, so that damage is never taken for progress. */
export function storedProgress(stored: unknown): CopyProgress {
  const { partitions, size, done } = Object(stored) as Partial<CopyProgress>;
  const isCount = (value: unknown, least: number): boolean =>
    Number.isInteger(value) && (value as number) >= least;
  if (
    Array.isArray(partitions) &&
    isCount(size, 1) &&
    isCount(done, 0) &&
    done! < partitions.length
  )
    return stored as CopyProgress;
  throw new TidemarkError(
    'STATE_DAMAGED',
    "The mark's record of a first copy is damaged. Reset it, and copy again with ifExists: 'replace'.",
  );
}
