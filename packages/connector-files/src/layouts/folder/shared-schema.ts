import { Schema, Type } from 'apache-arrow';
import { formatType } from '@tidemark/bson-arrow';
import { TidemarkError, type WriterRequest } from '@tidemark/sdk';
import { announceChanges, mergeAll, mergeSchemas, mergeTables } from '@tidemark/sdk/connector';
import { schemaChanges, type SchemaChange, type StoredRows } from '@tidemark/sdk/connector';
import { sameFields } from '../../columns/fields.js';
import { retypedRows, withoutNeedlessJson } from '../../columns/needless-json.js';
import { plainSchema } from '../../columns/plain.js';
import { joinedBySchema, storedRows } from '../../columns/stored-rows.js';
import type { InputFile, TableFormat } from '../../formats/format.js';
import type { PartSchemas } from '../../formats/part-schemas.js';
import type { FilesWriteOptions } from '../../options.js';
import type { SealedFile, StagedFile } from '../../storage/storage.js';
import { rewrite } from '../../write/rewrite.js';
import type { Location } from '../location.js';
import { keepingLedger } from './ledger.js';
import { isGone } from './listing.js';
import { committedSince, stampsOf, type PartStamps } from './part-stamps.js';
import type { Part } from './parts.js';

/** The staged copies that give all parts one schema. */
export class Alignment {
  /** By the path that each takes, in the order of the parts. */
  readonly old = new Map<string, SealedFile>();
  readonly added = new Map<SealedFile, SealedFile>();
  readonly notices: string[] = [];

  /** One by one and in order, on which `witnessesOf` rests. */
  async publishOld(): Promise<void> {
    for (const [path, copy] of this.old) await copy.publish(path);
  }

  inPlaceOf(file: SealedFile): SealedFile {
    return this.added.get(file) ?? file;
  }

  async discard(): Promise<void> {
    for (const copy of [...this.old.values(), ...this.added.values()]) await copy.discard();
  }
}

/**
 * The few parts whose schemas stand for all. A widening goes from the first part to the last, so
 * one that was killed shows in these two. Nothing is known of other tools' files.
 */
export function witnessesOf(parts: readonly Part[]): Part[] {
  const ends = [parts.find((part) => part.commit), parts.findLast((part) => part.commit)];
  return parts.filter((part) => !part.commit || ends.includes(part));
}

/** Whether new rows can take the wider type at once, with no value lost or changed. */
function isHarmless({ from, to }: SchemaChange): boolean {
  if (!from || from.typeId === Type.Null) return true;
  const isSmall = from.typeId === Type.Int && from.type.bitWidth <= 32;
  return isSmall && (to.typeId === Type.Int || to.typeId === Type.Float);
}

/** The folder's own schema where the new rows plainly fit it, which spares a second pass. */
export function fitted(stored: Schema, incoming: Schema): Schema {
  const merged = mergeSchemas(stored, incoming);
  const fits =
    schemaChanges(stored, merged).length === 0 && schemaChanges(incoming, merged).every(isHarmless);
  return fits ? merged : incoming;
}

interface Plan {
  readonly stored: Schema;
  readonly merged: Schema;
  /** The types in which the new rows are best read. */
  readonly incoming: Schema;
  /** The parts that lack the merged schema. */
  readonly narrow: readonly (readonly [Part, StoredRows])[];
}

/**
 * Keeps the parts of a folder in one schema, by the rule for schema changes. Engines take a
 * folder's schema from one of its files, and then miss or refuse other columns.
 */
export class SharedSchema {
  private readonly options: FilesWriteOptions;

  constructor(
    private readonly folder: Location,
    private readonly format: TableFormat,
    private readonly staging: string,
    private readonly schemas: PartSchemas,
    private readonly request: WriterRequest,
  ) {
    this.options = request.options ?? {};
  }

  /** The schema that new parts should have, if their rows fit it. */
  async storedIn(witnesses: readonly Part[]): Promise<Schema> {
    // A part may be replaced meanwhile. The commit looks again, under the lock.
    const tables = await this.rowsOf(witnesses).catch((error: unknown) => {
      if (isGone(error)) return [];
      throw error;
    });
    return mergeAll(joinedBySchema(tables));
  }

  /**
   * Stages a copy of each file that lacks the schema of old and new rows together. The `added`
   * files have one schema. All parts are listed and opened only if a witness must change.
   */
  async align(
    into: Alignment,
    witnesses: readonly Part[],
    listAll: () => Promise<Part[]>,
    added: readonly SealedFile[],
  ): Promise<void> {
    if (witnesses.length === 0) return;
    const { storage, name } = this.folder;
    const files = added.map(({ path }) => ({ storage, path, name: 'the new part' }));
    const own = plainSchema(await this.schemas.of(files[0]!, this.format));
    const tables = files.map((file) => this.rows(file, own));
    let plan = await this.plan(witnesses, tables);
    let stamps: PartStamps | undefined;
    if (plan.narrow.length > 0) {
      const parts = await listAll();
      stamps = await stampsOf(parts);
      plan = await this.plan(parts, tables);
    }
    const { stored, merged, incoming, narrow } = plan;
    const { onSchemaChange } = this.options;
    const policy = { target: name, onSchemaChange, typeName: formatType };
    into.notices.push(...announceChanges(schemaChanges(stored, merged), policy));
    const [foreign] = narrow.find(([part]) => !part.commit) ?? [];
    if (foreign) {
      throw new TidemarkError(
        'SCHEMA_MISMATCH',
        `The new rows need more or wider columns than ${foreign.name} has, and Tidemark does not change files that it did not write. Copy the folder to a new one and append there, or write to another folder.`,
      );
    }

    for (const [part, rows] of narrow) {
      const copy = await storage.stage(this.staging);
      into.old.set(part.path, copy);
      const old = await this.schemas.of(part, this.format);
      await this.rewrite(rows, copy, keepingLedger(merged, old));
    }
    for (const [at, file] of sameFields(own.fields, merged.fields) ? [] : added.entries()) {
      const copy = await storage.stage(this.staging);
      into.added.set(file, copy);
      await this.rewrite(retypedRows(tables[at]!, incoming), copy, merged);
    }
    if (!stamps || narrow.length === 0) return;
    await this.checkUntouched(stamps, await listAll());
    into.notices.push(
      `The earlier parts of ${name} (${narrow.length}) were written again with its new schema.`,
    );
  }

  private async plan(parts: readonly Part[], added: readonly StoredRows[]): Promise<Plan> {
    const tables = await this.rowsOf(parts);
    const old = joinedBySchema(tables);
    const stored = mergeAll(old);
    const newRows = await withoutNeedlessJson(joinedBySchema(added)[0]!, stored);
    const merged = await mergeTables([...old, newRows]);
    const narrow = parts
      .map((part, at) => [part, tables[at]!] as const)
      .filter(([, { schema }]) => !sameFields(schema.fields, merged.fields));
    return { stored, merged, incoming: newRows.schema, narrow };
  }

  /** A process that was paused in a long rewrite learns only later that its lock went stale. */
  private async checkUntouched(stamps: PartStamps, parts: readonly Part[]): Promise<void> {
    if (parts.length === stamps.size && (await committedSince(stamps, parts)).length === 0) return;
    const message = `${this.folder.name} changed while its parts were written again, so nothing was published. Run again.`;
    throw new TidemarkError('WRITE_FAILED', message, { retryable: true });
  }

  private async rowsOf(files: readonly InputFile[]): Promise<StoredRows[]> {
    const tables: StoredRows[] = [];
    for (const file of files) {
      tables.push(this.rows(file, plainSchema(await this.schemas.of(file, this.format))));
    }
    return tables;
  }

  private rows(file: InputFile, schema: Schema): StoredRows {
    return storedRows(schema, () => this.format.open(file), this.request.signal);
  }

  private rewrite(rows: StoredRows, copy: StagedFile, schema: Schema): Promise<void> {
    return rewrite(rows, copy, schema, { format: this.format, options: this.options });
  }
}
