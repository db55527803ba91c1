import { type Connection, redact } from '@tidemark/sdk';
import { note, warn } from '../output/messages.js';
import type { Session } from '../session.js';
import { usageError } from '../usage.js';
import { completeMongoAddress, fromEnvironment, isMongoAddress } from './address.js';
import { PIPE, standardInput, standardOutput } from './pipes.js';
import {
  confSettings,
  flagSettings,
  isForeign,
  readConf,
  type Settings,
  type Side,
  takeSetting,
} from './settings.js';

/** One end of a command: an open address and the options for it. */
export interface Endpoint {
  /** The whole address. It may hold a password. */
  readonly address: string;
  readonly connection: Connection;
  readonly source: string;
  readonly options: Record<string, unknown>;
}

/** Reads `--conf`, which is only for the MongoDB addresses among those given. */
export async function loadConf(
  path: string | undefined,
  addresses: readonly string[],
): Promise<Settings> {
  if (path === undefined) return new Map();
  if (!addresses.map(fromEnvironment).some(isMongoAddress)) {
    throw usageError(
      '--conf holds settings for MongoDB, but no address is a MongoDB one. Use --read or --write.',
    );
  }
  const conf = await readConf(path);
  const foreign = [...conf.keys()].filter(isForeign);
  if (foreign.length > 0) note(`Note: left aside, as not about MongoDB: ${foreign.join(', ')}.`);
  return conf;
}

/** An open address that may name no source, such as a database. */
export type Place = Omit<Endpoint, 'source'> & { readonly source: string | undefined };

export async function openPlace(
  session: Session,
  side: Side,
  typed: string,
  pairs: readonly string[] | undefined,
  conf: Settings,
): Promise<Place> {
  let settings = flagSettings(side, pairs);
  let address = fromEnvironment(typed);
  let clientFactory: string | undefined;
  if (address === PIPE) {
    const open = side === 'write' ? standardOutput : standardInput;
    const connection = session.container.adopt(open(takeSetting(settings, 'format')));
    return { address, connection, source: PIPE, options: Object.fromEntries(settings) };
  }
  if (isMongoAddress(address)) {
    settings = new Map([...confSettings(conf, side, settings), ...settings]);
    address = completeMongoAddress(address, settings, warn);
    clientFactory = takeSetting(settings, 'mongoclientfactory');
  }
  const { connection, source } = clientFactory
    ? await openWithFactory(session, address, clientFactory)
    : session.container.open(address);
  if (source !== undefined) await connection.lookAt?.(source);
  return { address, connection, source, options: Object.fromEntries(settings) };
}

function lackOf(address: string): string {
  if (isMongoAddress(address)) return 'collection. End it in /database.collection';
  return /^postgres(ql)?:/i.test(address) ? 'table. End it in /database#table' : 'source';
}

/** A place that must name one source. `typed` is its address as the user gave it. */
export function endpointOf({ source, ...place }: Place, typed: string): Endpoint {
  if (source !== undefined) return { ...place, source };
  throw noSourceIn(place.address, typed);
}

export const noSourceIn = (address: string, typed: string): Error =>
  usageError(`${redact(typed)} names no ${lackOf(address)}. "tidemark check" lists what is there.`);

export async function openEndpoint(...args: Parameters<typeof openPlace>): Promise<Endpoint> {
  return endpointOf(await openPlace(...args), args[2]);
}

/** A client factory has no place in an address, so the connector takes it as a property. */
async function openWithFactory(
  session: Session,
  uri: string,
  mongoClientFactory: string,
): Promise<Pick<Endpoint, 'connection' | 'source'>> {
  const { sparkRead } = await import('@tidemark/connector-mongodb');
  const { connection, source } = sparkRead({ 'connection.uri': uri, mongoClientFactory });
  return { connection: session.container.adopt(connection), source };
}
