// Where a login goes, and how it is made and protected, is for the worker to say. Whoever queues a
// job may only ask for more protection.

export const POSTGRES = /^postgres(ql)?:\/\//i;

const LOGIN_SAFETY = /^(tls|ssl|proxy|authMechanism)/i;
/** Any other parameter of PostgreSQL's may name another host, user, database or file. */
const OF_THE_SESSION = ['application_name', 'connect_timeout', 'options'];

/** Whether the worker checks certificates although its entry may have no sslmode. */
function verifies(own: readonly string[]): boolean {
  const { PGSSLMODE = '', PGSSLROOTCERT } = process.env;
  return (
    PGSSLMODE.startsWith('verify') ||
    PGSSLROOTCERT === 'system' ||
    own.includes('sslrootcert=system')
  );
}

/** The test for a parameter that a job may set, beside the worker's `own`. */
export function jobsParameters(
  scheme: string,
  own: readonly string[],
): (name: string, parameter: string) => boolean {
  if (!POSTGRES.test(scheme)) {
    return (name, parameter) => !LOGIN_SAFETY.test(name) || /^(tls|ssl)=true$/i.test(parameter);
  }
  const stricter = ['channel_binding=require', 'sslmode=verify-full'];
  if (!verifies(own)) stricter.push('sslmode=verify-ca', 'sslmode=require', 'ssl=true');
  return (name, parameter) => OF_THE_SESSION.includes(name) || stricter.includes(parameter);
}
