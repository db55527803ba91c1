import { invalidOption, suggest, type TidemarkError } from '@tidemark/sdk/connector';

/** The parameters of libpq that are understood, each with the variable that stands in for it. */
const VARIABLES = {
  host: 'PGHOST',
  port: 'PGPORT',
  dbname: 'PGDATABASE',
  user: 'PGUSER',
  password: 'PGPASSWORD',
  passfile: 'PGPASSFILE',
  options: 'PGOPTIONS',
  application_name: 'PGAPPNAME',
  connect_timeout: 'PGCONNECT_TIMEOUT',
  channel_binding: 'PGCHANNELBINDING',
  sslmode: 'PGSSLMODE',
  sslrootcert: 'PGSSLROOTCERT',
  sslcert: 'PGSSLCERT',
  sslkey: 'PGSSLKEY',
  sslpassword: undefined,
} as const;

type Parameter = keyof typeof VARIABLES;

/** How to reach a database, by libpq's names. */
export type Login = Partial<Record<Parameter, string>>;

const CHOICES: Partial<Record<Parameter, readonly string[]>> = {
  sslmode: ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'],
  channel_binding: ['disable', 'prefer', 'require'],
};

const ADDRESS =
  /^postgres(?:ql)?:\/\/(?:([^:/?#]*)(?::([^/?#]*))?@)?(\[[^\]]*\]|[^:/?#@]*)(?::(\d*))?(?:\/([^?#@]*))?(?:\?([^#]*))?(?:#([^?]*)(?:\?(.*))?)?$/is;

/** No part of the address is shown, as any part of a broken one may be a password. */
const malformed = (): TidemarkError =>
  invalidOption(
    'A PostgreSQL address is postgres://user@host:port/database#table, with one host. Percent-encode any %, /, ? or # in a password or a name.',
  );

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw malformed();
  }
}

function parametersOf(query: string): Login {
  const login: Login = {};
  for (const pair of query.split('&').filter(Boolean)) {
    const [, name, value] = /^(\w+)=(.*)$/s.exec(pair) ?? [];
    if (name === undefined) throw malformed();
    if (name === 'ssl' && value === 'true') login.sslmode = 'require';
    else if (Object.hasOwn(VARIABLES, name)) login[name as Parameter] = decode(value!);
    else {
      const advice = suggest(name, Object.keys(VARIABLES));
      throw invalidOption(`A PostgreSQL address takes no parameter "${name}". ${advice}`);
    }
  }
  return login;
}

function checked(login: Login): Login {
  for (const [name, choices] of Object.entries(CHOICES)) {
    const value = login[name as Parameter];
    if (value === undefined || choices.includes(value)) continue;
    throw invalidOption(`${name} must be one of ${choices.join(', ')}.`);
  }
  const { host = '', port = '5432', connect_timeout: timeout = '0' } = login;
  if (host.includes(',')) throw malformed();
  if (!/^\d+$/.test(port) || +port < 1 || +port > 65_535) {
    throw invalidOption('The port of PostgreSQL must be a number from 1 to 65535.');
  }
  if (!/^\d+$/.test(timeout))
    throw invalidOption('connect_timeout must be a whole number of seconds.');
  return login;
}

/** Takes an address apart. The parameters may stand before the table or after it. */
export function parseAddress(address: string): { login: Login; table: string | undefined } {
  const match = ADDRESS.exec(address);
  if (!match) throw malformed();
  const [, user, password, host, port, dbname, before = '', table, after = ''] = match;
  // A password that starts with digits and holds a # would pass for a port and a table.
  if (user === undefined && port !== undefined && table?.includes('@')) throw malformed();
  const parts = Object.entries({
    user,
    password,
    host: host!.replace(/^\[|\]$/g, ''),
    port,
    dbname,
  });
  const login = {
    ...Object.fromEntries(parts.flatMap(([name, text]) => (text ? [[name, decode(text)]] : []))),
    ...parametersOf(`${before}&${after}`),
  };
  return { login: checked(login), table: table ? decode(table) : undefined };
}

/** Fills in what an address leaves out from the `PG*` variables. */
export function withEnvironment(login: Login): Login {
  const found = Object.entries(VARIABLES).flatMap(([name, variable]) =>
    variable && process.env[variable] ? [[name, process.env[variable]]] : [],
  );
  return checked({ ...(Object.fromEntries(found) as Login), ...login });
}

/** The parameters come last, so that whoever cuts them off keeps the table. */
export function formatAddress(login: Login, table?: string): string {
  const { user = '', password, host = '', port, dbname = '', ...rest } = login;
  const encode = encodeURIComponent;
  const account = encode(user) + (password === undefined ? '' : `:${encode(password)}`);
  const server = (/^[^/]*:/.test(host) ? `[${host}]` : encode(host)) + (port ? `:${port}` : '');
  const query = Object.entries(rest).map(([name, value]) => `${name}=${encode(value)}`);
  return [
    `postgres://${account && `${account}@`}${server}/${encode(dbname)}`,
    table === undefined ? '' : `#${encode(table)}`,
    query.length > 0 ? `?${query.join('&')}` : '',
  ].join('');
}
