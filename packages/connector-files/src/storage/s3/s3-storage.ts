import { checkCount, checkOptions, invalidOption } from '@tidemark/sdk/connector';
import { unlessMissing } from '../../errors.js';
import { stagedName } from '../local/scratch.js';
import { dirname, join } from '../paths.js';
import type { Storage } from '../storage.js';
import { placeOf } from './address.js';
import { Client } from './client.js';
import { isRefused, statusOf } from './errors.js';
import { listFolder, stampsOf, statPath } from './listing.js';
import { deleteObject, head, ifStill, putText, putTextIf } from './objects.js';
import type { S3StorageOptions } from './options.js';
import { refuseCarelessStore } from './probe.js';
import { Publisher } from './publisher.js';
import { openObject, streamObject } from './reading.js';
import { SealedObject, StagedObject } from './staged-object.js';
import { removeAllAt, sweepStaging } from './sweep.js';

const OPTIONS = ['endpoint', 'region', 'credentials', 'forcePathStyle', 'timeoutMs'];
const MOST_RACES = 20;

function check(options: S3StorageOptions): void {
  checkOptions('s3Storage', options, OPTIONS);
  const { timeoutMs, endpoint } = options;
  checkCount('timeoutMs', timeoutMs);
  if (endpoint !== undefined && !(/^https?:\/\//.test(endpoint) && URL.canParse(endpoint))) {
    throw invalidOption('endpoint must be an http:// or https:// URL.');
  }
}

async function deleteIfStill(
  client: Client,
  path: string,
  etag: string | undefined,
): Promise<boolean> {
  try {
    if (etag !== undefined) await deleteObject(client, path, { IfMatch: etag });
  } catch (error) {
    if (isRefused(error)) return false;
    // Conditions on deletes are newer than those on writes, and some stores lack them.
    if (statusOf(error) !== 501) throw error;
    await deleteObject(client, path);
  }
  return true;
}

/** Amazon S3, or a compatible store that honours conditional writes. It needs `@aws-sdk/client-s3`. */
export function s3Storage(options: S3StorageOptions = {}): Storage {
  check(options);
  const client = new Client(options);
  const publisher = new Publisher(client);
  const sweep = (staging: string): Promise<void> =>
    sweepStaging(client, staging).catch(() => undefined);
  const trials = new Map<string, Promise<void>>();
  const swept = new Set<string>();

  /** Tries each bucket once, before the first write that rests on a condition. */
  function trust(folder: string): Promise<void> {
    const { Bucket } = placeOf(folder);
    const trial = trials.get(Bucket) ?? refuseCarelessStore(client, folder);
    trials.set(Bucket, trial);
    return trial.catch((error: unknown) => {
      trials.delete(Bucket);
      throw error;
    });
  }

  return {
    resolve: (path) => Promise.resolve(path),
    stat: (path) => statPath(client, path),
    stamps: (paths) => stampsOf(client, paths),
    list: (folder) => listFolder(client, folder),
    open: (path) => openObject(client, path),
    stream: (path) => streamObject(client, path),

    // Within a folder and not beside it, since rights are often given for one prefix alone.
    async stagingFor(path, root) {
      const staging = root === undefined ? dirname(path) : path;
      await trust(staging);
      return staging;
    },
    stage: (staging) =>
      Promise.resolve(new StagedObject(client, publisher, join(staging, stagedName()))),
    async stageFolder(staging) {
      const path = join(staging, stagedName());
      await putText(client, join(path, '_open'), '');
      return { path, discard: () => removeAllAt(client, `${path}/`).catch(() => undefined) };
    },
    takeOver: async (path) =>
      new SealedObject(client, publisher, path, (await head(client, path)).size),
    sweep,

    createEmpty: (path) => publisher.createEmpty(path),
    remove: (folder, names) => publisher.remove(folder, names),
    async swap(path, text, isUnchanged) {
      const folder = dirname(path);
      await trust(folder);
      if (!swept.has(folder)) await sweep(folder);
      swept.add(folder);
      for (let races = 0; races < MOST_RACES; races++) {
        // The ETag comes first, so any write after the answer of `isUnchanged` fails the condition.
        const etag = (await unlessMissing(head(client, path)))?.etag;
        if (!(await isUnchanged())) return false;
        const change =
          text === undefined
            ? deleteIfStill(client, path, etag)
            : putTextIf(client, path, text, ifStill(etag));
        if (await change) return true;
      }
      return false;
    },
    async lock(folder, signal) {
      await trust(folder);
      return publisher.lock(folder, signal);
    },
    close: () => client.close(),
  };
}
