import { aftermathOf, type ErrorCode, isTidemarkError, messageOf, redact } from '@tidemark/sdk';
import type { StateFlags } from '../marks/flags.js';
import { inCommandLineTerms } from './command-line-terms.js';
import { withMarkCommands } from './mark-commands.js';
import { note, noticesAsTyped } from './messages.js';

/** Errors under these codes repeat what a user's own code threw. */
const USERS_WORDS: readonly ErrorCode[] = ['JOB_FAILED', 'PLUGIN_FAILED'];

function textOf(error: unknown, stopped: boolean): string {
  if (!isTidemarkError(error) || USERS_WORDS.includes(error.code)) return messageOf(error);
  if (stopped && error.code === 'ABORTED') return 'Stopped before the end.';
  const left = aftermathOf(error)?.notices.join(' ');
  const { message } = error;
  const own = left && message.endsWith(` ${left}`) ? message.slice(0, -left.length - 1) : message;
  return inCommandLineTerms(own);
}

interface Failure {
  readonly code: string;
  readonly message: string;
  readonly retryable: boolean;
}

/** An error in the command's terms, and what it left in the target. */
function failureOf(
  error: unknown,
  stopped: boolean,
  { state }: StateFlags,
  markName: string | undefined,
): [Failure, notices: string[]] {
  const { code = 'UNEXPECTED', retryable = false } = isTidemarkError(error) ? error : {};
  const message = withMarkCommands(textOf(error, stopped), markName, state);
  return [{ code, message, retryable }, noticesAsTyped(aftermathOf(error)?.notices ?? [])];
}

/** An error as one line, or as the fields of JSON output. */
export function describeFailure(error: unknown, flags: StateFlags, markName?: string): Failure {
  const [failure, notices] = failureOf(error, false, flags, markName);
  return { ...failure, message: redact([failure.message, ...notices].join(' ')) };
}

/** Prints a failure: one line for the error, and one for what it left in the target. */
export function noteFailure(
  error: unknown,
  stopped: boolean,
  flags: StateFlags,
  markName?: string,
): void {
  const [failure, notices] = failureOf(error, stopped, flags, markName);
  if (flags.json) {
    const aftermath = aftermathOf(error);
    const left = aftermath && { ...aftermath, notices };
    return note(JSON.stringify({ error: { ...failure, ...left } }));
  }
  note(`tidemark: ${failure.message}`);
  if (notices.length > 0) note(`tidemark: ${notices.join(' ')}`);
}
