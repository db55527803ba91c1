import { messageOf, TidemarkError, type ErrorCode } from '@tidemark/sdk';
import { codeOf, StagingError } from '../../errors.js';
import { STAGED_NAME } from '../storage.js';
import { placeOf } from './address.js';

export type Action = 'read' | 'list' | 'write' | 'delete';

const BAD_KEYS = /^(InvalidAccessKeyId|SignatureDoesNotMatch|ExpiredToken|InvalidToken)$/;
const PASSING = /^(TimeoutError|RequestTimeout|RequestTimeTooSkewed|InternalError|SlowDown)$/;
const NETWORK =
  /^E(CONN(RESET|REFUSED|ABORTED)|PIPE|TIMEDOUT|HOSTUNREACH|NETUNREACH|AI_AGAIN|RR_STREAM_PREMATURE_CLOSE)$/;

const nameOf = (error: unknown): string => String((error as Error | undefined)?.name);

/** The HTTP status behind an error of the SDK, or behind one that {@link explained} made of it. */
export function statusOf(error: unknown): number | undefined {
  const { $metadata, cause } = Object(error) as {
    $metadata?: { httpStatusCode?: number };
    cause?: unknown;
  };
  return $metadata?.httpStatusCode ?? (cause === undefined ? undefined : statusOf(cause));
}

/** Whether a conditional write lost. S3 says 404 where the object that it expected is gone. */
export const isRefused = (error: unknown): boolean =>
  statusOf(error) === 412 || statusOf(error) === 409 || codeOf(error) === 'ENOENT';

export function mayPass(error: unknown): boolean {
  const status = statusOf(error) ?? 0;
  if (status === 429 || (status >= 500 && status !== 501)) return true;
  return PASSING.test(nameOf(error)) || NETWORK.test(codeOf(error) ?? '');
}

export const missing = (path: string, cause?: unknown): Error =>
  Object.assign(new Error(`${path} does not exist`, { cause }), { code: 'ENOENT' });

/** The store's own error holds the request's signature and key id, so only these facts are kept. */
function withoutSecrets(error: unknown): Error {
  const facts = { name: nameOf(error), $metadata: { httpStatusCode: statusOf(error) } };
  return Object.assign(new Error(messageOf(error)), facts);
}

export function explained(error: unknown, action: Action, path: string): Error {
  const [name, status, cause] = [nameOf(error), statusOf(error), withoutSecrets(error)];
  const steps = path.split('/');
  const hidden = steps.findIndex((step) => STAGED_NAME.test(step));
  const failure = (code: ErrorCode, reason: string, retryable = false): Error =>
    hidden < 0
      ? new TidemarkError(code, `Cannot ${action} ${path}: ${reason}`, { cause, retryable })
      : new StagingError(code, `in ${steps.slice(0, hidden).join('/')}/`, reason, {
          cause,
          retryable,
        });
  const said = `${status ? `${status} ${name}, ` : ''}${cause.message.split('\n')[0]!.replace(/\.$/, '')}`;
  if (name === 'NoSuchBucket') {
    const reason = `there is no bucket ${placeOf(path).Bucket}. Check its name, or create it.`;
    return failure('INVALID_OPTION', reason);
  }
  if (status === 404) return missing(path, cause);
  if (name === 'CredentialsProviderError' || BAD_KEYS.test(name)) {
    return failure(
      'AUTHENTICATION_FAILED',
      `${status ? `the store refuses the credentials (${name})` : `no credentials were found (${said})`}. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE.`,
    );
  }
  if (status === 403) {
    return failure(
      'PERMISSION_DENIED',
      `the store denies it (${said}). Allow these credentials to ${action} there.`,
    );
  }
  if (mayPass(error) || codeOf(error) === 'ENOTFOUND') {
    return failure(
      'CONNECTION_FAILED',
      `the store does not answer properly (${said}). Check the network and AWS_ENDPOINT_URL, and run again.`,
      true,
    );
  }
  const isRead = action === 'read' || action === 'list';
  return failure(isRead ? 'READ_FAILED' : 'WRITE_FAILED', `${said}.`);
}
