import { TidemarkError } from '@tidemark/sdk';

/** A mistake in the command line, which ends with exit code 2. */
export function usageError(message: string, cause?: unknown): TidemarkError {
  return new TidemarkError('INVALID_OPTION', message, { cause });
}
