import { access, constants, mkdir, rm, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { Schema } from 'apache-arrow';
import { throwIfAborted, TidemarkError, type WriterRequest } from '@tidemark/sdk';
import { sameFields } from '../columns/fields.js';
import { plainSchema } from '../columns/plain.js';
import { widenSchema } from '../columns/widen.js';
import { unlessMissing } from '../disk/errors.js';
import type { Location } from '../disk/location.js';
import { StagedFile, syncFolder } from '../disk/staged-file.js';
import type { InputFile, TableFormat } from '../formats/format.js';
import { holdsColumns, type FileFormat } from '../formats/names.js';
import { TABLE_FORMATS } from '../formats/tables.js';
import { invalid } from '../options.js';
import { TableEncoder, type Tally } from '../write/encoding.js';
import { existingParent, type Target } from '../write/target.js';
import { listFolder, MARKER, partName, REPLACING, type Part } from './listing.js';
import { withFolderLock } from './lock.js';
import type { PartSchemas } from './part-schemas.js';

/** A folder of parts. Each commit adds one part, and all parts keep one schema. */
export class FolderTarget implements Target {
  readonly name: string;
  readonly path: string;
  readonly #table: TableFormat | undefined;

  private constructor(
    private readonly folder: Location,
    readonly format: FileFormat,
    readonly staging: string,
    private readonly request: WriterRequest,
    private readonly schemas: PartSchemas,
  ) {
    ({ name: this.name, path: this.path } = folder);
    this.#table = holdsColumns(format) ? TABLE_FORMATS[format] : undefined;
  }

  static async open(
    folder: Location,
    format: FileFormat | undefined,
    request: WriterRequest,
    schemas: PartSchemas,
  ): Promise<FolderTarget> {
    if ((await unlessMissing(stat(folder.path)))?.isDirectory() === false) {
      throw invalid(
        `${folder.name} is a file, but its name has no known extension. Choose another name.`,
      );
    }
    format ??= (await listFolder(folder))?.parts[0]?.format ?? 'parquet';
    return new FolderTarget(folder, format, await stagingFor(folder), request, schemas);
  }

  async check(): Promise<void> {
    this.#checkParts((await listFolder(this.folder))?.parts ?? []);
  }

  /** Writing in the folder's schema from the start spares the commit a second pass. */
  readonly chooseSchema = async (incoming: Schema): Promise<Schema> => {
    if (this.request.ifExists !== 'append') return incoming;
    const parts = this.#others((await listFolder(this.folder))?.parts ?? []);
    // A part may be replaced meanwhile. The commit looks again, under the lock.
    const stored = await unlessMissing(this.#schemasOf(parts));
    return this.#widest([...(stored ?? []), incoming]);
  };

  async publish(file: StagedFile, rows: number, tally: Tally): Promise<void> {
    const { ifExists, commitKey, signal } = this.request;
    await mkdir(this.path, { recursive: true });
    await withFolderLock(this.folder, signal, async (confirm) => {
      const { parts, leftovers } = (await listFolder(this.folder))!;
      this.#checkParts(parts);
      await this.#remove(leftovers);
      const others = this.#others(parts);
      const earlier = parts.find((part) => !others.includes(part));
      if (ifExists === 'append' && rows === 0 && others.length > 0) {
        confirm();
        return this.#remove(earlier ? [earlier.fileName] : []);
      }

      const last = parts.reduce((most, part) => Math.max(most, part.commit?.number ?? 0), 0);
      const reused = earlier?.format === this.format ? earlier.fileName : undefined;
      const name = reused ?? partName(last + 1, commitKey, this.format);
      const obsolete = ifExists === 'replace' ? parts.filter((p) => p.fileName !== name) : [];
      const rewritten = new Map<string, StagedFile>();
      const path = join(this.path, name);
      try {
        if (ifExists === 'append') await this.#align(others, file, path, rewritten, tally);
        confirm();
        await writeFile(join(this.path, MARKER), '', { flag: 'wx' }).catch(unlessExists);
        if (obsolete.length > 0) await this.#announce(name);
        for (const [to, copy] of rewritten) if (to !== path) await copy.replace(to);
        await (rewritten.get(path) ?? file).replace(path);
      } finally {
        for (const copy of rewritten.values()) await copy.discard();
      }
      if (obsolete.length > 0) await this.#retire(obsolete, name, tally);
    });
  }

  #others(parts: Part[]): Part[] {
    return parts.filter((part) => part.commit?.key !== this.request.commitKey);
  }

  #checkParts(parts: Part[]): void {
    const { ifExists } = this.request;
    if (ifExists === 'error' && this.#others(parts).length > 0) {
      throw new TidemarkError(
        'TARGET_EXISTS',
        `${this.name} holds data. Use ifExists 'append' or 'replace', or choose another name.`,
      );
    }
    const foreign = parts.find((part) => !part.commit);
    if (ifExists === 'replace' && foreign) {
      throw new TidemarkError(
        'TARGET_EXISTS',
        `${foreign.name} was not written by Tidemark, so a replace does not delete it. Remove it yourself, or choose another folder.`,
      );
    }
    const odd = parts.find((part) => part.format !== this.format);
    if (ifExists !== 'replace' && odd) {
      throw invalid(
        `${this.name} holds ${odd.format} files, so it cannot take a part in ${this.format}. Write ${odd.format}, or choose another folder.`,
      );
    }
  }

  async #schemasOf(files: InputFile[]): Promise<Schema[]> {
    const schemas: Schema[] = [];
    for (const file of files) schemas.push(plainSchema(await this.schemas.of(file, this.#table!)));
    return schemas;
  }

  #widest(schemas: Schema[]): Schema {
    const conflict = (path: string, had: string, got: string): string =>
      `${path} is ${had} in ${this.name}, and the new rows have ${got}. Give a schema that fits both, or write to another folder.`;
    return schemas.reduce((sum, schema) => widenSchema(sum, schema, conflict));
  }

  /**
   * Engines take a folder's schema from one of its files, and then miss or refuse other columns.
   * So every part that lacks the widest schema is staged again with it.
   */
  async #align(
    parts: Part[],
    file: StagedFile,
    path: string,
    rewritten: Map<string, StagedFile>,
    tally: Tally,
  ): Promise<void> {
    if (!this.#table || parts.length === 0) return;
    const files = [...parts, { path: file.path, name: 'the new part' }];
    const schemas = await this.#schemasOf(files);
    const widest = this.#widest(schemas);
    const narrow = files.filter((_, at) => !sameFields(schemas[at]!.fields, widest.fields));
    const old = parts.filter((part) => narrow.includes(part));
    const foreign = old.find((part) => !part.commit);
    if (foreign) {
      throw new TidemarkError(
        'SCHEMA_MISMATCH',
        `The new rows need more or wider columns than ${foreign.name} has, and Tidemark does not change files that it did not write. Give that file's schema, or write to another folder.`,
      );
    }
    for (const source of narrow) {
      const copy = await StagedFile.create(this.staging);
      rewritten.set(source.path === file.path ? path : source.path, copy);
      await this.#rewrite(source, copy, widest);
    }
    if (old.length === 0) return;
    tally.notices.add(
      `The schema of ${this.name} grew, so its earlier parts (${old.length}) were written again with it.`,
    );
  }

  async #rewrite(source: InputFile, copy: StagedFile, schema: Schema): Promise<void> {
    const opened = await this.#table!.open(source);
    const encoder = new TableEncoder(this.#table!, copy, this.request.options ?? {}, () => schema);
    try {
      await encoder.start(opened.schema);
      for await (const batch of opened.read()) {
        throwIfAborted(this.request.signal);
        await encoder.write(batch);
      }
      await encoder.end();
      await copy.seal();
    } finally {
      await encoder.discard();
      await opened.close();
    }
  }

  /** From here on, the one rename that publishes the part also retires the others. */
  async #announce(name: string): Promise<void> {
    await writeFile(join(this.path, REPLACING + name), '', { flag: 'wx' });
    await syncFolder(this.path);
  }

  async #retire(parts: Part[], name: string, tally: Tally): Promise<void> {
    try {
      await this.#remove([...parts.map((part) => part.fileName), REPLACING + name]);
    } catch {
      tally.notices.add(
        `The old parts of ${this.name} could not all be removed. Tidemark ignores them, but other engines see them until the next write.`,
      );
    }
  }

  async #remove(names: string[]): Promise<void> {
    for (const name of names) {
      if (name.startsWith(REPLACING)) await syncFolder(this.path);
      await rm(join(this.path, name), { force: true });
    }
    if (names.length > 0) await syncFolder(this.path);
  }
}

function unlessExists(error: NodeJS.ErrnoException): void {
  if (error.code !== 'EEXIST') throw error;
}

/** Beside the folder where possible, because Polars reads hidden files too. */
async function stagingFor({ path, root }: Location): Promise<string> {
  const parent = await existingParent(path);
  const own = await unlessMissing(stat(path));
  if (!own) return parent;
  const writable = await access(parent, constants.W_OK).then(
    () => true,
    () => false,
  );
  return path !== root && writable && (await stat(parent)).dev === own.dev ? parent : path;
}
