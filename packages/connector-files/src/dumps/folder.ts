// A dump as folders: one for each database, with two files for each collection.
import { buffer } from 'node:stream/consumers';
import { unlessMissing } from '../errors.js';
import type { InputFile } from '../formats/format.js';
import { gunzipped } from '../formats/gzip.js';
import { confine, type Location } from '../layouts/location.js';
import { basename, dirname, isWithin, join } from '../storage/paths.js';
import { severalAtOnce } from '../storage/several.js';
import { namesIn, type Entry } from '../storage/storage.js';
import { damagedDump } from './damage.js';
import { BUCKETS, type Dump, type DumpedCollection } from './dump.js';
import { dumpedCollections, FILE, isMetadata, PRELUDE } from './file-names.js';
import { isView, parseMetadata, type Metadata } from './metadata.js';
import { unescaped } from './names.js';
import { changedIn } from './oplog.js';

type Folder = Omit<Location, 'format'>;

const OPLOG = ['oplog.bson', 'oplog.bson.gz'];

/** The files whose names differ only in their ending. More than one of a kind is a fault. */
interface Files {
  readonly data: string[];
  readonly metadata: string[];
}

async function within(folder: Folder, entry: string): Promise<Folder> {
  const at = { ...folder, name: join(folder.name, entry), path: join(folder.path, entry) };
  return { ...at, path: await confine(at) };
}

const bytesOf = ({ storage, path, name }: InputFile): AsyncIterable<Uint8Array> =>
  gunzipped(storage.stream(path), name);

export async function readMetadata(file: InputFile): Promise<Metadata> {
  return parseMetadata((await buffer(bytesOf(file))).toString(), file.name);
}

function filesByStem(names: readonly string[]): Map<string, Files> {
  const stems = new Map<string, Files>();
  for (const name of [...names].sort()) {
    const [, full, ending] = FILE.exec(name) ?? [];
    if (full === undefined) continue;
    const stem = full.startsWith(BUCKETS) ? full.slice(BUCKETS.length) : full;
    const files = stems.get(stem) ?? { data: [], metadata: [] };
    stems.set(stem, files);
    (ending === 'bson' ? files.data : files.metadata).push(name);
  }
  return stems;
}

async function collectionIn(
  folder: Folder,
  [stem, files]: [string, Files],
  hasChanged: (collection: string) => Promise<boolean>,
): Promise<DumpedCollection> {
  const [[data], [description]] = [files.data, files.metadata];
  const describe = async (): Promise<Metadata | undefined> =>
    description === undefined ? undefined : readMetadata(await within(folder, description));
  // A long name is cut short and ends in a hash, so that only the metadata has it.
  const isCut = stem.includes('%24');
  const known = isCut || !data ? await describe().catch(() => undefined) : undefined;
  const name = known?.collectionName ?? unescaped(stem.replaceAll('+', ' '));
  return {
    name,
    isRowless: isView(known),
    async open() {
      const twins = [files.data, files.metadata].find(({ length }) => length > 1);
      if (twins) {
        const problem = `holds both ${twins[0]} and ${twins[1]}, so two dumps are mixed in it`;
        throw damagedDump(folder.name, problem);
      }
      const metadata = await describe();
      if (!data && !isView(metadata)) {
        throw damagedDump(folder.name, `has ${description}, but lacks the file of its documents`);
      }
      if (!metadata && (isCut || data!.startsWith(BUCKETS))) {
        throw damagedDump(folder.name, `has ${data}, but lacks the file of its metadata`);
      }
      const hasRows = data !== undefined && !isView(metadata);
      const file = hasRows ? { ...(await within(folder, data)), fileName: '' } : undefined;
      // Even a collection without documents has gzip's header.
      if (data?.endsWith('.gz') && file && (await file.storage.stat(file.path)).size === 0) {
        throw damagedDump(file.name, 'is empty, so it was cut short');
      }
      return { metadata, file, changedMeanwhile: () => hasChanged(name) };
    },
  };
}

async function changesIn(top: Folder): Promise<Set<string>> {
  for (const name of isWithin(top.root, top.path) ? OPLOG : []) {
    const file = await within(top, name);
    if (!(await unlessMissing(top.storage.stat(file.path)))) continue;
    // With --gzip it is packed, although its name may not say so.
    return changedIn(gunzipped(top.storage.stream(file.path), `${file.name}.gz`), file.name);
  }
  return new Set();
}

/** `folders` has the folder of each database, and the names in it. */
function dumpOf(top: Folder, folders: ReadonlyMap<string, [Folder, string[]]>): Dump {
  let changes: Promise<Set<string>> | undefined;
  const listed = new Map<string, Promise<DumpedCollection[]>>();
  function list(database: string): Promise<DumpedCollection[]> {
    const [folder, names] = folders.get(database)!;
    const hasChanged = async (name: string): Promise<boolean> =>
      (await (changes ??= changesIn(top))).has(`${database}.${name}`);
    return severalAtOnce([...filesByStem(names)], (one) => collectionIn(folder, one, hasChanged));
  }
  return {
    databases: [...folders.keys()],
    collections(database) {
      if (!listed.has(database)) listed.set(database, list(database));
      return listed.get(database)!;
    },
  };
}

function holdsDatabase(names: readonly string[], isInDump: boolean): boolean {
  if (dumpedCollections(names).length > 0) return true;
  // It may have nothing but views, or have lost its documents.
  const isMarked = isInDump || names.some((name) => PRELUDE.test(name));
  return isMarked && names.some(isMetadata);
}

/** The dump that a folder is, whether it holds one database or a folder for each. */
export async function dumpFolder(at: Folder, entries: readonly Entry[]): Promise<Dump | undefined> {
  const visible = entries.filter(({ name }) => !name.startsWith('.'));
  const names = visible.map(({ name }) => name);
  const subfolders = visible.filter(({ name, kind }) => kind !== 'file' && !FILE.test(name));
  const hasOwn = names.some((name) => FILE.test(name) && !OPLOG.includes(name));
  if ((hasOwn || subfolders.length === 0) && holdsDatabase(names, false)) {
    const top = { ...at, name: join(at.name, '..'), path: dirname(at.path) };
    return dumpOf(top, new Map([[basename(at.path), [at, names]]]));
  }
  const isMarked = names.some((name) => PRELUDE.test(name));
  const folders = new Map<string, [Folder, string[]]>();
  for (const { name } of subfolders.filter(({ name }) => !name.includes('.'))) {
    const inner = await namesIn(at.storage, join(at.path, name));
    if (holdsDatabase(inner, isMarked)) folders.set(name, [await within(at, name), inner]);
    // Without the mark that newer versions leave, a stranger makes it some other folder.
    else if (inner.length > 0 && !isMarked) return undefined;
  }
  return folders.size > 0 ? dumpOf(at, folders) : undefined;
}

/** The metadata beside a collection's file that is named by itself. */
export async function metadataBeside(file: Folder): Promise<Metadata | undefined> {
  const [, stem, ending, gzip = ''] = FILE.exec(basename(file.path)) ?? [];
  if (ending !== 'bson') return undefined;
  const folder = { ...file, name: dirname(file.name), path: dirname(file.path) };
  const beside = await within(folder, `${stem}.metadata.json${gzip}`);
  return (await unlessMissing(file.storage.stat(beside.path))) && readMetadata(beside);
}
