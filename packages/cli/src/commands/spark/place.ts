// From Spark's options and settings to an open address, in the MongoDB Spark Connector's order.
import { unescape } from 'node:querystring';
import type { Connection } from '@tidemark/sdk';
import { CORE_READ_OPTIONS } from '@tidemark/sdk/connector';
import { completeMongoAddress, fromEnvironment, isMongoAddress } from '../../input/address.js';
import { noSourceIn } from '../../input/endpoints.js';
import { PIPE } from '../../input/pipes.js';
import { bareKey, confSettings, takeSetting } from '../../input/settings.js';
import type { Settings, Side } from '../../input/settings.js';
import { usageError } from '../../usage.js';
import type { Call, Place } from './call.js';

const DEFAULT_URI = 'mongodb://localhost:27017/';
const LOCATION_KEYS = ['connection.uri', 'database', 'collection'];
/** Spark hands these on, although they are its own. The last kind is the Python package's. */
const NOT_OURS =
  /^(path|checkpointlocation|queryname|forcedeletetempcheckpointlocation|tidemark\..*)$/;

/** An open address, and the options that are left for its connector. */
export interface OpenedPlace {
  readonly address: string;
  readonly connection: Connection;
  readonly source: string;
  readonly options: Settings;
}

/** The values of the three keys that say where the data is, scope by scope, the strongest first. */
function locationScopes({ options, settings = {} }: Place, side: Side): (string | undefined)[][] {
  const prefixes = ['', `spark.mongodb.${side}.`, 'spark.mongodb.'];
  return [options, settings].flatMap((given) => {
    const lower = new Map(Object.entries(given).map(([key, value]) => [key.toLowerCase(), value]));
    return prefixes.map((prefix) => LOCATION_KEYS.map((key) => lower.get(prefix + key)));
  });
}

function namespaceIn(uri = ''): string[] {
  const [database = '', ...rest] = (/^[^/]*\/\/[^/?]*\/([^?]*)/.exec(uri)?.[1] ?? '').split('.');
  return [database, rest.join('.')].map((name) => unescape(name));
}

/** Within a scope a key beats the URI's path, and a stronger scope beats a weaker one in both. */
function mongoAddress(path: string, place: Place, side: Side, notices: string[]): string {
  const scopes = [[path], ...locationScopes(place, side)].map(([uri, ...names]) => ({
    uri: uri && fromEnvironment(uri),
    names,
  }));
  const [database, collection] = ['database', 'collection'].map((what, at) => {
    for (const { uri, names } of scopes) {
      const [own, inUri] = [names[at], namespaceIn(uri)[at]];
      if (own && inUri && own !== inUri)
        notices.push(`The ${what} "${own}" wins over "${inUri}" in connection.uri.`);
      if (own || inUri) return encodeURIComponent(own || inUri!);
    }
    return undefined;
  });
  if (!database || !collection) {
    throw usageError(
      `No ${database ? 'collection' : 'database'} is named. Give an address such as mongodb://host/shop.orders, or the options database and collection.`,
    );
  }
  const named = scopes.find(({ uri }) => uri && !/^[^/]*\/\/(\/|$)/.test(uri))?.uri;
  const uri = named ?? process.env.MONGODB_URI?.trim() ?? DEFAULT_URI;
  if (database.includes('.')) throw usageError(`"${database}" cannot be the name of a database.`);
  const query = uri === path ? '' : (/\?.*/s.exec(path)?.[0] ?? '');
  return completeMongoAddress(
    `mongodb:///${database}.${collection}${query}`,
    new Map([['connection.uri', uri]]),
  );
}

function mongoOptions(own: Settings, place: Place, side: Side): Settings {
  const session = confSettings(new Map(Object.entries(place.settings ?? {})), side, own);
  const options = new Map(
    [...session, ...own].filter(([key]) => !LOCATION_KEYS.includes(bareKey(key))),
  );
  if (takeSetting(options, 'mongoclientfactory')?.endsWith('DefaultMongoClientFactory') === false) {
    throw usageError(
      'mongoClientFactory cannot travel to the executors. Give register a plugin whose connector makes the client.',
    );
  }
  return options;
}

export function openOptions({ container, notices }: Call, place: Place, side: Side): OpenedPlace {
  if (place.options.paths) throw usageError('Give load one address, and join frames with union.');
  const typed = place.options.path ?? 'mongodb:///';
  let address = fromEnvironment(typed);
  if (address === PIPE) throw usageError('Spark cannot use "-", the pipe. Give a file or a store.');
  const spelt = (key: string): string =>
    Object.keys(CORE_READ_OPTIONS).find((name) => name.toLowerCase() === key) ?? key;
  let options: Settings = new Map(
    Object.entries(place.options)
      .filter(([key]) => !NOT_OURS.test(key))
      .map(([key, value]) => [spelt(key), value]),
  );
  if (isMongoAddress(address)) {
    address = mongoAddress(address, place, side, notices);
    options = mongoOptions(options, place, side);
  }
  const { connection, source } = container.open(address);
  if (source === undefined) throw noSourceIn(address, typed);
  return { address, connection, source, options };
}
