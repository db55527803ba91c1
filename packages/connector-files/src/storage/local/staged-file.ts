import { chmod, link, lstat, mkdir, open, stat, type FileHandle } from 'node:fs/promises';
import { dirname } from 'node:path';
import { codeOf, unlessMissing } from '../../errors.js';
import type { SealedFile, StagedFile } from '../storage.js';
import { renamePatiently } from './rename.js';
import { keepScratch, removeScratch, scratchPath } from './scratch.js';

/** The disk is set to work this often, so that little is left for `seal` to wait for. */
const FLUSH_BYTES = 16 << 20;

export async function stageFile(folder: string, mode?: number): Promise<StagedFile> {
  const path = scratchPath(folder);
  const handle = await open(path, 'wx', mode).catch(async (error: unknown) => {
    await removeScratch(path).catch(() => undefined);
    throw error;
  });
  let unflushed = 0;
  /** Stays set after a failure, which the system reports only once. */
  let flushing: Promise<void> | undefined;
  return {
    ...sealedFile(path),
    async write(chunks) {
      let rest = chunks.filter((chunk) => chunk.length > 0);
      // A disk that is nearly full takes part of a write without an error.
      while (rest.length > 0) {
        let { bytesWritten } = await handle.writev(rest);
        unflushed += bytesWritten;
        rest = rest.flatMap((chunk) => {
          const taken = Math.min(chunk.length, bytesWritten);
          bytesWritten -= taken;
          return taken < chunk.length ? [chunk.subarray(taken)] : [];
        });
      }
      if (unflushed < FLUSH_BYTES || flushing) return;
      unflushed = 0;
      flushing = handle.datasync().then(() => (flushing = undefined));
      flushing.catch(() => undefined);
    },
    async seal() {
      await flushing;
      await handle.sync();
      await handle.close();
    },
    handOver: () => keepScratch(path),
    async discard() {
      await handle.close().catch(() => undefined);
      await removeScratch(path);
    },
  };
}

export function sealedFile(path: string): SealedFile {
  return {
    path,
    async publish(to) {
      const old = await unlessMissing(stat(to));
      if (old) await chmod(path, old.mode & 0o777);
      else await makeFolder(dirname(to));
      await renamePatiently(path, to);
      await syncFolder(dirname(to));
    },
    async publishIfAbsent(to) {
      await makeFolder(dirname(to));
      try {
        // Unlike a rename, a hard link fails if the name is taken.
        await link(path, to);
      } catch (error) {
        const withoutLinks = ['EPERM', 'ENOTSUP', 'ENOSYS'].includes(codeOf(error) ?? '');
        if (!withoutLinks && codeOf(error) !== 'EEXIST') throw error;
        if (!withoutLinks || (await unlessMissing(lstat(to)))) return false;
        await renamePatiently(path, to);
      }
      await syncFolder(dirname(to));
      return true;
    },
    discard: () => removeScratch(path),
  };
}

/** Makes a change of names durable, where the system can. */
export async function syncFolder(folder: string): Promise<void> {
  let handle: FileHandle | undefined;
  try {
    handle = await open(folder, 'r');
    await handle.sync();
  } catch (error) {
    const cannot = ['EISDIR', 'EPERM', 'EINVAL', 'EACCES', 'ENOTSUP', 'EBADF'];
    if (!cannot.includes(codeOf(error) ?? '')) throw error;
  } finally {
    await handle?.close();
  }
}

/** Creates a folder and those above it for good, so that what is published there outlives a crash. */
export async function makeFolder(folder: string): Promise<void> {
  const first = await mkdir(folder, { recursive: true });
  if (first === undefined) return;
  for (let made = folder; made.length >= first.length; made = dirname(made)) {
    await syncFolder(dirname(made));
  }
}
