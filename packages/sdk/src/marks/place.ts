import { hash } from 'node:crypto';
import { TidemarkError } from '../base/errors.js';
import type { Connector } from '../ports/connector.js';
import type { Position } from './claim.js';

/** An address without its hosts and options, which change while the data stays the same. */
export function pathOf(connection: Connector, name: string): string | undefined {
  return connection.address(name)?.replace(/^[^/]*\/\/[^/]*|\?.*$/g, '');
}

/** A digest of the path in the source's address, which tells `shop.orders` from `test.orders`. */
export function placeOf(connection: Connector, source: string): string | undefined {
  const path = pathOf(connection, source);
  return path ? hash('sha256', path, 'hex').slice(0, 16) : undefined;
}

/** Refuses a position that was saved for another place. */
export function checkPlace(
  name: string,
  position?: Position,
  place?: string,
  canBeSet = position?.mark?.type !== 'resumeToken',
): void {
  const saved = position?.state?.place;
  if (!place || saved === undefined || saved === place) return;
  const wayOut = canBeSet
    ? 'if the source has moved, set the mark to its present value'
    : 'reset the mark';
  throw new TidemarkError(
    'MARK_CONFLICT',
    `The mark ${JSON.stringify(name)} belongs to a source of the same name in another database or folder. Give this job another name, or ${wayOut}.`,
    { details: { name } },
  );
}

/** Keeps a connection from reading older data than the run that saved this position had seen. */
export function resumeClock(connection: Connector, position: Position | undefined): void {
  const seen = position?.state?.seen;
  if (typeof seen === 'string') connection.replicaClock?.().notBefore(seen);
}
