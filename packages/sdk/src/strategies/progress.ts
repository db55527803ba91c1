import { hash } from 'node:crypto';
import { TidemarkError } from '../errors.js';
import type { DBReader } from '../jobs/db-reader.js';
import type { Position } from '../marks/claim.js';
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

/**
 * A digest of the path in the source's address, which tells `shop.orders` from `test.orders`. Hosts
 * and options are left out, since they change while the data stays the same.
 */
export function placeOf({ connection, request }: DBReader<unknown>): string | undefined {
  const path = connection.address(request.source)?.replace(/^[^/]*\/\/[^/]*|\?.*$/g, '');
  return path ? hash('sha256', path, 'hex').slice(0, 16) : undefined;
}

export function toPosition({ mark, ties, fresh }: Progress, place: string | undefined): Position {
  return { mark, state: { place, fresh, ties } };
}

/** Checks a stored position. */
export function toProgress(name: string, { mark, state = {} }: Position, place?: string): Progress {
  if (place && state.place !== undefined && state.place !== place) {
    throw new TidemarkError(
      'MARK_CONFLICT',
      `The mark ${JSON.stringify(name)} belongs to a source of the same name in another database or folder. Give this job another name, or, if the source has moved, set the mark to its present value.`,
      { details: { name } },
    );
  }
  const { ties } = state;
  if (ties !== undefined && !isTieSummary(ties)) throw damagedMark(name, 'its ties are not valid');
  try {
    if (mark) pointOf(mark);
  } catch (error) {
    throw damagedMark(name, `its value is not of type ${mark?.type}`, error);
  }
  return { mark, ties, fresh: state.fresh === true };
}
