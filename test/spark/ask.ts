// Talks to `tidemark spark` in this process, as the Python package does through pipes.
import { PassThrough } from 'node:stream';
import { tableFromIPC, tableToIPC, type Table } from 'apache-arrow';
import { onTestFinished } from 'vitest';
import { Channel } from '../../packages/cli/src/commands/spark/channel.js';
import { spark } from '../../packages/cli/src/commands/spark/spark.js';
import { Session } from '../../packages/cli/src/session.js';

/** Starts one command. The function that it gives sends a request, and gives the reply and its rows. */
export async function connect() {
  const session = await Session.start([], new AbortController().signal);
  const [input, output] = [new PassThrough(), new PassThrough()];
  const channel = new Channel(output, async (bytes) => void input.write(bytes));
  const served = spark(session, '0', input, async (bytes) => void output.write(bytes));
  onTestFinished(async () => {
    input.end();
    await served;
    await session.close();
  });
  await channel.expect();
  return async (request: object, table?: Table) => {
    await channel.sendJson({ version: 1, ...request });
    if (table) {
      await channel.sendArrow(tableToIPC(table));
      await channel.sendJson({});
    }
    const rows = [];
    for (;;) {
      const frame = await channel.expect();
      // eslint-disable-next-line @typescript-eslint/no-explicit-any
      if ('json' in frame) return { ...(frame.json as any), rows };
      for (const row of tableFromIPC(frame.arrow)) rows.push(row.toJSON());
    }
  };
}

export const ask = async (request: object, table?: Table) => (await connect())(request, table);

export async function answer(request: object, table?: Table) {
  const reply = await ask(request, table);
  if (reply.error) throw new Error(`${reply.error.code}: ${reply.error.message}`);
  return reply;
}

/** All the requests of a batch read. */
export async function read(
  options: object,
  { settings = {}, filters = [] as object[], given = undefined as object | undefined } = {},
) {
  const { result: loaded, notices } = await answer({ op: 'schema', options, settings, given });
  const { schema, fixed } = loaded;
  const plan = { op: 'plan', options, settings, fixed, given, filters, workers: 2 };
  const { tasks } = (await answer(plan)).result;
  const rows = [];
  for (const task of tasks) {
    const reply = await answer({ op: 'read', task, schema });
    rows.push(...reply.rows);
    notices.push(...reply.notices);
  }
  return { rows, notices, schema, tasks };
}

export const numbers = ({ rows }: { rows: { n: number }[] }) =>
  rows.map(({ n }) => n).sort((a, b) => a - b);
