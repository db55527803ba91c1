import { expect, it, onTestFinished, vi } from 'vitest';
import { credentialsFrom, withholdSecrets } from '../src/credentials.js';

const queued = (address, options?) =>
  withholdSecrets({ source: { address, request: { options } } }).source.address;

it.each([
  ['mongodb://u:p%40w@a:1,b:2/d.c?tls=true', 'mongodb://***@a:1,b:2/d.c?tls=true'],
  ['mongodb://h/d.c?authMechanismProperties=AWS_SESSION_TOKEN:t&w=1', 'mongodb://***@h/d.c?w=1'],
  ['api://h/items?access%5Fkey=k', 'api://***@h/items'],
  ['postgres://db/shop?options=a#t?password=p', 'postgres://***@db/shop#t?options=a'],
  ['api://u:p@w@h/items', 'api://***@h/items'],
  ['mongodb://h:1/d.c?appName=me@home', 'mongodb://h:1/d.c?appName=me@home'],
  ['file:///a@b/c:d.jsonl?format=jsonl', 'file:///a@b/c:d.jsonl?format=jsonl'],
])('queues %s as %s', (address, expected) => {
  expect(queued(address)).toBe(expected);
});

it.each([
  ['s3://key:hunter/2@bucket/x'],
  ['s3://key:12/hunter@bucket/x'],
  ['s3://key:hunter?2@bucket/x'],
  ['odbc:server=h;password=hunter2'],
  ['api://h/x', { apiKey: 'hunter2' }],
  ['api://h/x', { login: { password: 'hunter2' } }],
  ['acme:https://host/v1?key=hunter#orders'],
  ['acme:https://host/v1?api-key=hunter#orders'],
])('refuses %s %j, whose secret it cannot take out', (address, options?) => {
  expect(() => queued(address, options)).toThrow(
    expect.objectContaining({
      code: 'UNSUPPORTED',
      message: expect.not.stringContaining('hunter'),
    }),
  );
});

it("gives a worker's login only to its own server, on the worker's terms", () => {
  const complete = credentialsFrom([
    'mongodb://any:1@b,a/?tls=true',
    'mongodb://shop:2@a,b/shop',
    'mongodb://only:3@c/admin',
  ]);
  expect(complete('mongodb://***@a,b/shop.o')).toBe('mongodb://shop:2@a,b/shop.o?authSource=shop');
  expect(complete('mongodb://***@a,b/shops.o?tls=false&proxyHost=p&authSource=x&w=1')).toBe(
    'mongodb://any:1@a,b/shops.o?w=1&tls=true&authSource=admin',
  );
  expect(complete('mongodb://***@c/shop.o')).toBe('mongodb://only:3@c/shop.o?authSource=admin');
  expect(complete('mongodb://c/shop.o')).toBe('mongodb://c/shop.o');
  for (const other of ['mongodb://***@a,b,z/shop.o', 'mongodb://***@c:1/shop.o', 'api://***@c/x']) {
    expect(() => complete(other)).toThrow(/no credentials/);
  }
});

it('takes no name of a field for a secret', () => {
  const options = {
    bsonTypes: { resetToken: 'uuid' },
    hint: { apiKey: 1 },
    pipeline: [{ $project: { password: 0 } }],
  };
  expect(queued('mongodb://h/d.c', options)).toBe('mongodb://h/d.c');
});

it("lets no # hide the worker's parameters from MongoDB's driver", () => {
  const complete = credentialsFrom(['mongodb://u:p@a/?tls=true']);
  expect(complete('mongodb://***@a/d.c?appName=x#')).toBe(
    'mongodb://u:p@a/d.c?appName=x%23&tls=true&authSource=admin',
  );
});

it.each([
  ['#t?host=other&port=1&user=root&dbname=x&passfile=/p', '', '#t'],
  ['?host=other#t', '', '#t'],
  ['?options=a#t?host=other', '?sslmode=require', '#t?options=a&sslmode=require'],
  ['#t?sslmode=require&channel_binding=require', '', '#t?sslmode=require&channel_binding=require'],
  ['#t?sslmode=verify-full&sslrootcert=/ca', '', '#t?sslmode=verify-full'],
  ['#t?sslmode=disable&channel_binding=disable', '', '#t'],
  ['#t?sslmode=require', '?sslmode=verify-full', '#t?sslmode=verify-full'],
  ['#t?sslmode=require', '?sslrootcert=system', '#t?sslrootcert=system'],
])("completes PostgreSQL's %s from an entry with %j as %s", (job, entry, expected) => {
  for (const scheme of ['postgres', 'postgresql']) {
    const complete = credentialsFrom([`${scheme}://u:p@db/shop${entry}`]);
    expect(complete(`postgres://***@db/shop${job}`)).toBe(`postgres://u:p@db/shop${expected}`);
  }
});

it("lets no job lower the worker's PGSSLMODE", () => {
  vi.stubEnv('PGSSLMODE', 'verify-full');
  onTestFinished(() => void vi.unstubAllEnvs());
  const complete = credentialsFrom(['postgres://u:p@db']);
  expect(complete('postgres://***@db/shop#t?sslmode=require')).toBe('postgres://u:p@db/shop#t');
});
