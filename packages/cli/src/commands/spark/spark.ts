// The other end of the Python package in packages/spark. It answers one request after another, so
// that a task does not pay for the start of a process. A request is a JSON frame with `version` and
// `op`. Its reply is any Arrow frames, then a JSON frame with `result` or `error`, and `notices`.
import type { Readable } from 'node:stream';
import { aftermathOf, createContainer, isTidemarkError, TidemarkError } from '@tidemark/sdk';
import { messageOf, redact } from '@tidemark/sdk/connector';
import { printable } from '../../output/messages.js';
import type { Session } from '../../session.js';
import { usageError } from '../../usage.js';
import type { Call } from './call.js';
import { Channel, type Output } from './channel.js';
import { planRead, readPartition, readSchema } from './read.js';
import { lookAhead, readRange, startStream, streamSchema } from './stream.js';
import { coordinate, writePart } from './write.js';

export const PROTOCOL_VERSION = 1;

const OPERATIONS = new Map<string, (call: Call, request: never) => Promise<object>>([
  ['schema', readSchema],
  ['plan', planRead],
  ['read', readPartition],
  ['streamSchema', streamSchema],
  ['startStream', startStream],
  ['lookAhead', lookAhead],
  ['readRange', readRange],
  ['beginWrite', coordinate],
  ['write', writePart],
]);

const OWN_ADVICE = / Infer from every document .*?'document'\./;
const AFTER_DRIFT =
  ' Spark cannot widen a schema during a read. Load it again with .option("sampleSize", "all"), give it a .schema(...), or keep such documents in _corrupt_record with .option("mode", "PERMISSIVE").';

/** Keeps standard output for frames. Whatever else is printed there goes to standard error. */
export function claimStandardOutput(): Output {
  const { stdout, stderr } = process;
  if (process.stdin.isTTY) return () => Promise.reject(usageError('This command is for Spark.'));
  const write = stdout.write.bind(stdout);
  stdout.write = stderr.write.bind(stderr);
  return (bytes) =>
    new Promise((resolve, reject) => write(bytes, (error) => (error ? reject(error) : resolve())));
}

const forTheLog = (text: string): string =>
  printable(redact(text)).replace(/(?<![\w"-])--(where|pipeline|schema)\b/g, 'the option $1');

function failureOf(error: unknown): object {
  const code = isTidemarkError(error) ? error.code : 'UNEXPECTED';
  const own = messageOf(error);
  const left = aftermathOf(error)?.notices.filter((notice) => !own.includes(notice)) ?? [];
  const advised = code === 'SCHEMA_DRIFT' ? own.replace(OWN_ADVICE, '') + AFTER_DRIFT : own;
  const message = [advised, ...left].join(' ');
  return { code, message: forTheLog(message) };
}

async function answer(session: Session, channel: Channel, request: unknown): Promise<boolean> {
  const { plugins, signal } = session;
  const notices: string[] = [];
  const send = (body: object): Promise<void> =>
    channel.sendJson({ ...body, notices: [...new Set(notices.splice(0))].map(forTheLog) });
  const reply = (result: object): Promise<void> => send({ result });
  try {
    const { version, op = '' } = (request ?? {}) as { version?: number; op?: string };
    const operation = version === PROTOCOL_VERSION && OPERATIONS.get(op);
    if (!operation) {
      throw new TidemarkError(
        'UNSUPPORTED',
        `This command knows version ${PROTOCOL_VERSION} of the requests from Spark, and not "${op}" of version ${version}. Install the same release of tidemark and tidemark_spark.`,
      );
    }
    const container = createContainer({ plugins });
    const call = { container, plugins, signal, channel, notices, reply };
    await reply(await operation(call, request as never).finally(() => container.dispose()));
    return true;
  } catch (error) {
    // Where Spark has gone, nobody is left to tell.
    await send({ error: failureOf(error) }).catch(() => undefined);
    return false;
  }
}

/** Answers until the input ends or a request fails, as the rest of that one may be on its way. */
export async function spark(
  session: Session,
  release: string,
  input: Readable,
  output: Output,
): Promise<void> {
  const channel = new Channel(input, output);
  session.signal.addEventListener('abort', () => input.destroy());
  try {
    await channel.sendJson({ version: PROTOCOL_VERSION, release, plugins: session.modules });
    for (let frame = await channel.next(); frame; frame = await channel.next()) {
      if (!(await answer(session, channel, 'json' in frame ? frame.json : undefined))) return;
    }
  } catch (error) {
    if (!session.signal.aborted) throw error;
  } finally {
    input.destroy();
  }
}
