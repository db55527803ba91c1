import { setTimeout as sleep } from 'node:timers/promises';
import { isTidemarkError, throwIfAborted, TidemarkError } from '../base/errors.js';
import { invalidOption } from '../base/options.js';
import { orAborted } from '../base/or-aborted.js';
import { exchange, labelOfCall, type Call } from './exchange.js';
import { passingFailure } from './failures.js';
import { loadRetry, loadThrottle } from './load-libraries.cjs';
import type { HttpQuery, HttpReply } from './ports.js';
import type { HttpSettings } from './settings.js';

const LONGEST_BACK_OFF_MS = 30_000;
/** A job that is told to wait longer fails instead, as it would seem to hang. */
const LONGEST_WAIT_MS = 15 * 60_000;
const MOST_REDIRECTS = 5;

const mayPass = (error: unknown): error is TidemarkError =>
  isTidemarkError(error, 'CONNECTION_FAILED') && error.retryable;
const waitAskedBy = (error: TidemarkError): number => Number(error.details.retryAfterMs ?? 0);

/** Sends the requests of one connection: each with its own retries, and all within one limit. */
export class HttpClient {
  private readonly base: URL;
  private readonly closed = new AbortController();
  private turn: (() => unknown) | undefined;
  /** `Retry-After` holds back every request, not only the one that was refused. */
  private notBefore = 0;

  constructor(private readonly settings: HttpSettings) {
    this.base = new URL(settings.url);
    if (!this.base.pathname.endsWith('/')) this.base.pathname += '/';
  }

  /** The parameters of the base go with every request. */
  urlOf(path: string, query: HttpQuery = {}): URL {
    const url = new URL(path, this.base);
    for (const [name, value] of this.base.searchParams) {
      if (!url.searchParams.has(name)) url.searchParams.set(name, value);
    }
    for (const [name, value] of Object.entries(query)) {
      if (value !== undefined && value !== null) url.searchParams.set(name, String(value));
    }
    return url;
  }

  async send<Body>(call: Call, given: AbortSignal | undefined): Promise<HttpReply<Body>> {
    const { retries, retryDelayMs } = this.settings;
    const signal = AbortSignal.any([this.closed.signal, ...(given ? [given] : [])]);
    const retry = loadRetry();
    let tries = 0;
    try {
      const reply = await retry(() => (tries++, this.follow(call, signal)), {
        retries,
        minTimeout: retryDelayMs,
        maxTimeout: Math.max(retryDelayMs, LONGEST_BACK_OFF_MS),
        randomize: true,
        signal,
        shouldRetry: ({ error }) => mayPass(error) && this.holdBack(waitAskedBy(error)),
      });
      return reply as HttpReply<Body>;
    } catch (error) {
      throwIfAborted(signal);
      if (!mayPass(error)) throw error;
      const wait = waitAskedBy(error);
      const tried = tries > 1 ? ` It was sent ${tries} times.` : '';
      const asked = wait > 0 ? ` The server asks for a wait of ${Math.ceil(wait / 1000)} s.` : '';
      throw passingFailure(error.message + tried + asked, error.details, error.cause);
    }
  }

  close(): void {
    this.closed.abort();
  }

  private holdBack(waitMs: number): boolean {
    if (waitMs > LONGEST_WAIT_MS) return false;
    this.notBefore = Math.max(this.notBefore, performance.now() + waitMs);
    return true;
  }

  private async follow(first: Call, signal: AbortSignal): Promise<HttpReply<unknown>> {
    const { timeoutMs } = this.settings;
    for (let [call, redirects] = [first, 0]; redirects <= MOST_REDIRECTS; redirects++) {
      this.checkOrigin(call.url);
      await this.waitForTurn(signal);
      const outcome = await exchange(call, await this.headersFor(call), timeoutMs, signal);
      if (!('url' in outcome)) return outcome;
      call = outcome;
    }
    const message = `${labelOfCall(first)} was redirected more than ${MOST_REDIRECTS} times.`;
    throw new TidemarkError('READ_FAILED', message);
  }

  private checkOrigin({ origin, username, password }: URL): void {
    if (origin === this.base.origin && !username && !password) return;
    throw new TidemarkError(
      'READ_FAILED',
      `A path, a link or a redirect leads from ${this.base.origin} to ${username || password ? 'another user at ' : ''}${origin}. It was not followed, as the request may carry a key. If the API has moved, change its URL.`,
    );
  }

  private async waitForTurn(signal: AbortSignal): Promise<void> {
    for (let wait; (wait = this.notBefore - performance.now()) > 0;) {
      await sleep(Math.ceil(wait), undefined, { signal });
    }
    const { rateLimit } = this.settings;
    if (!rateLimit) return;
    const { requests: limit, perMs: interval } = rateLimit;
    this.turn ??= loadThrottle()({ limit, interval, strict: true, signal: this.closed.signal })(
      () => {},
    );
    await orAborted(Promise.resolve(this.turn()), signal);
  }

  private async headersFor({ body }: Call): Promise<Headers> {
    const given = this.settings.headers ?? {};
    const headers = new Headers({ accept: 'application/json' });
    if (body !== undefined) headers.set('content-type', 'application/json');
    for (const [name, value] of Object.entries(
      typeof given === 'function' ? await given() : given,
    )) {
      try {
        headers.set(name, value.trim());
      } catch {
        // The cause would show the value.
        throw invalidOption(`The header ${JSON.stringify(name)} needs one line of text.`);
      }
    }
    return headers;
  }
}
