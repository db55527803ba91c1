import { randomUUID } from 'node:crypto';
import { addAbortListener } from 'node:events';
import { isTidemarkError, messageOf, TidemarkError } from '../base/errors.js';
import { checkCount, invalidOption } from '../base/options.js';
import { redact } from '../base/redact.js';
import { commitKeyAfter } from '../commit/commit-key.js';
import type { HWM, HWMFailure, MarkStore } from '../ports/mark-store.js';
import type { Mark } from '../ports/marks.js';
import { leaseFor, throwIfHeld } from './holder.js';

/** What a mark is a position in. */
export interface MarkIdentity {
  readonly source: string;
  readonly field: string;
}

/** How far a job has come. */
export interface Position {
  readonly mark: Mark | null;
  readonly state?: Readonly<Record<string, unknown>>;
}

export interface ClaimOptions {
  /** How long the claim outlives its last heartbeat, in milliseconds. */
  leaseMs?: number;
  signal?: AbortSignal;
}

const DEFAULT_LEASE_MS = 15_000;
/** How long a run that was told to stop still waits for its store. */
const PATIENCE_MS = 5000;
const LONGEST_LEASE_MS = 86_400_000;

export function checkLease(name: string, leaseMs: number | undefined): void {
  checkCount(name, leaseMs, 100);
  if (leaseMs === undefined || leaseMs <= LONGEST_LEASE_MS) return;
  throw invalidOption(
    `${name} must be ${LONGEST_LEASE_MS} (a day) or less. A run renews its lease, however long it takes.`,
  );
}

function checkIdentity(stored: HWM | undefined, { source, field }: MarkIdentity): void {
  // A run that never saved, say over a misspelt field, does not bind the name.
  if (!stored || (stored.savedAt === undefined && stored.mark === null)) return;
  if (stored.source === source && stored.field === field) return;
  const quote = JSON.stringify;
  throw new TidemarkError(
    'MARK_CONFLICT',
    `The mark ${quote(stored.name)} belongs to ${quote(stored.field)} of ${quote(stored.source)}, not to ${quote(field)} of ${quote(source)}. Give this job another name, or reset the mark.`,
    { details: { name: stored.name, source: stored.source, field: stored.field } },
  );
}

/** A save that is given up is as safe as one that a kill cut short. */
function unlessStopped(save: Promise<void>, stop: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    let timer: NodeJS.Timeout | undefined;
    const listener = addAbortListener(stop, () => {
      const message = 'The run was stopped, and the store of its mark did not answer.';
      timer = setTimeout(() => reject(new TidemarkError('ABORTED', message)), PATIENCE_MS);
    });
    void save.then(resolve, reject).finally(() => {
      listener[Symbol.dispose]();
      clearTimeout(timer);
    });
  });
}

const LONGEST_FAILURE = 1000;

/** An error as a mark keeps it. Being stopped is no failure. */
export function failureOf(error: unknown): HWMFailure | undefined {
  if (error === undefined || isTidemarkError(error, 'ABORTED')) return undefined;
  const code = isTidemarkError(error) ? error.code : 'UNEXPECTED';
  const message = redact(messageOf(error)).slice(0, LONGEST_FAILURE);
  return { code, message, at: new Date().toISOString() };
}

/** One run's hold on a mark. Every write is a compare-and-set, so a run that lost it cannot save. */
export class Claim {
  private queue: Promise<unknown> = Promise.resolve();
  private unanswered = 0;
  private lastNote: Position['state'];
  private readonly heartbeat: NodeJS.Timeout;
  private readonly lost = new AbortController();

  constructor(
    private readonly store: MarkStore,
    private held: HWM,
    private readonly owner: string,
    private readonly leaseMs: number,
    private readonly stop?: AbortSignal,
  ) {
    // A failed heartbeat is tried again by the next; `confirm` and `advance` report what lasts.
    this.heartbeat = setInterval(() => {
      if (this.unanswered === 0) this.confirm().catch(() => {});
    }, leaseMs / 3).unref();
  }

  /** Where the last run stopped. Undefined on the first run. */
  get position(): Position | undefined {
    const { mark, state, savedAt } = this.held;
    return savedAt === undefined && mark === null ? undefined : { mark, state };
  }

  /** The same, across crashes, until `advance` follows a commit. */
  get commitKey(): string {
    return this.held.commitKey!;
  }

  /** Fires, with the `MARK_LOCKED` error as its reason, once the mark is seen to be lost. */
  get signal(): AbortSignal {
    return this.lost.signal;
  }

  /** Renews the lease or throws `MARK_LOCKED`. Call it just before the target commits. */
  confirm(): Promise<void> {
    return this.write({});
  }

  /** Adds to the saved state, and leaves the position where it is. It renews the lease too. */
  note(state: Readonly<Record<string, unknown>>): Promise<void> {
    // Worked out in its turn, or it would undo a save that is on its way.
    return this.write(() => ({ state: { ...this.held.state, ...state } }));
  }

  /** The same, for what the next run can find out again. It is saved when the mark is freed. */
  noteAtRelease(state: Readonly<Record<string, unknown>>): void {
    this.lastNote = state;
  }

  /** Saves the position. Pass `keepKey` where nothing was committed under the present key. */
  advance({ mark, state }: Position, { keepKey = false } = {}): Promise<void> {
    const commitKey = keepKey ? this.commitKey : commitKeyAfter(this.commitKey);
    return this.write({ mark, state, commitKey, savedAt: new Date().toISOString() });
  }

  /** Frees the mark, and notes the error that ended the run. It never throws, since a lease that stays behind expires. */
  async release(error?: unknown): Promise<void> {
    clearInterval(this.heartbeat);
    const noted = this.lastNote && { state: { ...this.held.state, ...this.lastNote } };
    await this.write({ ...noted, lease: undefined, failure: failureOf(error) }).catch(() => {});
  }

  private write(change: Partial<HWM> | (() => Partial<HWM>)): Promise<void> {
    const done = this.queue.then(() => this.swap(typeof change === 'function' ? change() : change));
    this.unanswered++;
    this.queue = done.catch(() => {}).then(() => this.unanswered--);
    return this.stop ? unlessStopped(done, this.stop) : done;
  }

  private async swap(change: Partial<HWM>): Promise<void> {
    while (this.held.lease && !this.signal.aborted) {
      const lease = leaseFor(this.owner, this.leaseMs);
      const next = { ...this.held, revision: randomUUID(), lease, ...change };
      if (await this.store.set(next, this.held.revision)) {
        this.held = next;
        return;
      }
      // Still ours where an earlier write was stored but its answer never came.
      const stored = await this.store.get(this.held.name);
      if (stored?.lease?.owner !== this.owner || stored.revision === this.held.revision) break;
      this.held = stored;
    }
    clearInterval(this.heartbeat);
    const error = new TidemarkError(
      'MARK_LOCKED',
      `This run no longer holds the mark ${JSON.stringify(this.held.name)}: another run took it over, or it was set or reset. The mark was not moved.`,
      { retryable: true, details: { name: this.held.name } },
    );
    this.lost.abort(error);
    throw error;
  }
}

/** Takes the mark for one run, or throws `MARK_LOCKED` or `MARK_CONFLICT`. */
export async function claim(
  store: MarkStore,
  name: string,
  identity: MarkIdentity,
  { leaseMs = DEFAULT_LEASE_MS, signal }: ClaimOptions = {},
): Promise<Claim> {
  const owner = randomUUID();
  for (let attempt = 0; attempt < 5; attempt++) {
    const stored = await store.get(name, { signal });
    if (stored?.lease?.owner === owner) return new Claim(store, stored, owner, leaseMs, signal);
    checkIdentity(stored, identity);
    throwIfHeld(stored);
    const inherited = stored?.source === identity.source ? stored.commitKey : undefined;
    const held: HWM = {
      name,
      source: identity.source,
      field: identity.field,
      mark: stored?.mark ?? null,
      savedAt: stored?.savedAt,
      state: stored?.state,
      failure: stored?.failure,
      commitKey: inherited ?? commitKeyAfter(undefined),
      revision: randomUUID(),
      lease: leaseFor(owner, leaseMs),
    };
    if (await store.set(held, stored?.revision, { signal })) {
      return new Claim(store, held, owner, leaseMs, signal);
    }
  }
  throw new TidemarkError(
    'MARK_LOCKED',
    `Other runs keep changing the mark ${JSON.stringify(name)}. Wait for them to finish.`,
    { retryable: true, details: { name } },
  );
}
