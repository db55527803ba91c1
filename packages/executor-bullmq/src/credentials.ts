import { TidemarkError, type Task } from '@tidemark/sdk';
import { jobsParameters, POSTGRES } from './login-terms.js';

/** Where a worker finds its credentials: addresses with theirs, separated by white space. */
export const CREDENTIALS_VARIABLE = 'TIDEMARK_CREDENTIALS';

const SECRET =
  /passw|pwd|secret|token|credential|signature|api[_-]?key|access[_-]?key|keyfile|authMechanismProperties/i;
/** Options whose keys are the names of the user's fields. */
const BY_FIELD = /^(bsonTypes|hint|pipeline|schemaHint|sourceDefinition)$/i;
/** Stands where secrets were taken out, so that a worker knows that it needs its own. */
const WITHHELD = '***@';
// Not `URL`, which refuses a list of hosts.
const ADDRESS = /^([a-z][a-z0-9+.-]+:\/\/)([^/?#]*@)?([^/?#]*)([^?]*)(?:\?(.*))?$/is;

interface Parts {
  scheme: string;
  login: string;
  hosts: string;
  path: string;
  parameters: string[];
}

/** PostgreSQL takes parameters both before and after its `#table`. This puts them all after it. */
const withTableFirst = (address: string): string =>
  address.replace(
    /^([^?#]*)\?([^#]*)(#[^?]*)(?:\?(.*))?$/s,
    (_, start, before, table, after) =>
      `${start}${table}?${[before, after].filter(Boolean).join('&')}`,
  );

function parse(given: string): Parts | undefined {
  const address = POSTGRES.test(given) ? withTableFirst(given) : given;
  const [, scheme, login = '', hosts = '', path = '', query] = ADDRESS.exec(address) ?? [];
  if (!scheme) return undefined;
  return { scheme, login, hosts, path, parameters: query ? query.split('&') : [] };
}

function format({ scheme, login, hosts, path, parameters }: Parts): string {
  return scheme + login + hosts + path + (parameters.length > 0 ? `?${parameters.join('&')}` : '');
}

const nameOf = (parameter: string): string => [...new URLSearchParams(parameter).keys()].join();
const serverOf = ({ scheme, hosts }: Parts): string =>
  (scheme.replace(POSTGRES, 'postgres://') + hosts.split(',').sort().join()).toLowerCase();

export function withoutSecrets(address: string): string {
  const parts = parse(address);
  if (!parts) return address;
  const parameters = parts.parameters.filter((parameter) => !SECRET.test(nameOf(parameter)));
  const changed = parts.login !== '' || parameters.length < parts.parameters.length;
  return format({ ...parts, parameters, login: changed ? WITHHELD : '' });
}

function secretOption(options: unknown): string | undefined {
  if (typeof options !== 'object' || options === null) return undefined;
  const entries = Object.entries(options).filter(([name]) => !BY_FIELD.test(name));
  return entries
    .map(([name, value]) => (SECRET.test(name) ? name : secretOption(value)))
    .find(Boolean);
}

/** An unescaped "/" or "?" makes a password pass for a port, and another form hides it anywhere. */
function mayHideSecret(address: string): boolean {
  const parts = parse(address);
  if (!parts) {
    const names = [...address.matchAll(/[\w-]+=/g)];
    return names.some(([name]) => SECRET.test(name) || /^key=$/i.test(name));
  }
  const { hosts, path } = parts;
  const isHost = (host: string): boolean => /^(\[.*\]|[^:]*)(:\d+)?$/.test(host);
  return !hosts.split(',').every(isHost) || (hosts.includes(':') && path.includes('@'));
}

function withheld(endpoint: Task['source']): Task['source'] {
  const option = secretOption((endpoint.request as { options?: object }).options);
  if (option !== undefined) {
    throw new TidemarkError(
      'UNSUPPORTED',
      `The option ${option} looks like a secret, and none may enter a queue. Put it in the address.`,
    );
  }
  if (mayHideSecret(endpoint.address)) {
    throw new TidemarkError(
      'UNSUPPORTED',
      'An address seems to hold a secret that cannot be kept out of the queue. Give it as scheme://user:password@host/path, percent-encoded.',
    );
  }
  return { ...endpoint, address: withoutSecrets(endpoint.address) };
}

/** The task as it may enter the queue. */
export function withholdSecrets(task: Task): Task {
  return { ...task, source: withheld(task.source), target: task.target && withheld(task.target) };
}

/** MongoDB looks a user up in the database of the path, and the job's path will take its place. */
function withAuthSource(parts: Parts): Parts {
  const { scheme, path, parameters } = parts;
  const settled = parameters.some((parameter) =>
    /^auth(Source=|Mechanism=(?!SCRAM))/i.test(parameter),
  );
  if (settled || scheme.toLowerCase() !== 'mongodb://') return parts;
  const database = path.slice(1).split('.')[0] || 'admin';
  return { ...parts, parameters: [...parameters, `authSource=${database}`] };
}

/** Checks a worker's credentials, and gives the function that adds them to an address. */
export function credentialsFrom(addresses: readonly string[]): (address: string) => string {
  const known = addresses.map((address, index) => {
    const parts = parse(address);
    if (parts) return withAuthSource(parts);
    throw new TidemarkError(
      'INVALID_OPTION',
      `Entry ${index + 1} of the credentials is no address.`,
    );
  });
  known.sort((a, b) => b.path.length - a.path.length);

  return (address) => {
    // MongoDB's driver ignores what follows a #, and the worker's parameters come last.
    const wanted = parse(/^mongodb/i.test(address) ? address.replaceAll('#', '%23') : address);
    if (wanted?.login !== WITHHELD) return address;
    const covers = ({ path }: Parts): boolean =>
      path.endsWith('/') || path === ''
        ? `${wanted.path}/`.startsWith(path)
        : wanted.path === path ||
          ['.', '/', '#'].some((next) => wanted.path.startsWith(path + next));
    const there = known.filter((each) => serverOf(each) === serverOf(wanted));
    const own = there.find(covers) ?? there.at(-1);
    if (!own) {
      throw new TidemarkError(
        'AUTHENTICATION_FAILED',
        `This worker has no credentials for ${serverOf(wanted)}. Add them to its ${CREDENTIALS_VARIABLE}.`,
      );
    }
    const named = new Set(own.parameters.map((parameter) => nameOf(parameter).toLowerCase()));
    const isJobs = jobsParameters(wanted.scheme, own.parameters);
    const kept = wanted.parameters.filter((parameter) => {
      const name = nameOf(parameter).toLowerCase();
      return !named.has(name) && isJobs(name, parameter);
    });
    return format({ ...wanted, login: own.login, parameters: [...kept, ...own.parameters] });
  };
}
