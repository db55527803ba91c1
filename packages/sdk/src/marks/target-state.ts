import { isTidemarkError } from '../base/errors.js';
import type { JobTarget, TargetState } from '../ports/connector.js';
import { digestOf } from './digest.js';
import { pathOf } from './place.js';

/** A target as a mark's state holds it. */
export interface KnownTarget extends Omit<TargetState, 'insertsOnly'> {
  /** A digest of its path. As for a source, hosts and options are left out. */
  readonly place: string;
  /** Set where its rows are written with `flatten`, which gives them other columns. */
  readonly flat?: true;
}

/** How a target has come to lack rows that the job wrote. */
export type TargetLoss = 'other' | 'emptied' | 'remade' | 'shrunk';

export function placeOfTarget({ connection, request: { target } }: JobTarget): string {
  return digestOf((pathOf(connection, target) ?? target).replace(/\/$/, ''));
}

/** A target as it is now. What a role may not see is unknown. */
export async function inspect(target: JobTarget, signal?: AbortSignal): Promise<KnownTarget> {
  let state: TargetState | undefined;
  try {
    state = await target.connection.targetState?.(target.request.target, { signal });
  } catch (error) {
    if (!isTidemarkError(error, 'PERMISSION_DENIED')) throw error;
  }
  const identity = state?.identity === undefined ? undefined : digestOf(state.identity);
  const known = { place: placeOfTarget(target), identity, extent: state?.extent };
  return target.request.flatten ? { ...known, flat: true } : known;
}

/** A target that was moved or renamed keeps its identity, and counts as the same. */
export function isSameTarget(was: KnownTarget, now: KnownTarget): boolean {
  return was.place === now.place || (was.identity !== undefined && was.identity === now.identity);
}

export function lossBetween(was: KnownTarget, now: KnownTarget): TargetLoss | undefined {
  if (!isSameTarget(was, now)) return 'other';
  if (was.extent === 0) return undefined;
  const isGone = now.extent === 0 && was.identity !== undefined && now.identity === undefined;
  if (isGone || (now.extent === 0 && was.extent !== undefined)) return 'emptied';
  if (was.identity && now.identity && was.identity !== now.identity) return 'remade';
  return (now.extent ?? Infinity) < (was.extent ?? 0) ? 'shrunk' : undefined;
}
