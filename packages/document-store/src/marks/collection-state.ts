import { isTidemarkError } from '@tidemark/sdk';
import type { TargetState } from '@tidemark/sdk/connector';
import type { ReadBackend } from '../backend.js';

const ONE_KEY = [{ $limit: 1 }, { $project: { _id: 1 } }];

/** What a role may not see is unknown, and its job must still run. */
export function unlessDenied(error: unknown): undefined {
  if (!isTidemarkError(error, 'PERMISSION_DENIED')) throw error;
  return undefined;
}

async function extentOf(reads: ReadBackend, name: string, signal?: AbortSignal): Promise<number> {
  for await (const { starts } of reads.aggregate(name, ONE_KEY, { signal })) {
    if (starts.length > 0) return 1;
  }
  return 0;
}

/** A collection's identity, and whether it has a document. */
export async function collectionState(
  reads: ReadBackend,
  name: string,
  signal?: AbortSignal,
): Promise<TargetState | undefined> {
  const info = await reads.describe(name, signal).catch(unlessDenied);
  const extent = await extentOf(reads, name, signal).catch(unlessDenied);
  return {
    identity: info?.identity,
    extent,
    ...(info?.type === 'timeseries' && { insertsOnly: true }),
  };
}
