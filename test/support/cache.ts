import { mkdirSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { lock } from 'proper-lockfile';

/** Downloads outlive a checkout, so that a second clone starts warm. */
export const CACHE = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'tidemark');

/** Runs `fill` while no other process fills the same cache entry. */
export async function withCacheLock<T>(name: string, fill: () => T | Promise<T>): Promise<T> {
  mkdirSync(CACHE, { recursive: true });
  const release = await lock(join(CACHE, name), {
    realpath: false,
    stale: 60_000,
    retries: { retries: 1200, factor: 1, minTimeout: 500 },
  });
  try {
    return await fill();
  } finally {
    await release();
  }
}
