// A dump in one file.
import { tmpdir } from 'node:os';
import { diskError } from '../../errors.js';
import type { InputFile } from '../../formats/format.js';
import type { SourceFile } from '../../layouts/layout.js';
import { changedSincePlanned } from '../../read/partitions.js';
import { localStorage } from '../../storage/local/local-storage.js';
import { stageFile } from '../../storage/local/staged-file.js';
import type { StagedFile } from '../../storage/storage.js';
import { damagedDump } from '../damage.js';
import type { Contents, Dump, DumpedCollection } from '../dump.js';
import { isView, parseMetadata, type Metadata } from '../metadata.js';
import { changedIn } from '../oplog.js';
import { readPrelude, sniffArchive, type Listed } from './prelude.js';
import { scanArchive, type Found, type Range } from './scan.js';
import { orAborted } from '@tidemark/sdk/connector';

const CHUNK_BYTES = 1 << 20;

/** The outcome of one pass. */
interface Scanned {
  readonly found: ReadonlyMap<Listed, Found>;
  /** The file that the ranges are in. */
  readonly holder: InputFile;
}

const isOplog = ({ database, name }: Listed): boolean => database === '' && name === 'oplog';

export class Archive implements Dump {
  readonly databases: readonly string[];
  /** By a collection, or by the name of a database of which all is wanted. */
  private readonly scans = new Map<Listed | string, Promise<Scanned>>();
  private readonly wholeDatabases = new Set<string>();
  private readonly members = new Map<string, DumpedCollection[]>();
  private readonly copies = new Set<StagedFile>();
  private readonly stop = new AbortController();
  private changes: Promise<Set<string>> | undefined;

  private constructor(
    private readonly file: InputFile,
    readonly stamp: string,
    private readonly isPacked: boolean,
    private readonly listed: readonly Listed[],
  ) {
    this.databases = [...new Set(listed.map(({ database }) => database))].filter(Boolean);
  }

  /** Undefined for a file that is no archive. */
  static async open(file: InputFile, stamp: string): Promise<Archive | undefined> {
    const kind = await sniffArchive(file);
    return kind && new Archive(file, stamp, kind.isPacked, await readPrelude(file));
  }

  async collections(database: string, all: boolean): Promise<readonly DumpedCollection[]> {
    if (all) this.wholeDatabases.add(database);
    if (!this.members.has(database)) {
      const own = this.listed.filter((listed) => listed.database === database);
      this.members.set(
        database,
        own.map((listed) => ({
          name: listed.name,
          isRowless: this.isRowless(listed),
          open: (signal) => this.contentsOf(listed, signal),
        })),
      );
    }
    return this.members.get(database)!;
  }

  async close(): Promise<void> {
    this.stop.abort();
    await Promise.allSettled(this.scans.values());
    for (const copy of this.copies) await copy.discard();
  }

  private labelOf({ database, name }: Listed): string {
    return `${[database, name].filter(Boolean).join('.')} in ${this.file.name}`;
  }

  private metadataOf(listed: Listed): Metadata | undefined {
    return listed.metadata ? parseMetadata(listed.metadata, this.labelOf(listed)) : undefined;
  }

  private isRowless(listed: Listed): boolean {
    try {
      return isView(this.metadataOf(listed));
    } catch {
      // Whoever opens it is told.
      return false;
    }
  }

  private async contentsOf(listed: Listed, signal: AbortSignal | undefined): Promise<Contents> {
    const scanned = await orAborted(this.scanFor(listed), signal);
    const metadata = this.metadataOf(listed);
    const file = isView(metadata) ? undefined : this.fileOf(listed, scanned);
    const changedMeanwhile = async (): Promise<boolean> => {
      const oplog = this.listed.find(isOplog);
      if (!oplog) return false;
      this.changes ??= changedIn(this.fileOf(oplog, scanned).bytes!(), this.labelOf(oplog));
      return (await this.changes).has(`${listed.database}.${listed.name}`);
    };
    return { metadata, file, changedMeanwhile };
  }

  private fileOf(listed: Listed, { found, holder }: Scanned): SourceFile {
    const { state, ranges } = found.get(listed)!;
    const name = this.labelOf(listed);
    if (state === 'altered') throw damagedDump(name, 'is damaged: its checksum is wrong');
    if (state !== 'whole') throw damagedDump(name, 'is not whole: the archive is cut short');
    const size = ranges.reduce((sum, { start, end }) => sum + end - start, 0);
    return { ...this.file, name, fileName: '', size, bytes: () => this.read(holder, ranges) };
  }

  private async *read(holder: InputFile, ranges: readonly Range[]): AsyncGenerator<Uint8Array> {
    const opened = await holder.storage.open(holder.path);
    try {
      for (const { start, end } of ranges) {
        for (let at = start; at < end; at += CHUNK_BYTES) {
          yield await opened.read(at, Math.min(CHUNK_BYTES, end - at));
        }
      }
    } finally {
      await opened.close();
    }
    const { storage, path, name } = this.file;
    if ((await storage.stat(path)).stamp !== this.stamp) throw changedSincePlanned(name);
  }

  private scanFor(listed: Listed): Promise<Scanned> {
    const key = this.wholeDatabases.has(listed.database) ? listed.database : listed;
    const known = this.scans.get(key);
    if (known) return known;
    const scan = this.scan((other) => other === key || other.database === key || isOplog(other));
    this.scans.set(key, scan);
    // Damage stays, but a disk or a network may do better next time.
    scan.catch(({ code }) => code === 'MALFORMED_DATA' || this.scans.delete(key));
    return scan;
  }

  /** Gzip can only be read from its start, so what is wanted is unpacked into a private file. */
  private async scan(isWanted: (listed: Listed) => boolean): Promise<Scanned> {
    const { file, listed } = this;
    const request = { listed, isWanted, signal: this.stop.signal };
    if (!this.isPacked) {
      return { found: await scanArchive(file, { ...request, copy: undefined }), holder: file };
    }
    const name = `an unpacked copy of ${file.name} in ${tmpdir()} (TMPDIR)`;
    const failed = (error: unknown): never => {
      throw diskError(error, 'write', name);
    };
    const staged = await stageFile(tmpdir(), 0o600).catch(failed);
    try {
      const copy = { write: (chunks: readonly Uint8Array[]) => staged.write(chunks).catch(failed) };
      const found = await scanArchive(file, { ...request, copy });
      this.copies.add(staged);
      return { found, holder: { storage: localStorage(), path: staged.path, name } };
    } catch (error) {
      await staged.discard();
      throw error;
    }
  }
}
