import { checkOptions, invalidOption } from '@tidemark/sdk/connector';
import type { MongoClient, MongoClientOptions } from 'mongodb';
import { ConnectionString } from 'mongodb-connection-string-url';

/** Makes the client for a URI. The connection closes that client when it is closed. */
export type ClientFactory = (
  uri: string,
  options: MongoClientOptions,
) => MongoClient | Promise<MongoClient>;

/** Where a MongoDB is. Give a `uri`, a `host`, a `client` or a `clientFactory`. */
export interface MongoDBOptions {
  /** A connection string. Its path is `database` or `database.collection`. */
  readonly uri?: string;
  readonly host?: string;
  /** Default: 27017. */
  readonly port?: number;
  /** Taken as it is: Tidemark escapes it. */
  readonly user?: string;
  /** Taken as it is: Tidemark escapes it. */
  readonly password?: string;
  /** A database in the URI wins over this one. */
  readonly database?: string;
  /** Options for the connection string, such as `authSource` or `tls`. The URI's own win. */
  readonly extra?: Readonly<Record<string, string | number | boolean>>;
  /** A client of your own. It stays open when the connection is closed. */
  readonly client?: MongoClient;
  readonly clientFactory?: ClientFactory;
  /** Told when two settings disagree, or a job waits for a replica set. Default: `process.emitWarning`. */
  readonly onWarning?: (message: string) => void;
}

/** A connection string, taken apart. */
export interface Location {
  /** What the driver gets: no collection in its path. */
  readonly url: ConnectionString;
  readonly database?: string;
  readonly collection?: string;
}

export const CONNECTION_KEYS: readonly (keyof MongoDBOptions)[] = [
  'uri',
  'host',
  'port',
  'user',
  'password',
  'database',
  'extra',
  'client',
  'clientFactory',
  'onWarning',
];

function refuse(message: string): never {
  throw invalidOption(message);
}

export function warnerOf({ onWarning }: MongoDBOptions): (message: string) => void {
  return onWarning ?? ((message) => process.emitWarning(message, 'TidemarkWarning'));
}

/** Keeps a warning that many commands give at once from filling the log. */
export function atMostEachMinute(warn: (message: string) => void): (message: string) => void {
  const saidAt = new Map<string, number>();
  return (message) => {
    if (performance.now() - (saidAt.get(message) ?? -Infinity) < 60_000) return;
    saidAt.set(message, performance.now());
    warn(message);
  };
}

export function parseLocation(uri: string): Location {
  try {
    const url = new ConnectionString(uri);
    // With an unescaped "/" or "?" in a password, its pieces would pass for a host and a path.
    if (url.hosts.some((host) => !/^(\[.*\]|[^:@]+)(:\d+)?$/.test(host))) throw new URIError();
    const [name = '', ...rest] = url.pathname.slice(1).split('.');
    if (name.includes('@')) throw new URIError();
    const [database, collection] = [name, rest.join('.')].map(decodeURIComponent);
    url.pathname = `/${name}`;
    return { url, database: database || undefined, collection: collection || undefined };
  } catch {
    // Neither the text nor the parser's error is passed on: both may hold the password.
    return refuse(
      'The MongoDB URI is not valid. It has the form mongodb://user:password@host:27017/database, with any of : / ? # [ ] @ % in the user or password percent-encoded.',
    );
  }
}

function uriOf({ uri, host, port, client, clientFactory }: MongoDBOptions): string {
  if (uri !== undefined) {
    if (host !== undefined || port !== undefined)
      refuse('Give a uri, or a host and port: not both.');
    return uri;
  }
  if (host === undefined && !client && !clientFactory) {
    refuse('MongoDB needs a uri, a host, a client or a clientFactory.');
  }
  const name = host ?? 'localhost';
  if (!/^([\w.-]+|\[?[\da-f]*:[\da-f]*:[\da-f:.]*\]?)$/i.test(name)) {
    refuse('host must be one host name or IP address. Give a port as port, and the rest as a uri.');
  }
  if (port !== undefined && !(Number.isInteger(port) && port > 0 && port < 65536)) {
    refuse('port must be a whole number from 1 to 65535.');
  }
  return `mongodb://${/^[^[].*:|^:/.test(name) ? `[${name}]` : name}:${port ?? 27017}/`;
}

/** Joins the ways of saying where the server is. Where they disagree, the URI wins. */
export function locate(options: MongoDBOptions): Location {
  checkOptions('MongoDB', options, CONNECTION_KEYS);
  const { client, user, password, extra = {} } = options;
  const unused = ['uri', 'host', 'port', 'user', 'password', 'extra', 'clientFactory'] as const;
  const clash = client && unused.find((key) => options[key] !== undefined);
  if (clash) refuse(`A client is connected already, so it cannot go with ${clash}.`);
  if (client !== undefined && typeof client?.db !== 'function')
    refuse('client must be a MongoClient.');
  for (const key of ['clientFactory', 'onWarning'] as const) {
    if (typeof (options[key] ?? refuse) !== 'function') refuse(`${key} must be a function.`);
  }
  if (password !== undefined && user === undefined) refuse('A password needs a user.');

  const warn = warnerOf(options);
  const { url, database, collection } = parseLocation(uriOf(options));
  if (user !== undefined) {
    if (url.username) refuse('The URI has credentials already, so leave out user and password.');
    url.username = encodeURIComponent(user);
    url.password = encodeURIComponent(password ?? '');
  }
  for (const [key, value] of Object.entries(extra)) {
    const own = url.searchParams.get(key);
    if (own === null) url.searchParams.set(key, String(value));
    else if (own !== String(value)) warn(`The URI's ${key} wins over the one in extra.`);
  }
  if (database && options.database && database !== options.database) {
    warn(`The URI's database "${database}" wins over the option's "${options.database}".`);
  }
  const own = client?.options.dbName;
  // The driver says "test" when its URI named no database.
  const chosen = database ?? options.database ?? (own === 'test' ? undefined : own);
  if (chosen !== undefined && !/^[^/\\. "$\0]+$/.test(chosen)) {
    refuse(`${JSON.stringify(chosen)} cannot be the name of a MongoDB database.`);
  }
  return { url, database: chosen, collection };
}
