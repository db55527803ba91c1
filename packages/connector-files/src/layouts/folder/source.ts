import { TidemarkError } from '@tidemark/sdk';
import { dumpedCollections } from '../../dumps/file-names.js';
import type { Format } from '../../formats/format.js';
import { refuseForeignFormat } from '../../formats/names.js';
import { formatByContent } from '../../formats/sniff.js';
import { invalid } from '../../options.js';
import { join } from '../../storage/paths.js';
import { withPartitions } from '../hive/columns.js';
import { levelsIn } from '../hive/partitioning.js';
import { severalAtOnce } from '../../storage/several.js';
import type { Source } from '../layout.js';
import { confine, type Location } from '../location.js';
import type { Listing } from './listing.js';
import { dumpIsNoSource, refuseWholeDump } from './mongodump.js';
import type { FolderFile, Part } from './parts.js';

/** As Hive, Athena and Firehose name their files. */
const WITHOUT_EXTENSION = /(^|\/)[^./]+(\.gz|\.zst)?$/i;

/** Finds the formats of files whose names do not say them. Empty files and folders are left out. */
export async function identify(
  at: Location,
  files: readonly FolderFile[],
): Promise<(FolderFile & { format: Format | undefined })[]> {
  const found = await severalAtOnce(files, async (file) => {
    // Only an object store gives facts with its listing, and it has no links.
    const path = file.facts ? file.path : await confine({ ...file, root: at.root });
    const { size, isFolder } = file.facts ?? (await at.storage.stat(path));
    if (isFolder || size === 0) return [];
    return { ...file, path, format: await formatByContent({ ...file, path }) };
  });
  return found.flat();
}

/** The one format of some parts. A source does not mix those that have different readers. */
export function formatOfAll(name: string, parts: readonly Part[]): Format {
  const [first] = parts as [Part];
  const odd = parts.find((part) => part.format.family !== first.format.family);
  if (!odd) return first.format;
  throw invalid(
    `${name} holds both ${first.fileName} and ${odd.fileName}. Name one file, or choose with the option format.`,
  );
}

export async function folderSource(
  at: Location,
  listing: Listing,
  given: Format | undefined,
): Promise<Source> {
  await refuseWholeDump(at, listing.subfolders);
  const collections = dumpedCollections(listing.parts.map((part) => part.fileName));
  // A dump of one collection may be read as BSON, since no two collections are then mixed.
  if (collections.length > (given?.family === 'bson' ? 1 : 0)) {
    throw dumpIsNoSource(at.name, join(at.path, collections[0]!));
  }
  if (listing.subfolders.length > 0) {
    throw new TidemarkError(
      'UNSUPPORTED',
      `${at.name} holds the folder ${listing.subfolders[0]}, and only folders named like day=1 are read with their parent. Name one of them as the source, or give a pattern such as '${join(at.name, '**', '*')}'.`,
    );
  }
  const isWanted = ({ format }: Part): boolean => !given || format.family === given.family;
  const named = listing.parts.filter(isWanted);
  const bare = listing.others.filter(({ fileName }) => WITHOUT_EXTENSION.test(fileName));
  const unnamed = await identify(at, bare);
  // Beside named parts, only a signature is proof: a manifest is JSON too.
  const family = named[0]?.format.family;
  const taken = unnamed
    .flatMap(({ format = family ? undefined : given, ...file }) =>
      format ? { ...file, format } : [],
    )
    .filter(isWanted)
    .filter(({ format }) => !family || (format.family === family && format.holds === 'columns'));
  const parts = [...named, ...taken];
  if (parts.length === 0) {
    for (const { fileName } of listing.others) refuseForeignFormat(fileName);
    const advice = unnamed.length > 0 && !given ? 'Give the option format' : 'Check the name';
    const message = `The folder ${at.name} holds no ${given?.name ?? 'data'} files. ${advice}.`;
    throw new TidemarkError('SOURCE_NOT_FOUND', message);
  }
  const read = new Set(taken.map(({ fileName }) => fileName));
  const doubtful = unnamed.filter(
    ({ fileName, format }) => !read.has(fileName) && (!family || format?.family === family),
  );
  const notices = doubtful.slice(0, 1).map(({ name }) => {
    const more = doubtful.length > 1 ? `, like ${doubtful.length - 1} more,` : '';
    return `${name} has no extension and${more} was not read. If it holds rows, name it as a source.`;
  });
  const source = { name: at.name, format: formatOfAll(at.name, parts), files: parts, notices };
  return withPartitions(source, levelsIn(listing.log.levels));
}
