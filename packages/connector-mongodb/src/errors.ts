import { isTidemarkError, redact, TidemarkError, type ErrorCode } from '@tidemark/sdk';

interface DriverError {
  name?: string;
  message?: string;
  code?: number | string;
  hasErrorLabel?(label: string): boolean;
}

const UNAUTHORIZED = 13;
const AUTHENTICATION_FAILED = 18;
const TIME_LIMIT = 50;
const SNAPSHOT_TOO_OLD = 239;
/** Lost cursors, elections, shutdowns and faults of the network between servers. */
const PASSING = new Set([
  6, 7, 43, 89, 91, 134, 175, 189, 237, 262, 9001, 10107, 11600, 11602, 13435, 13436,
]);
/** A bad value, type, index, option or operator, an overflow, or a conversion that fails. */
const BAD_QUERY = new Set([2, 9, 14, 15, 27, 72, 168, 241]);
/** Codes above this mark places in the server's source, most of them in its pipeline parser. */
const FIRST_LOCATION_CODE = 15_000;

/** A driver's error as one of ours, with what to do next. `fallback` says what was under way. */
export function translateError(error: unknown, fallback: ErrorCode): TidemarkError {
  if (isTidemarkError(error)) return error;
  const { name = '', message = String(error), code } = error as DriverError;
  // The cause is logged with the error, so it must not show a password either.
  const cause = redact(message) === message ? error : new Error(redact(message));
  const fail = (kind: ErrorCode, text: string, retryable = false): TidemarkError =>
    new TidemarkError(kind, text, { cause, retryable, details: { serverCode: code } });
  const said = message.replace(/\.$/, '');

  if (name === 'AbortError') return fail('ABORTED', 'The operation was aborted.');
  if (/^Mongo(ClientClosed|NotConnected|TopologyClosed|ExpiredSession)Error$/.test(name)) {
    return fail('CONNECTION_CLOSED', 'The MongoDB client has been closed.');
  }
  if (/^Mongo(Parse|InvalidArgument|MissingCredentials|API)Error$/.test(name)) {
    return fail('INVALID_OPTION', `The MongoDB driver refused a setting: ${said}.`);
  }
  if (name === 'MongoServerSelectionError' || /^query(Srv|Txt)/.test(message)) {
    const advice = 'Check the host, the port and the TLS settings, and that the server is running.';
    return fail('CONNECTION_FAILED', `Cannot reach MongoDB: ${said}. ${advice}`, true);
  }
  if (code === AUTHENTICATION_FAILED || (code === UNAUTHORIZED && /authentication/.test(said))) {
    const advice = 'Check the user, the password and authSource.';
    return fail('AUTHENTICATION_FAILED', `MongoDB refused the login: ${said}. ${advice}`);
  }
  if (code === UNAUTHORIZED) {
    // The server repeats the whole command here, and with it the user's data.
    const short = said.replace(/ to execute command.*/s, '');
    return fail(
      'PERMISSION_DENIED',
      `MongoDB said: ${short}. Grant the user a role that allows it.`,
    );
  }
  if (code === TIME_LIMIT || name === 'MongoOperationTimeoutError') {
    return fail('TIMED_OUT', `MongoDB ran out of time: ${said}. Raise maxTimeMS, or add an index.`);
  }
  if (code === SNAPSHOT_TOO_OLD) {
    const advice =
      "Raise the server's minSnapshotHistoryWindowInSeconds, or read without snapshot.";
    return fail(fallback, `The snapshot is older than the history that MongoDB keeps. ${advice}`);
  }
  if (PASSING.has(code as number) || /Network|PoolCleared/.test(name)) {
    return fail(fallback, `MongoDB was interrupted: ${said}.`, true);
  }
  const isQueryFault = BAD_QUERY.has(code as number) || (code as number) > FIRST_LOCATION_CODE;
  if (fallback === 'READ_FAILED' && isQueryFault) {
    return fail('INVALID_QUERY', `MongoDB refused the query: ${said}.`);
  }
  return fail(fallback, `MongoDB failed: ${said}.`);
}
