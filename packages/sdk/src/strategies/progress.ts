import type { Position } from '../marks/claim.js';
import { checkPlace } from '../marks/place.js';
import { pointOf } from '../marks/point.js';
import { damagedMark, type Mark } from '../marks/record.js';
import { isTieSummary, type TieSummary } from '../marks/ties.js';

/** How far an incremental job has come. */
export interface Progress {
  readonly mark: Mark | null;
  /** The rows at the mark that have been read. Without it, all of them count as read. */
  readonly ties?: TieSummary;
  /** No run has read a row yet, so the next one is still the first. */
  readonly fresh?: boolean;
}

export function toPosition({ mark, ties, fresh }: Progress, place: string | undefined): Position {
  return { mark, state: { place, fresh, ties } };
}

/** Checks a stored position. */
export function toProgress(name: string, position: Position, place?: string): Progress {
  checkPlace(name, position, place);
  const { mark, state = {} } = position;
  const { ties } = state;
  if (ties !== undefined && !isTieSummary(ties)) throw damagedMark(name, 'its ties are not valid');
  try {
    if (mark) pointOf(mark);
  } catch (error) {
    throw damagedMark(name, `its value is not of type ${mark?.type}`, error);
  }
  return { mark, ties, fresh: state.fresh === true };
}
