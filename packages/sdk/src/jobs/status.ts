import { isTidemarkError } from '../base/errors.js';
import { CHANGES_FIELD } from '../engine/watch/checkpoint.js';
import type { HWMStore } from '../hwm-store.js';
import { failureOf } from '../marks/claim.js';
import { isAlive } from '../marks/holder.js';
import { MANY_COPIES_FIELD, MANY_STREAMS_FIELD } from '../marks/shared-mark.js';
import { sourceMarksOf, type SourceMark } from '../marks/shared-mark.js';
import type { Abortable } from '../ports/abortable.js';
import type { HWM, HWMFailure } from '../ports/mark-store.js';
import { COPY_FIELD } from './resume/resumable-copy.js';
import type { CopyProgress } from './resume/steps.js';

/** Where a job, or one source of a job over many, stood when it last saved its mark. */
export interface JobStatus {
  /** The mark's name. */
  readonly name: string;
  readonly source: string;
  /** `'ended'`: the source is gone or its changes have expired, so only a new copy can go on. */
  readonly phase: 'copying' | 'following' | 'incremental' | 'done' | 'ended' | 'unknown';
  /** Whether a live run holds the mark. */
  readonly running: boolean;
  /** The time of a stream's position, or the value of an incremental mark. */
  readonly position?: string;
  /** How far a first copy has got, where it goes in steps. */
  readonly partitions?: { readonly done: number; readonly total: number };
  /** For a stream that has stopped saving, this includes the time since. */
  readonly lagSeconds?: number;
  readonly savedAt?: string;
  readonly lastError?: HWMFailure;
}

/** A running stream saves at least this often, even on a quiet server. */
const SAVE_SECONDS = 30;

function phaseOf({ field, state, ended, mark }: SourceMark): JobStatus['phase'] {
  if (ended) return 'ended';
  if (field === COPY_FIELD) return state?.phase === 'done' ? 'done' : 'copying';
  if (field === CHANGES_FIELD) return state?.starting || !mark ? 'copying' : 'following';
  return 'incremental';
}

function statusOf(name: string, stored: SourceMark, running: boolean): JobStatus {
  const { source, mark, savedAt, failure } = stored;
  const { copy, at, lag, behindSince } = (stored.state ?? {}) as {
    copy?: CopyProgress;
    at?: number;
    lag?: number;
    behindSince?: number;
  };
  const phase = phaseOf(stored);
  const silence = Math.max(0, Math.round((Date.now() - Date.parse(savedAt ?? '')) / 1000));
  const saved = (lag ?? 0) + (running && silence <= SAVE_SECONDS ? 0 : silence);
  const waited = behindSince ? Math.round((Date.now() - behindSince) / 1000) : 0;
  const time = typeof at === 'number' ? new Date(at * 1000).toISOString() : undefined;
  const hasLag = mark?.type === 'resumeToken' && phase !== 'ended' && silence >= 0;
  return {
    ...{ name, source, phase, running: running && phase !== 'done' && phase !== 'ended' },
    position: phase === 'incremental' ? mark?.value : time,
    partitions: copy?.partitions && { done: copy.done, total: copy.partitions.length },
    lagSeconds: hasLag ? Math.max(saved, waited) : undefined,
    savedAt,
    lastError: failure,
  };
}

function statusesOf(stored: HWM): JobStatus[] {
  const running = isAlive(stored.lease);
  const { name, field, source, failure } = stored;
  if (field !== MANY_STREAMS_FIELD && field !== MANY_COPIES_FIELD) {
    return [statusOf(name, stored, running)];
  }
  const sources = sourceMarksOf(stored).map((mark) =>
    statusOf(name, { ...mark, source: mark.name, failure: mark.failure ?? failure }, running),
  );
  if (sources.length === 0)
    return [{ name, source, phase: 'unknown', running, lastError: failure }];
  return sources.sort((a, b) => (a.source < b.source ? -1 : 1));
}

/** Where each job in a store stands. It reads the marks alone, so it works while jobs run. */
export async function jobStatus(store: HWMStore, options: Abortable = {}): Promise<JobStatus[]> {
  const statuses: JobStatus[] = [];
  for (const name of await store.list(options)) {
    try {
      const stored = await store.get(name, options);
      if (stored) statuses.push(...statusesOf(stored));
    } catch (error) {
      const isOfMark =
        isTidemarkError(error, 'STATE_DAMAGED') || isTidemarkError(error, 'FORMAT_TOO_NEW');
      if (!isOfMark) throw error;
      const lastError = failureOf(error);
      statuses.push({ name, source: '', phase: 'unknown', running: false, lastError });
    }
  }
  return statuses;
}
