import { constants } from 'node:os';
import { isTidemarkError, messageOf } from '@tidemark/sdk';
import type { CommonFlags } from './flags.js';
import { inCommandLineTerms, note, warn } from './output/messages.js';
import { Session } from './session.js';

const FAILED = 1;
const WRONG_USAGE = 2;
const LINGER_MS = 500;

/** Runs a command to its end: stops it on a signal, cleans up, reports a failure and sets the exit code. */
export async function runCommand(
  flags: CommonFlags,
  command: (session: Session) => Promise<void>,
): Promise<void> {
  const stop = new AbortController();
  let stoppedWith = FAILED;
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    process.on(name, () => {
      stoppedWith = 128 + constants.signals[name];
      if (stop.signal.aborted) process.exit(stoppedWith);
      stop.abort();
    });
  }
  // Each write to stdout reports its own failure, and a lost message must not fail a copy.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});
  // Node's own form of a warning has a process id and a second line about tracing.
  process.removeAllListeners('warning').on('warning', ({ message }) => warn(message));

  let session: Session | undefined;
  try {
    session = await Session.start(flags.plugin ?? [], stop.signal);
    await command(session);
  } catch (error) {
    if (isClosedPipe(error)) return;
    const stopped = stop.signal.aborted;
    const code = isTidemarkError(error) ? error.code : 'UNEXPECTED';
    const text = stopped && code === 'ABORTED' ? 'Stopped before the end.' : messageOf(error);
    const message = inCommandLineTerms(text);
    const retryable = isTidemarkError(error) && error.retryable;
    note(
      flags.json ? JSON.stringify({ error: { code, message, retryable } }) : `tidemark: ${message}`,
    );
    if (process.env.TIDEMARK_DEBUG) printStacks(error);
    process.exitCode = stopped ? stoppedWith : code === 'INVALID_OPTION' ? WRONG_USAGE : FAILED;
  } finally {
    await session?.close().catch((error: unknown) => note(`tidemark: ${messageOf(error)}`));
    // The driver keeps a handshake with a silent host open for 30 s, even after it is closed.
    if (process.exitCode || stop.signal.aborted)
      setTimeout(() => process.exit(), LINGER_MS).unref();
  }
}

function causesOf(error: unknown): Error[] {
  const chain: Error[] = [];
  for (let next = error; next instanceof Error && !chain.includes(next); next = next.cause)
    chain.push(next);
  return chain;
}

function isClosedPipe(error: unknown): boolean {
  return causesOf(error).some((cause) => isTidemarkError(cause) && cause.details.closedPipe);
}

function printStacks(error: unknown): void {
  for (const cause of causesOf(error)) cause.stack?.split('\n').forEach((line) => note(line));
}
