import { TidemarkError } from '../../base/errors.js';

/** The error of a follow whose source is no longer the one that it began with. */
export function sourceGone(source: string): TidemarkError {
  return new TidemarkError(
    'STREAM_INVALIDATED',
    `${JSON.stringify(source)} was dropped, renamed or replaced, and the target was left as it is. To follow the new source of that name, reset the checkpoint and run with ifExists: 'replace'.`,
  );
}

export function nothingToFollow(connection: object): TidemarkError {
  return new TidemarkError(
    'UNSUPPORTED',
    `${connection.constructor.name} has no change stream to follow. Read it incrementally by a field.`,
  );
}
