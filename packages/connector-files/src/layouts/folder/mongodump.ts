import { join } from '../../storage/paths.js';
import { TidemarkError } from '@tidemark/sdk';
import { namesIn } from '../../storage/storage.js';
import type { Location } from '../location.js';
import { dumpedCollections, SERVERS_OWN } from '../../dumps/file-names.js';

const MOST_SEARCHED = 20;

/** The example is a full path, which works as a source from any working folder. */
export function dumpIsNoSource(name: string, example: string): TidemarkError {
  return new TidemarkError(
    'UNSUPPORTED',
    `${name} is a mongodump folder, in which each .bson file is a collection of its own. Name one of them as the source, such as ${example}`,
  );
}

/** Refuses a dump's top folder, which has a folder for each database. */
export async function refuseWholeDump(at: Location, subfolders: readonly string[]): Promise<void> {
  // The server's own databases are the least likely to be meant.
  const isInternal = (name: string): number => Number(SERVERS_OWN.includes(name));
  const databases = subfolders.toSorted((a, b) => isInternal(a) - isInternal(b));
  for (const database of databases.slice(0, MOST_SEARCHED)) {
    const folder = join(at.path, database);
    const [first] = dumpedCollections(await namesIn(at.storage, folder));
    if (first) throw dumpIsNoSource(at.name, join(folder, first));
  }
}
