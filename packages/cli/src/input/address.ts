import { usageError } from '../usage.js';
import { type Settings, takeSetting } from './settings.js';

const URI_VARIABLE = 'MONGODB_URI';
const MONGO_URI = /^(mongodb(?:\+srv)?:\/\/[^/?]*)\/?([^?]*)\??(.*)$/s;

export function isMongoAddress(address: string): boolean {
  return /^mongodb(\+srv)?:\/\//.test(address);
}

/** Replaces `env:NAME`, or `env:NAME/db.collection`, by the address that it stands for. */
export function fromEnvironment(address: string): string {
  const [, name, path] = /^env:(\w+)(?:\/(.*))?$/s.exec(address) ?? [];
  if (!name) return address;
  const value = process.env[name]?.trim();
  if (!value)
    throw usageError(`The environment variable ${name} is not set. Export an address in it.`);
  if (!path) return value;
  return isMongoAddress(value)
    ? withNamespace(value, ...splitPath(path))
    : `${value.replace(/\/$/, '')}/${path}`;
}

/**
 * Fills in what a MongoDB address leaves out, from the settings `connection.uri`, `database` and
 * `collection` or from the environment. It takes those three out of the settings.
 */
export function completeMongoAddress(
  address: string,
  flags: Settings = new Map(),
  conf: Settings = new Map(),
): string {
  const [, server = '', path = '', query = ''] = MONGO_URI.exec(address) ?? [];
  const [database, collection] = splitPath(path);
  const part = (
    key: string,
    inAddress: string | undefined,
    encode: (text: string) => string,
  ): string | undefined => {
    const [flag, configured] = [takeSetting(flags, key), takeSetting(conf, key)];
    if (inAddress && flag !== undefined)
      throw usageError(`The address already gives what ${key} sets. Keep one of the two.`);
    return inAddress || encode(flag ?? configured ?? '') || undefined;
  };
  const uri =
    part('connection.uri', server.endsWith('//') ? undefined : address, String) ??
    process.env[URI_VARIABLE]?.trim();
  if (!uri || !isMongoAddress(uri)) {
    throw usageError(
      `The address names no server. Put one in it, or set ${URI_VARIABLE} to a mongodb:// URI.`,
    );
  }
  return withNamespace(
    uri,
    part('database', database, encodeURIComponent),
    part('collection', collection, encodeURIComponent),
    uri === address ? '' : query,
  );
}

function splitPath(path: string): [database?: string, collection?: string] {
  const [database, ...rest] = path.split('.');
  return [database || undefined, rest.join('.') || undefined];
}

function withNamespace(
  uri: string,
  database?: string,
  collection?: string,
  moreQuery = '',
): string {
  const [, server = '', path = '', query = ''] = MONGO_URI.exec(uri) ?? [];
  const [ownDatabase, ownCollection] = splitPath(path);
  const parameters = [query, moreQuery].filter(Boolean);
  // A password is checked against the URI's database, which must not change with the path.
  const moved = database && database !== ownDatabase && /^mongodb:.*@/s.test(server);
  if (moved && !/authSource=|authMechanism=(?!SCRAM)/i.test(parameters.join()))
    parameters.push(`authSource=${ownDatabase ?? 'admin'}`);
  const namespace = [database ?? ownDatabase ?? '', collection ?? ownCollection ?? []]
    .flat()
    .join('.');
  return `${server}/${namespace}${parameters.length > 0 ? '?' : ''}${parameters.join('&')}`;
}
