import { setImmediate as nextTurn } from 'node:timers/promises';
import { TidemarkError } from '../base/errors.js';
import type { HWM, MarkStore } from '../ports/mark-store.js';
import { claim, type Claim, type ClaimOptions, type MarkIdentity } from './claim.js';
import { checkPlace } from './place.js';
import { damagedMark, flawOf, RECORD_VERSION } from './record.js';

const VERSION = 1;
export const MANY_STREAMS_FIELD = '(changes of many)';
export const MANY_COPIES_FIELD = '(copies)';

/** Whether a store holds one source's part of a shared mark, which a reset would take from all. */
export const isSharedStore = (store: MarkStore): boolean => 'isShared' in store;

/** The mark of one source, as the shared mark's state holds it. */
export interface SourceMark extends Omit<HWM, 'revision' | 'lease'> {
  /** The source was dropped or its changes have expired, so only a new copy can go on. */
  readonly ended?: true;
}

/** The marks of the sources in the state of a shared mark. */
export function sourceMarksOf({ name, state }: Pick<HWM, 'name' | 'state'>): SourceMark[] {
  const { version = VERSION, sources = [] } = state ?? {};
  if (typeof version === 'number' && version > VERSION) {
    throw new TidemarkError(
      'FORMAT_TOO_NEW',
      `The mark ${JSON.stringify(name)} holds its sources in version ${version}, and this release reads up to ${VERSION}. Upgrade Tidemark.`,
    );
  }
  const rest = { version: RECORD_VERSION, revision: '', history: [] };
  if (Array.isArray(sources) && !sources.some((each) => flawOf({ ...each, ...rest }))) {
    return sources as SourceMark[];
  }
  throw damagedMark(name, 'its list of sources is not valid');
}

/**
 * One stored mark that holds those of many sources. Each source's job takes it for a store of its
 * own, and saves that fall together are one write. There is one lease, so one heartbeat.
 */
export class SharedMark {
  /** For the sources' jobs, whose own leases are never stored. */
  static readonly LEASE_MS = 86_400_000;
  private readonly held = new Map<string, HWM & SourceMark>();
  private saving: Promise<void> = Promise.resolve();
  private nextSave: Promise<void> | undefined;
  /** Whether the run that saved it got through all its sources. */
  isComplete = false;

  private constructor(
    private readonly claim: Claim | undefined,
    readonly name: string,
    private readonly place?: string,
  ) {}

  /** Without `options`, the marks last for this run only. */
  static async take(
    options: ({ store: MarkStore; name: string } & ClaimOptions) | undefined,
    identity: MarkIdentity,
    place: string | undefined,
  ): Promise<SharedMark> {
    if (!options) return new SharedMark(undefined, 'unsaved');
    const { store, name, ...rest } = options;
    const held = await claim(store, name, identity, rest);
    try {
      checkPlace(name, held.position, place, false);
      const shared = new SharedMark(held, name, place);
      const state = held.position?.state;
      for (const mark of sourceMarksOf({ name, state })) {
        shared.held.set(mark.name, { ...mark, revision: 'stored' });
      }
      shared.isComplete = state?.phase === 'done';
      return shared;
    } catch (error) {
      await held.release();
      throw error;
    }
  }

  /** Fires when another run has taken the mark. */
  get lost(): AbortSignal | undefined {
    return this.claim?.signal;
  }

  get marks(): SourceMark[] {
    return [...this.held.values()].map(({ revision: _revision, lease: _lease, ...mark }) => mark);
  }

  markOf(source: string): SourceMark | undefined {
    return this.held.get(source);
  }

  /** The source's job knows its mark by the shared name, which is the one that a user can reset. */
  storeFor(source: string): MarkStore & { readonly isShared: true } {
    return {
      isShared: true,
      get: async () => {
        const mark = this.held.get(source);
        return mark && { ...mark, name: this.name };
      },
      set: async (mark, expected) => {
        const before = this.held.get(source);
        if (before?.revision !== expected) return false;
        this.held.set(source, { ...mark, name: source });
        await this.save().catch((error: unknown) => {
          // A claim that failed must not leave its lease to block the next try.
          if (!before?.lease) this.held.set(source, { ...mark, name: source, lease: undefined });
          throw error;
        });
        return true;
      },
      history: async () => [],
      delete: async () => this.held.delete(source),
    };
  }

  /** Changes a mark that no job holds, or forgets it. */
  async put(source: string, mark: SourceMark | undefined): Promise<void> {
    if (mark) this.held.set(source, { ...mark, revision: 'stored' });
    else this.held.delete(source);
    await this.save();
  }

  /** The next save leaves it out. */
  forget(source: string): void {
    this.held.delete(source);
  }

  /** Resolves once all that was set before the call is stored. */
  save(): Promise<void> {
    return (this.nextSave ??= this.saving
      .catch(() => undefined)
      .then(() => nextTurn())
      .then(() => {
        this.nextSave = undefined;
        const phase = this.isComplete ? 'done' : undefined;
        const state = { version: VERSION, place: this.place, phase, sources: this.marks };
        return (this.saving = Promise.resolve(this.claim?.advance({ mark: null, state })));
      }));
  }

  async release(error?: unknown): Promise<void> {
    await this.claim?.release(error);
  }
}
