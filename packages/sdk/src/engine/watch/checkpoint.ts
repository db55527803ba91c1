import { TidemarkError } from '../../base/errors.js';
import { checkName, checkOptions, invalidOption } from '../../base/options.js';
import { commitKeyAfter } from '../../commit/commit-key.js';
import { Ledger } from '../../commit/ledger.js';
import { checkLease, claim, type Claim, type Position } from '../../marks/claim.js';
import { checkPlace, placeOf, resumeClock } from '../../marks/place.js';
import type { Connector } from '../../ports/connector.js';
import type { MarkStore } from '../../ports/mark-store.js';
import type { ReplicaClock } from '../../ports/replica-clock.js';
import type { TargetGuard } from './target-guard.js';

/** Where a change stream keeps its position. */
export interface CheckpointOptions {
  readonly store: MarkStore;
  /** The name of the mark. */
  readonly name: string;
  /** How long a run that died on another machine blocks the next. Default: 15,000. */
  readonly leaseMs?: number;
}

export const CHANGES_FIELD = '(changes)';
/** A store on the watched server moves the position with each save, which would never rest. */
const QUIET_SAVE_MS = 1000;

export function checkCheckpoint(options: CheckpointOptions, owner = 'checkpoint'): void {
  checkOptions(owner, options, ['store', 'name', 'leaseMs']);
  checkName(`${owner}.name`, options.name);
  checkLease(`${owner}.leaseMs`, options.leaseMs);
  if (typeof options.store?.history !== 'function') {
    throw invalidOption(`${owner} needs a store, such as new FileHWMStore({ path }).`);
  }
}

/** The part of a checkpoint's state that lasts from one position to the next. */
export interface Kept {
  /** The first copy is not complete. */
  starting?: true;
  /** That copy found no target and made one: a digest of its identity, where that is known. */
  ownsTarget?: string | true;
  /** How far it has got, where it goes in steps. */
  copy?: unknown;
  /** A digest of the source's identity, which tells it from a later one of the same name. */
  origin?: string;
  /** The time of the position, and how far that was behind the source, in seconds. */
  at?: number;
  lag?: number;
}

/** One run's hold on the position of a change stream. Without a store, it saves nothing. */
export class Checkpoint {
  private unsavedKey = commitKeyAfter(undefined);
  private hasStalled = false;
  private passedAt = -Infinity;
  /** Its state is saved with each position. */
  guard: TargetGuard | undefined;
  /** What the job keeps with each position. */
  readonly kept: Kept;

  private constructor(
    private readonly held?: Claim,
    private readonly place?: string,
    private readonly clock?: ReplicaClock,
  ) {
    const { starting, ownsTarget, copy, origin, at, lag } = this.state ?? {};
    this.kept = { starting, ownsTarget, copy, origin, at, lag } as Kept;
  }

  static async take(
    options: CheckpointOptions | undefined,
    connection: Connector,
    source: string,
    signal?: AbortSignal,
  ): Promise<Checkpoint> {
    if (!options) return new Checkpoint();
    const { store, name, leaseMs } = options;
    const place = placeOf(connection, source);
    const held = await claim(store, name, { source, field: CHANGES_FIELD }, { leaseMs, signal });
    try {
      // The server takes a token on any collection, so only this tells the databases apart.
      checkPlace(name, held.position, place);
      resumeClock(connection, held.position);
      const type = held.position?.mark?.type ?? 'resumeToken';
      if (type === 'resumeToken') return new Checkpoint(held, place, connection.replicaClock?.());
      throw new TidemarkError(
        'MARK_CONFLICT',
        `The mark ${JSON.stringify(name)} is not the position of a change stream. Give this job another name, or reset the mark.`,
      );
    } catch (error) {
      await held.release();
      throw error;
    }
  }

  get isStored(): boolean {
    return this.held !== undefined;
  }

  get position(): string | undefined {
    return this.held?.position?.mark?.value;
  }

  get state(): Position['state'] {
    return this.held?.position?.state;
  }

  /** Whether no earlier run got through its start, such as a snapshot. */
  get isFresh(): boolean {
    return this.position === undefined || this.held?.position?.state?.starting === true;
  }

  get commitKey(): string {
    return this.held?.commitKey ?? this.unsavedKey;
  }

  /** Fires when another run has taken the mark. */
  get lost(): AbortSignal | undefined {
    return this.held?.signal;
  }

  /** A ledger for rows that are written under this checkpoint. */
  ledger(commitKey = this.commitKey): Ledger {
    return new Ledger(commitKey, { beforeCommit: () => this.confirm() });
  }

  private async confirm(): Promise<void> {
    await (this.guard?.isMirror ? this.held?.note({ writing: true }) : this.held?.confirm());
  }

  /** Saves what the guard has learnt, where that is news. */
  async saveGuard(): Promise<void> {
    const job = this.guard?.state;
    if (job && JSON.stringify(job) !== JSON.stringify(this.state?.job))
      await this.held?.note({ job });
  }

  /** Saves where a fresh stream begins, so that a run that dies in its start begins there again. */
  async begin(value: string): Promise<void> {
    this.kept.starting = true;
    await this.stay(value);
  }

  async ownTarget(ownsTarget: string | true): Promise<void> {
    this.kept.ownsTarget = ownsTarget;
    await this.held?.note({ ownsTarget });
  }

  /** Lets `jobStatus` count the time for which the target keeps the stream waiting. */
  async noteStall(lagSeconds: number): Promise<void> {
    if (this.hasStalled) return;
    this.hasStalled = true;
    await this.held?.note({ behindSince: Date.now() - lagSeconds * 1000 });
  }

  /** Saves the state, where nothing was committed under the present key. */
  async stay(value: string): Promise<void> {
    await this.held?.advance(this.positionAt(value), { keepKey: true });
  }

  /** Moves past changes that have been committed, and takes a new key. */
  async commit(value: string): Promise<void> {
    this.unsavedKey = commitKeyAfter(this.unsavedKey);
    await this.held?.advance(this.positionAt(value));
  }

  /** Moves past a time with no changes. The key stays: a dead run may have committed under it. */
  async pass(value: string): Promise<void> {
    if (value === this.position || performance.now() - this.passedAt < QUIET_SAVE_MS) return;
    this.passedAt = performance.now();
    await this.stay(value);
  }

  async release(error?: unknown): Promise<void> {
    await this.held?.release(error);
  }

  private positionAt(value: string): Position {
    const { place, clock, kept, guard } = this;
    this.hasStalled = false;
    const state = { place, seen: clock?.seen(), ...kept, job: guard?.state };
    return { mark: { type: 'resumeToken', value }, state };
  }
}
