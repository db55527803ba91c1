// The names that mongodump gives to the files and folders of a dump.

/** A collection's documents or its metadata: the stem, the ending, and `.gz` if it is packed. */
export const FILE = /^([^.].*)\.(bson|metadata\.json)(\.gz)?$/s;
export const PRELUDE = /^prelude\.json(\.gz)?$/;
export const SERVERS_OWN = ['admin', 'config', 'local'];

const endingOf = (name: string): string | undefined => FILE.exec(name)?.[2];

export const isMetadata = (name: string): boolean => endingOf(name) === 'metadata.json';

/** The files of the collections, if these are the names in a database's folder of a dump. */
export function dumpedCollections(names: readonly string[]): string[] {
  if (!names.some((name) => isMetadata(name) || PRELUDE.test(name))) return [];
  return names.filter((name) => endingOf(name) === 'bson').sort();
}
