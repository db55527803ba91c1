import type { Files } from '@tidemark/connector-files';
import { isTidemarkError, redact, TidemarkError, type IfExists } from '@tidemark/sdk';
import type { CommonFlags } from '../flags.js';
import { openEndpoint } from '../input/endpoints.js';
import { counted, note, noteAll, noticesAsTyped, print } from '../output/messages.js';
import { duration, secondsSince } from '../output/progress.js';
import type { Session } from '../session.js';
import { usageError } from '../usage.js';

export interface CompactFlags extends CommonFlags {
  into?: string;
  ifExists?: IfExists;
  write?: string[];
}

export async function compact(
  session: Session,
  folder: string,
  flags: CompactFlags,
): Promise<void> {
  const started = performance.now();
  const { connection, source, options } = await openEndpoint(
    session,
    'write',
    folder,
    flags.write,
    new Map(),
  );
  if (!('compact' in connection)) throw usageError('Only a folder of parts can be compacted.');
  if (flags.into !== undefined) {
    const target = await openEndpoint(session, 'write', flags.into, [], new Map());
    const place = (address: string | undefined): string =>
      address?.replace(/\/?(\?.*)?$/, '') ?? '';
    const [log, state] = [connection.address(source), target.connection.address(target.source)];
    if (`${place(state)}/`.startsWith(`${place(log)}/`)) {
      throw usageError('--into takes a folder outside the log, which must stay as it is.');
    }
    return reduce(session, folder, flags.into, flags);
  }
  if (flags.ifExists) throw usageError('--if-exists applies only with --into.');

  const result = await (connection as Files).compact(source, {
    ...options,
    signal: session.signal,
  });
  const { partsBefore, partsAfter, notices } = result;
  const seconds = secondsSince(started);
  if (flags.json) {
    return print(`${JSON.stringify({ ...result, notices: noticesAsTyped(notices), seconds })}\n`);
  }
  noteAll(notices);
  note(
    partsAfter === partsBefore
      ? `Nothing to join among ${counted(partsBefore, 'part')}.`
      : `Compacted ${counted(partsBefore, 'part')} to ${counted(partsAfter, 'part')} in ${duration(seconds)}.`,
  );
}

/** A copy of the state that a change log leads to. A second state is never added to the first. */
async function reduce(
  session: Session,
  log: string,
  into: string,
  flags: CompactFlags,
): Promise<void> {
  const { copy } = await import('./copy/index.js');
  const { ifExists = into === '-' ? undefined : 'error' } = flags;
  if (ifExists === 'append') {
    throw usageError(
      '--into writes the whole state, so --if-exists takes replace, ignore or error.',
    );
  }
  try {
    await copy(session, log, into, { ...flags, ifExists, read: ['currentState=true'] });
  } catch (error) {
    if (ifExists !== 'error' || !isTidemarkError(error, 'TARGET_EXISTS')) throw error;
    const message = `${into} holds data. Use ifExists 'replace', or choose another name.`;
    throw new TidemarkError('TARGET_EXISTS', redact(message), { cause: error });
  }
}
