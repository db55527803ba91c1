import { text } from 'node:stream/consumers';
import { inspect } from 'node:util';
import { HttpSource, type PageRequest } from 'tidemark/connector';
import { expect, test } from 'vitest';
import { Api, numbered, serve, servePages } from './support.js';

const onLastPage = (times: number, answer: (response) => unknown) => (url: URL, response) =>
  url.searchParams.get('cursor') === '90' && times-- > 0 && (answer(response), true);

test.each([
  ['429', (response) => response.writeHead(429).end()],
  ['503', (response) => response.writeHead(503).end()],
  ['403 with Retry-After', (response) => response.writeHead(403, { 'retry-after': '0' }).end()],
  ['a lost connection', (response) => response.destroy()],
  ['a body that is cut off', (response) => response.write('{"rows":[', () => response.destroy())],
])('asks again for the one page that met %s', async (_name, answer) => {
  const { url, requests } = await servePages(numbered(100), onLastPage(2, answer));
  expect(await new Api(url).all()).toHaveLength(100);
  expect(requests).toHaveLength(12);
});

test('gives up after its retries, and does not start again', async () => {
  const busy = onLastPage(Infinity, (response) => response.writeHead(503).end('Busy'));
  const { url, requests } = await servePages(numbered(100), busy);
  await expect(new Api(url, { retries: 2 }).all()).rejects.toMatchObject({
    code: 'CONNECTION_FAILED',
    retryable: true,
    message: `GET ${url}/rows was answered with 503: "Busy". It was sent 3 times.`,
  });
  expect(requests).toHaveLength(12);
});

test.each([
  { 'retry-after': '1' },
  { 'retry-after': 'Fri, 01 Mar 2024 08:00:01 GMT', date: 'Fri, 01 Mar 2024 08:00:00 GMT' },
])('waits as long as %j asks', async (headers) => {
  const refuse = onLastPage(1, (response) => response.writeHead(429, headers).end());
  const { url, times } = await servePages(numbered(100), refuse);
  await new Api(url).all();
  expect(times[10] - times[9]).toBeGreaterThan(990);
});

test('fails when asked to wait for hours, and stops a wait on a signal', async () => {
  let seconds = '7200';
  const stop = new AbortController();
  const { url, requests } = await serve((_url, response) => {
    response.writeHead(429, { 'retry-after': seconds }).end();
    if (seconds === '600') setTimeout(() => stop.abort(), 50);
  });
  await expect(new Api(url).all()).rejects.toThrow('asks for a wait of 7200 s');
  seconds = '600';
  const read = new Api(url).read({ source: 'rows' }).with({ signal: stop.signal });
  await expect(read.toArray()).rejects.toMatchObject({ code: 'ABORTED' });
  expect(requests).toHaveLength(2);
});

test('ends a request that gets no answer', async () => {
  const { url } = await serve(() => {});
  await expect(new Api(url, { timeoutMs: 20, retries: 0 }).all()).rejects.toThrow('in 20 ms');
});

test('holds two reads of one connection to one rate limit', async () => {
  const { url, times } = await servePages(numbered(30));
  const api = new Api(url, { rateLimit: { requests: 2, perMs: 200 } });
  const started = performance.now();
  await Promise.all([api.all(), api.all()]);
  expect(times).toHaveLength(6);
  expect(times[5] - started).toBeGreaterThan(390);
});

test.each([
  [401, 'AUTHENTICATION_FAILED'],
  [403, 'PERMISSION_DENIED'],
  [404, 'SOURCE_NOT_FOUND'],
  [400, 'READ_FAILED'],
  [200, 'MALFORMED_DATA'],
])('fails at once on status %i, and shows no secret', async (status, code) => {
  const { url, requests } = await serve((_url, response, { headers, url: path }) =>
    response.writeHead(status).end(`Not for ${headers.authorization} at ${path}`),
  );
  const api = new Api(`${url}?key=sesame1`, {
    headers: () => ({ authorization: 'Bearer sesame2' }),
  });
  const error = await api.all().catch((failure) => failure);
  expect([error.code, requests.map(({ search }) => search)]).toEqual([code, ['?key=sesame1']]);
  expect(error.message).toContain('Not for');
  expect(inspect([error, api], { depth: null })).not.toContain('sesame');
});

test("hides a cookie's value, and no word that is no secret", async () => {
  const advice = 'Send a Bearer token and accept application/json';
  const { url } = await serve((_url, response) =>
    response.writeHead(400).end(`${advice}, not sesame/3`),
  );
  const headers = { authorization: 'Bearer sesame2', cookie: 'a=1; session=sesame%2F3' };
  await expect(new Api(url, { headers }).all()).rejects.toThrow(`"${advice}, not ***"`);
});

test('does not take a page that is gone for a source that is missing', async () => {
  const gone = onLastPage(1, (response) => response.writeHead(404).end());
  const { url } = await servePages(numbered(100), gone);
  await expect(new Api(url).all()).rejects.toMatchObject({ code: 'READ_FAILED' });
});

test('follows Link headers and redirects, but not to another origin', async () => {
  const other = await serve((_url, response) => response.end('[]'));
  const { url } = await serve(async ({ pathname }, response, request) => {
    const link = '</v1/last>; title="a, b"; rel="last", <second>; rel="next"';
    if (pathname === '/v1/rows') response.writeHead(307, { location: '/v1/first' }).end();
    else if (pathname === '/v1/first') response.writeHead(200, { link }).end(await text(request));
    else if (pathname === '/v1/second') response.end('[{"n":2}]');
    else response.writeHead(302, { location: other.url }).end();
  });
  class Linked extends HttpSource {
    protected async page({ source, cursor, get, post }: PageRequest) {
      const reply = await (cursor ? get<object[]>(cursor) : post<object[]>(source, [{ n: 1 }]));
      return { rows: reply.body, next: reply.nextLink };
    }
  }
  const read = (source: string) => new Linked({ url: `${url}/v1` }).read({ source }).toArray();
  expect(await read('rows')).toEqual([{ n: 1 }, { n: 2 }]);
  await expect(read('moved')).rejects.toThrow('It was not followed');
  await expect(read(other.url)).rejects.toThrow('It was not followed');
  expect(other.requests).toEqual([]);
});

test.each([
  ['{"rows":[{"n":1}],"next":"a"}', 'would never end'],
  ['{"items":[]}', 'Page 1 of "rows" must have rows'],
  ['{"rows":[{},7]}', 'row 2 is not one'],
  ['{"rows":[{"at":"soon"}]}', '"at" is listed in dates, but holds "soon"'],
])('says what is wrong with the page %s', async (body, message) => {
  const { url } = await serve((_url, response) => response.end(body));
  await expect(new Api(url).all()).rejects.toThrow(message);
});

test('fetches only the pages that a limit needs, and one for a check', async () => {
  const { url, requests } = await servePages(numbered(100));
  const api = new Api(url, { sources: ['rows'] });
  expect(await api.all({ limit: 15 })).toHaveLength(15);
  await api.check();
  await expect(api.all({ source: 'rowz' })).rejects.toThrow('Did you mean "rows"?');
  expect(requests).toHaveLength(3);
});

test.each([
  [{ url: 'ftp://localhost' }, 'http://'],
  [{ url: 'http://me:sesame@localhost' }, 'in headers'],
  [{ rateLimit: { requests: 5 } }, 'perMs'],
  [{ retrys: 1 }, 'retries'],
  [{ dates: [7] }, 'dates'],
])('refuses the settings %j', (settings, message) => {
  expect(() => new Api('http://localhost', settings as never)).toThrow(message);
});
