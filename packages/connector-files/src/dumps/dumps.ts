import { isTidemarkError, suggest, TidemarkError } from '@tidemark/sdk';
import type { Abortable, Member, SourceDefinition } from '@tidemark/sdk/connector';
import { diskError, unlessMissing } from '../errors.js';
import { formatOf } from '../formats/names.js';
import type { Source } from '../layouts/layout.js';
import { confine, namesFolder, type Location } from '../layouts/location.js';
import { PIPE } from '../layouts/pipe.js';
import { invalid } from '../options.js';
import { localStorage } from '../storage/local/local-storage.js';
import type { Spool } from '../storage/local/spool.js';
import { resolve } from '../storage/paths.js';
import type { Storage } from '../storage/storage.js';
import { Archive } from './archive/archive.js';
import { HEAD_BYTES, isNamedArchive, sniffArchive } from './archive/prelude.js';
import type { Dump, DumpedCollection } from './dump.js';
import { SERVERS_OWN } from './file-names.js';
import { dumpFolder, metadataBeside } from './folder.js';
import type { Metadata } from './metadata.js';
import { partName, splitName } from './names.js';
import { noticesOf, sourceOf } from './source.js';

/** A database in a dump, and the collection of it that a name picks, if any. */
interface Picked {
  readonly path: string;
  readonly dump: Dump;
  readonly database: string;
  readonly collection?: string;
}

/** Loaded only for a dump, since no other file needs the rules of collections. */
const documentStore = (): Promise<typeof import('@tidemark/document-store')> =>
  import('@tidemark/document-store');

/** The dumps under one root, each read as a database. */
export class Dumps {
  /** By name. A job asks for each of its sources several times. */
  private readonly opened = new Map<string, Dump>();
  private readonly archives: Archive[] = [];
  private readonly sources = new Set<string>();

  constructor(
    private readonly storage: Storage,
    private readonly root: string,
    private readonly pipe: () => Spool,
  ) {}

  /** Whether `members` or `lookAt` has found that a name stands for a dumped collection. */
  holds(name: string): boolean {
    return this.sources.has(name);
  }

  async lookAt(name: string): Promise<void> {
    if (name === PIPE || namesFolder(name)) return;
    // A read will say what is wrong with it.
    if (await this.pick(name).catch(() => undefined)) this.sources.add(name);
  }

  async refuseAsTarget(name: string): Promise<void> {
    if (!splitName(name)) return;
    const { path } = await this.split(name);
    if (path === name || !(await this.open(path))) return;
    throw invalid(`${name} names a part of a mongodump, which can only be read.`);
  }

  /** Undefined if the place is no dump, or is one collection in a dump. */
  async members(place: string, { signal }: Abortable = {}): Promise<Member[] | undefined> {
    const picked = await this.pick(place, { isFresh: true, signal });
    if (!picked) return undefined;
    if (picked.collection !== undefined) return void this.sources.add(place);
    return (await this.usersCollections(picked)).map(({ name, isRowless }) => {
      const source = partName(picked.path, picked.database, name);
      this.sources.add(source);
      return { name, source, ...(isRowless && { isRowless }) };
    });
  }

  /** The source that a name stands for, since `failure` says that it is no ordinary one. */
  async sourceInstead(name: string, failure: unknown, { signal }: Abortable): Promise<Source> {
    const picked = isTidemarkError(failure, 'ABORTED') ? undefined : await this.pick(name);
    if (!picked) throw failure;
    const contents = await (await this.collectionOf(name, picked)).open(signal);
    return { ...sourceOf(name, contents), notices: await noticesOf(name, contents) };
  }

  async definitionOf(name: string, { signal }: Abortable): Promise<SourceDefinition | undefined> {
    if (name === PIPE) return undefined;
    try {
      const metadata = await this.metadataOf(name, signal);
      if (metadata === undefined) return undefined;
      const { options = {}, indexes = [] } = metadata ?? {};
      return (await documentStore()).collectionDefinition({ options, indexes });
    } catch (error) {
      throw diskError(error, 'read', name);
    }
  }

  async close(): Promise<void> {
    for (const archive of this.archives.splice(0)) await archive.close();
  }

  /** Null for a dumped collection that has none. */
  private async metadataOf(
    name: string,
    signal: AbortSignal | undefined,
  ): Promise<Metadata | null | undefined> {
    const picked = await this.pick(name);
    if (picked)
      return (await (await this.collectionOf(name, picked)).open(signal)).metadata ?? null;
    return formatOf(name)?.family === 'bson' ? metadataBeside(await this.locate(name)) : undefined;
  }

  private async usersCollections({ dump, database }: Picked): Promise<DumpedCollection[]> {
    const { isInternalCollection } = await documentStore();
    const all = await dump.collections(database, true);
    return all.filter(({ name }) => !isInternalCollection(name));
  }

  private async collectionOf(name: string, picked: Picked): Promise<DumpedCollection> {
    const { path, dump, database, collection } = picked;
    if (collection === undefined) {
      const all = await this.usersCollections(picked);
      if (all.length === 1) return all[0]!;
      const first = all.find(({ isRowless }) => !isRowless);
      if (!first) throw new TidemarkError('SOURCE_NOT_FOUND', `${name} holds no collection.`);
      throw new TidemarkError(
        'UNSUPPORTED',
        `${name} is a mongodump of ${all.length} collections. Copy it to a database or a folder, or name one of them, such as ${this.example(path, database, first.name)}`,
      );
    }
    const all = await dump.collections(database, false);
    const found = all.find((each) => each.name === collection);
    if (found) return found;
    const names = all.map((each) => each.name);
    throw new TidemarkError(
      'SOURCE_NOT_FOUND',
      `The database ${JSON.stringify(database)} in ${path} has no collection ${JSON.stringify(collection)}. ${suggest(collection, names)}`,
    );
  }

  /** With the full path, which works from any working folder. */
  private example(path: string, database: string, collection?: string): string {
    return partName(resolve(this.root, path), database, collection);
  }

  /** A file whose real name has a `#` wins. */
  private async split(name: string): Promise<{ path: string; pick?: string }> {
    const parts = splitName(name);
    if (!parts) return { path: name };
    const isReal = await this.storage.stat(resolve(this.root, name)).catch(() => undefined);
    return isReal ? { path: name } : parts;
  }

  private async pick(
    name: string,
    how: Abortable & { isFresh?: boolean } = {},
  ): Promise<Picked | undefined> {
    const { path, pick } = await this.split(name);
    const dump = await this.open(path, how);
    if (!dump) return undefined;
    const { databases } = dump;
    const users = databases.filter((database) => !SERVERS_OWN.includes(database)).sort();
    const choices = users.length > 0 ? users : databases;
    if (pick !== undefined) {
      // The name of a database has no dot, but that of its folder may have been given one.
      const database = databases.find((each) => pick === each || pick.startsWith(`${each}.`));
      if (database !== undefined) {
        const collection = pick === database ? undefined : pick.slice(database.length + 1);
        return { path, dump, database, collection };
      }
      const [typed = ''] = pick.split('.');
      throw new TidemarkError(
        'SOURCE_NOT_FOUND',
        `${path} has no database ${JSON.stringify(typed)}. ${suggest(typed, choices)} After the # comes a database, or database.collection.`,
      );
    }
    const [database] = choices;
    if (database === undefined) {
      throw new TidemarkError('SOURCE_NOT_FOUND', `${path} is a mongodump of no collection.`);
    }
    if (choices.length === 1) return { path, dump, database };
    const all = choices.map((each) => JSON.stringify(each)).join(', ');
    throw invalid(
      path === PIPE
        ? `Standard input is a mongodump of several databases: ${all}. Dump one of them, or save the archive as a file and pick one there.`
        : `${path} is a mongodump of several databases: ${all}. Pick one, such as ${this.example(path, database)}`,
    );
  }

  private async locate(name: string): Promise<Omit<Location, 'format'>> {
    const { storage, root } = this;
    const at = { storage, name, root: await storage.resolve(root), path: resolve(root, name) };
    return { ...at, path: await confine(at) };
  }

  private async open(
    name: string,
    { isFresh = false, signal }: Abortable & { isFresh?: boolean } = {},
  ): Promise<Dump | undefined> {
    const known = this.opened.get(name);
    if (name === PIPE) return known ?? (isFresh ? this.openPipe(signal) : undefined);
    if (name.includes('\0') || (!namesFolder(name) && formatOf(name))) return undefined;
    if (known && !isFresh && !(known instanceof Archive)) return known;
    const at = await this.locate(name);
    const facts = await unlessMissing(at.storage.stat(at.path));
    if (!facts) return undefined;
    if (facts.isFolder)
      return this.keep(name, await dumpFolder(at, await at.storage.list(at.path)));
    if (known instanceof Archive && known.stamp === facts.stamp) return known;
    // A named pipe has no size, and to look at its start would take that away.
    if (facts.size === 0 && !isNamedArchive(name)) return undefined;
    return this.keep(name, await Archive.open(at, facts.stamp));
  }

  private async openPipe(signal: AbortSignal | undefined): Promise<Dump | undefined> {
    const [spool, storage] = [this.pipe(), localStorage()];
    const file = { storage, name: 'standard input', path: await spool.fill(HEAD_BYTES, signal) };
    if (!(await sniffArchive(file))) return undefined;
    const { stamp } = await storage.stat(await spool.fill(Infinity, signal));
    return this.keep(PIPE, await Archive.open(file, stamp));
  }

  private keep(name: string, dump: Dump | undefined): Dump | undefined {
    if (dump instanceof Archive) this.archives.push(dump);
    if (dump) this.opened.set(name, dump);
    else this.opened.delete(name);
    return dump;
  }
}
