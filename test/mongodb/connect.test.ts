import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { MongoClient } from 'mongodb';
import { DBReader, DBWriter, transfer } from 'tidemark';
import { MongoDB } from 'tidemark/mongodb';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { freePort, startMongod } from '../support/mongod.js';
import { numbered, useStores } from './stores.js';

const { uri, client, name, onServer } = useStores();

async function failureOf(options) {
  const connection = new MongoDB(options);
  const error = await connection.check().catch((failure) => failure);
  await connection.close();
  return error;
}

describe('connecting', () => {
  it("leaves the user's client open, and closes one from a factory", async () => {
    const { source } = await onServer([{ _id: 1 }]);
    const borrowed = new MongoDB({ client });
    expect(await borrowed.sources()).toContain(source);
    await borrowed.close();
    expect(await client.db(name).command({ ping: 1 })).toMatchObject({ ok: 1 });
    await expect(borrowed.check()).rejects.toMatchObject({ code: 'CONNECTION_CLOSED' });

    let closed = false;
    const clientFactory = (given) =>
      new MongoClient(given).on('topologyClosed', () => (closed = true));
    const made = new MongoDB({ uri, clientFactory });
    await made.check();
    await made[Symbol.asyncDispose]();
    expect(closed).toBe(true);
  });

  it('says where it could not connect', async () => {
    const port = await freePort();
    expect(await failureOf({ host: '127.0.0.1', port, database: 'd' })).toMatchObject({
      code: 'CONNECTION_FAILED',
      retryable: true,
      message: expect.stringContaining(`127.0.0.1:${port}`),
    });
  });

  it.each([
    'mongodb://u:hunter@2@h/d',
    'mongodb://u:hunter/2@h/d',
    'mongo://u:hunter2@h',
    'mongodb://u:hunter%@h',
  ])('refuses %s without repeating it', (bad) => {
    let error;
    try {
      new MongoDB({ uri: bad });
    } catch (thrown) {
      error = thrown;
    }
    expect(error).toMatchObject({ code: 'INVALID_OPTION' });
    expect(inspect(error)).not.toContain('hunter');
  });
});

describe('a server with passwords and TLS', () => {
  const folder = mkdtempSync(join(tmpdir(), 'tidemark-tls-'));
  const [certificate, key, pem] = ['cert.pem', 'key.pem', 'both.pem'].map((f) => join(folder, f));
  const [user, password] = ['us:er@/', 'p@ss:w/rd?#[]%25 é&=+'];
  const extra = { tls: true, tlsCAFile: certificate };
  let server;
  let login;

  beforeAll(async () => {
    const request = 'req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=127.0.0.1'.split(' ');
    const files = ['-addext', 'subjectAltName=IP:127.0.0.1', '-keyout', key, '-out', certificate];
    execFileSync('openssl', [...request, ...files], { stdio: 'ignore' });
    writeFileSync(pem, readFileSync(key, 'utf8') + readFileSync(certificate, 'utf8'));
    const tls = [
      '--tlsMode',
      'requireTLS',
      '--tlsCertificateKeyFile',
      pem,
      '--tlsCAFile',
      certificate,
    ];
    const args = ['--auth', ...tls, '--tlsAllowConnectionsWithoutCertificates'];
    server = await startMongod({ standalone: true, args });
    const admin = new MongoClient(server.uri(), extra);
    // The first user, who needs no login to be made, can only have roles in admin.
    await admin.db('admin').command({ createUser: 'root', pwd: 'root', roles: ['root'] });
    const root = new MongoClient(server.uri(), {
      ...extra,
      auth: { username: 'root', password: 'root' },
    });
    const roles = [{ role: 'readWrite', db: 'shop' }];
    await root.db('admin').command({ createUser: user, pwd: password, roles });
    await Promise.all([admin.close(), root.close()]);
    login = { host: '127.0.0.1', port: server.port, user, password, database: 'shop', extra };
  });
  afterAll(async () => {
    await server?.stop();
    rmSync(folder, { recursive: true });
  });

  it('takes an awkward password, also at the address that it travels by', async () => {
    const connection = new MongoDB(login);
    await new DBWriter({ connection, target: 'a.b c' }).write([{ _id: 1 }]);
    expect(inspect(connection, { depth: 9, showHidden: true })).not.toMatch(/p(@|%40)ss/);
    const again = new MongoDB({ uri: connection.address('a.b c') });
    expect(await again.read({ source: 'a.b c' }).toArray()).toEqual([{ _id: 1 }]);
    await Promise.all([connection.close(), again.close()]);
  });

  it('names a wrong password, a missing login, a missing right and an unknown certificate', async () => {
    const errors = await Promise.all([
      failureOf({ ...login, password: 'hunter2' }),
      failureOf({ ...login, user: undefined, password: undefined }),
      failureOf({ ...login, database: 'other' }),
      failureOf({ ...login, extra: { tls: true } }),
    ]);
    expect(errors.map((error) => error.code)).toEqual([
      'AUTHENTICATION_FAILED',
      'AUTHENTICATION_FAILED',
      'PERMISSION_DENIED',
      'CONNECTION_FAILED',
    ]);
    expect(errors[3].message).toMatch(/self.signed/);
    expect(inspect(errors, { depth: 9 })).not.toMatch(/hunter2|p(@|%40)ss/);
  });

  it('gives each row once when the server restarts under a read', async () => {
    const connection = new MongoDB(login);
    const durable = { writeConcern: { journal: true } };
    await new DBWriter({ connection, target: 'from', options: durable }).write(numbered(200));
    let restarted;
    await transfer({
      reader: new DBReader({
        connection,
        source: 'from',
        options: { sampleSize: 5, batchSize: 20 },
      }),
      writer: new DBWriter({ connection, target: 'to' }),
      transform: async (batch) => (await (restarted ??= server.restart()), batch),
    });
    expect(await connection.read({ source: 'to' }).toArray()).toEqual(numbered(200));
    const snapshot = { partitioner: 'sample', snapshot: true };
    await expect(connection.partitions({ source: 'to', options: snapshot })).rejects.toThrow(
      /replica set/,
    );
    await connection.close();
  });
});
