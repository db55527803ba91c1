import { unescape } from 'node:querystring';
import { TidemarkError, type ErrorCode } from '../base/errors.js';

const MOST_QUOTED = 200;
/** Shorter values, such as a page number, are no secret, and hiding them would garble the text. */
const SHORTEST_SECRET = 6;
const PLAIN_HEADER = /^(accept(-.*)?|content-type|user-agent)$/;
const PASSING = [408, 425, 429, 500, 502, 503, 504];
const CODES: Readonly<Record<number, ErrorCode>> = {
  401: 'AUTHENTICATION_FAILED',
  403: 'PERMISSION_DENIED',
};

/** A request as messages name it. The query is left out, as it may hold a key. */
export const labelOf = (method: string, url: URL): string =>
  `${method} ${url.origin}${url.pathname}`;

/** A failure that may pass. The code is one on which the core does not start the read again. */
export function passingFailure(
  message: string,
  details: Readonly<Record<string, unknown>> = {},
  cause?: unknown,
): TidemarkError {
  return new TidemarkError('CONNECTION_FAILED', message, { retryable: true, details, cause });
}

/** The wait that `Retry-After` asks for, in seconds or as a date. */
function retryAfterMs(headers: Headers): number | undefined {
  const value = headers.get('retry-after')?.trim();
  if (!value) return undefined;
  if (/^\d+(\.\d+)?$/.test(value)) return Number(value) * 1000;
  // By the server's own clock, which may differ from ours.
  const wait = Date.parse(value) - (Date.parse(headers.get('date') ?? '') || Date.now());
  return Number.isNaN(wait) ? undefined : Math.max(0, wait);
}

/** The words of a header that may be secret. A cookie's value may be echoed without its name. */
function secretsIn([name, value]: [string, string]): string[] {
  if (PLAIN_HEADER.test(name)) return [];
  const words = value.replace(/^(Bearer|Basic|Digest|Token) /i, '').split(/[\s;]+/);
  const values = words.map((word) => word.replace(/^[^=]*=/, '').replace(/^"|",?$/g, ''));
  return [...words, ...values, ...values.map((each) => unescape(each))];
}

/** The start of a body, without anything of the request that the server may have echoed. */
export function excerptOf(body: string, url: URL, sent: Headers): string {
  const words = [...sent].flatMap(secretsIn);
  const values = [...url.searchParams.values()].flatMap((it) => [it, encodeURIComponent(it)]);
  const secrets = [...words, ...values].filter(({ length }) => length >= SHORTEST_SECRET);
  // The longest first, since one may be a part of another.
  secrets.sort((a, b) => b.length - a.length);
  const hidden = secrets.reduce((text, secret) => text.replaceAll(secret, '***'), body);
  return JSON.stringify(hidden.slice(0, MOST_QUOTED).trim());
}

/** The error for an answer that is no success. */
export function statusFailure(
  label: string,
  { status, headers }: Response,
  excerpt: string,
): TidemarkError {
  const message = `${label} was answered with ${status}${excerpt === '""' ? '' : `: ${excerpt}`}.`;
  const waitMs = retryAfterMs(headers);
  // Some services answer 403 to too many requests.
  if (PASSING.includes(status) || (status === 403 && waitMs !== undefined)) {
    return passingFailure(message, { status, retryAfterMs: waitMs });
  }
  return new TidemarkError(CODES[status] ?? 'READ_FAILED', message, { details: { status } });
}
