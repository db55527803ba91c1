import { existsSync } from 'node:fs';
import { userInfo } from 'node:os';
import type { ConnectionOptions } from 'node:tls';
import { isTidemarkError, throwIfAborted, TidemarkError } from '@tidemark/sdk/connector';
import type { Client, ClientConfig } from 'pg';
import { withEnvironment, type Login } from './address.js';
import { sqlStateOf, translate } from './errors.js';
import { passwordFromFile } from './password-file.js';
import { tlsAttempts } from './tls.js';

const SOCKET_FOLDERS = ['/var/run/postgresql', '/tmp'];
const CONNECT_SECONDS = 30;
/** Before it, `extract` gives a double, so a mark would be rounded. */
const OLDEST_VERSION = 14;
/** Every value stays text, whatever parsers the application has given the driver. */
const AS_TEXT = { getTypeParser: () => (text: string) => text } as ClientConfig['types'];

type Complete = Login & Required<Pick<Login, 'host' | 'port' | 'user' | 'dbname'>>;

function completed(given: Login): Complete {
  const login = withEnvironment(given);
  const { port = '5432', user = userInfo().username, dbname = user } = login;
  const host =
    login.host ??
    SOCKET_FOLDERS.find((folder) => existsSync(`${folder}/.s.PGSQL.${port}`)) ??
    'localhost';
  return { ...login, host, port, user, dbname };
}

const refusal = (message: string): TidemarkError =>
  new TidemarkError('AUTHENTICATION_FAILED', message);

async function passwordOf({ host, port, dbname, user, ...login }: Complete): Promise<string> {
  const place = SOCKET_FOLDERS.includes(host) ? 'localhost' : host;
  const password =
    login.password ?? (await passwordFromFile([place, port, dbname, user], login.passfile));
  if (password !== undefined) return password;
  throw refusal(
    `PostgreSQL wants a password for ${JSON.stringify(user)}. Give it in PGPASSWORD, in ~/.pgpass or in the address.`,
  );
}

function checkVersion(version: string, { host, port }: Complete): void {
  if (!(parseInt(version) < OLDEST_VERSION)) return;
  throw new TidemarkError(
    'UNSUPPORTED',
    `The server at ${host}:${port} is PostgreSQL ${parseFloat(version)}, and Tidemark needs ${OLDEST_VERSION} or later. Upgrade the server.`,
  );
}

async function attempt(
  login: Complete,
  ssl: ConnectionOptions | false,
  signal: AbortSignal | undefined,
): Promise<Client> {
  const { default: pg } = await import('pg');
  let isBound = false;
  const checkBinding = (): void => {
    if (isBound || login.channel_binding !== 'require') return;
    throw refusal('channel_binding is require, but the server offers no SCRAM login over TLS.');
  };
  const client = new pg.Client({
    host: login.host,
    port: Number(login.port),
    user: login.user,
    database: login.dbname,
    password: () => (checkBinding(), passwordOf(login)),
    options: login.options,
    application_name: login.application_name ?? 'tidemark',
    connectionTimeoutMillis: Number(login.connect_timeout ?? CONNECT_SECONDS) * 1000,
    enableChannelBinding: ssl !== false && login.channel_binding !== 'disable',
    keepAlive: true,
    keepAliveInitialDelayMillis: 60_000,
    types: AS_TEXT,
    ssl,
  });
  client.connection.on('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) => {
    isBound = ssl !== false && mechanisms.includes('SCRAM-SHA-256-PLUS');
  });
  let version = '';
  client.connection.on('parameterStatus', (status: Record<string, string>) => {
    if (status.parameterName === 'server_version') version = status.parameterValue!;
  });
  // Whoever uses the client learns of a failure from its next call.
  client.on('error', () => undefined);
  const hangUp = (): void => void client.connection.stream.destroy();
  signal?.addEventListener('abort', hangUp);
  try {
    throwIfAborted(signal);
    await client.connect();
    checkBinding();
    checkVersion(version, login);
    return client;
  } catch (error) {
    hangUp();
    throw error;
  } finally {
    signal?.removeEventListener('abort', hangUp);
  }
}

/** Whether a failure may be down to the choice for or against TLS. */
function mayBeAboutTls(error: unknown): boolean {
  if (isTidemarkError(error)) return false;
  const { code = '', message } = error as NodeJS.ErrnoException;
  return sqlStateOf(error) === '28000' || /SSL|TLS|CERT|SIGNATURE/i.test(`${code} ${message}`);
}

/** Logs in as `psql` would. */
export async function connect(given: Login, signal?: AbortSignal): Promise<Client> {
  const login = completed(given);
  let failure: unknown;
  for (const ssl of tlsAttempts(login, login.host.startsWith('/'))) {
    try {
      return await attempt(login, ssl, signal);
    } catch (error) {
      throwIfAborted(signal);
      if (sqlStateOf(error) || !sqlStateOf(failure)) failure = error;
      if (!mayBeAboutTls(error)) break;
    }
  }
  throw translate(failure, 'CONNECTION_FAILED', `${login.host}:${login.port}`);
}
