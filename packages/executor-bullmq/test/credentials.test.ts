import { expect, it } from 'vitest';
import { credentialsFrom, withholdSecrets } from '../src/credentials.js';

const queued = (address, options?) =>
  withholdSecrets({ source: { address, request: { options } } }).source.address;

it.each([
  ['mongodb://u:p%40w@a:1,b:2/d.c?tls=true', 'mongodb://***@a:1,b:2/d.c?tls=true'],
  ['mongodb://h/d.c?authMechanismProperties=AWS_SESSION_TOKEN:t&w=1', 'mongodb://***@h/d.c?w=1'],
  ['api://h/items?access%5Fkey=k', 'api://***@h/items'],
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
