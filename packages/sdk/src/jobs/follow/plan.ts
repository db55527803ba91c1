import { checkOptions, invalidOption } from '../../base/options.js';
import type { Connection } from '../../connection.js';
import { nothingToFollow } from '../../engine/watch/errors.js';
import { checkWriteRequest } from '../../engine/write/check-request.js';
import type { FollowPlan } from '../../ports/follow.js';
import type { DBWriter } from '../db-writer.js';
import type { FollowOptions } from './options.js';

const KEYS: readonly (keyof FollowOptions)[] = [
  'reader',
  'writer',
  'checkpoint',
  'options',
  'executor',
  'indexes',
  'signal',
  'onProgress',
  'onNotice',
  'onSnapshotProgress',
];

function takesAppends({ connection, request }: DBWriter): boolean {
  const declared = connection.capabilities.write?.ifExists.includes('append') === true;
  return declared && (connection.canAppend?.(request.target) ?? true);
}

/** Whether a job writes to the very source that it reads. */
export function isOwnTarget({
  reader,
  writer,
}: {
  reader: { connection: Connection; request: { source: string } };
  writer: { connection: Connection; request: { target: string } };
}): boolean {
  const [{ source }, { target }] = [reader.request, writer.request];
  if (reader.connection === writer.connection) return source === target;
  const from = reader.connection.address(source)?.split('?')[0];
  return from !== undefined && from === writer.connection.address(target)?.split('?')[0];
}

function checkJob(job: FollowOptions): void {
  checkOptions('follow', job, KEYS);
  const { reader, writer } = job;
  if (!reader?.request || reader.request.query || !writer?.request) {
    throw invalidOption('follow needs a DBReader and a DBWriter.');
  }
  if (!reader.connection.capabilities.watch) throw nothingToFollow(reader.connection);
  if (reader.request.limit !== undefined || reader.hwm) {
    throw invalidOption('follow has no end, so its reader takes no limit and no hwm.');
  }
  if (reader.request.source === '*') {
    throw invalidOption('follow takes one collection. Use followAll for many.');
  }
  if (isOwnTarget(job))
    throw invalidOption('follow cannot write to the collection that it follows.');
  if (!takesAppends(writer)) {
    throw invalidOption('follow needs a target that it can append to, such as a folder of parts.');
  }
}

/** The key of a mirror. Undefined where the two ends allow only a log. */
async function mirrorKey({
  reader,
  writer,
}: FollowOptions): Promise<readonly string[] | undefined> {
  const { connection, request } = reader;
  const given = writer.request.key;
  const can = connection.capabilities.keys && writer.connection.capabilities.write?.byKey;
  const key = can ? await connection.sourceKey?.(request.source) : undefined;
  if (!key || !given || [...key].sort().join() === [...given].sort().join()) return key;
  throw invalidOption(
    `A change names its row by ${key.join(', ')}, so a mirror cannot go by ${given.join(', ')}. Leave out the option key.`,
  );
}

/** Refuses what cannot be followed, and asks the source how to do the rest. */
export async function planFollow(
  job: FollowOptions,
): Promise<{ plan: FollowPlan; key: readonly string[] | undefined }> {
  checkJob(job);
  const { reader, writer } = job;
  const read = reader.request;
  const key = await mirrorKey(job);
  if (key) checkWriteRequest(writer.connection, { ...writer.request, key, mirror: true });
  else if (read.where || read.filter || read.pipeline || read.columns) {
    throw invalidOption(
      'A change log holds every change, so it takes no where, pipeline or columns. To leave fields out, give a schema. To leave rows out, follow into a collection, or filter the log.',
    );
  }
  const options = { ...job.options };
  const own = reader.connection.planFollow?.({ kind: key ? 'mirror' : 'log', read, options });
  const plan: FollowPlan = own ?? {};
  const { ifExists = 'append' } = writer.request;
  if (plan.startsInThePast && ifExists !== 'append') {
    throw invalidOption(
      `With startAt, follow takes no snapshot, so ifExists: '${ifExists}' would have no effect.`,
    );
  }
  return { plan, key };
}
