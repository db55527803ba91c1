import { Field, Null, Schema, Type } from 'apache-arrow';
import type { Data, RecordBatch } from 'apache-arrow';
import { formatType } from '@tidemark/bson-arrow';
import { isDocumentSchema, suggest, tagOf, TidemarkError } from '@tidemark/sdk';
import { allRows, parseIsoTime, takeData, valuesOf } from '@tidemark/sdk/connector';
import { MS_PER_DAY, nanosPerUnit } from '@tidemark/sdk/connector';
import { childrenOf, recordBatch } from '../../columns/fields.js';
import { invalid } from '../../options.js';
import { DocumentKeys } from './document-keys.js';
import { isByDate, keyOf, mergeLevels, type Level } from './partitioning.js';
import { segmentFor } from './segments.js';
import { canPartition, textOf } from './values.js';

const LONGEST_NAME = 255;
/** A field that so many documents lack is taken for a typo. */
const SAMPLE_SIZE = 10_000;

/** The field and values at a dotted path of a plain batch. A column of that very name comes first. */
function columnAt(fields: Field[], data: Data, path: string): [Field, Data] | undefined {
  const name = fields.some((field) => field.name === path) ? path : path.split('.')[0]!;
  const at = fields.findIndex((field) => field.name === name);
  const [field, child] = [fields[at], data.children[at]];
  if (!field || !child) return undefined;
  const present = (row: number): number => (data.getValid(row) ? row : -1);
  const own = data.nullCount > 0 ? takeData(child, allRows(data.length).map(present)) : child;
  if (name === path || field.typeId === Type.Null) return [field, own];
  if (field.typeId !== Type.Struct) {
    // A plain value has no fields. Anything else may hide some, and is for `checkType` to refuse.
    return canPartition(field) ? undefined : [field, own];
  }
  return columnAt(childrenOf(field.type), own, path.slice(name.length + 1));
}

function pathsOf(fields: Field[]): string[] {
  return fields.flatMap(({ name, type }) =>
    type.typeId === Type.Struct ? pathsOf(type.children).map((path) => `${name}.${path}`) : name,
  );
}

/** Days since 1970 in UTC. Text that is no date is left as it is, for the error to show. */
function daysOf(data: Data, field: Field): unknown[] {
  const { values, length } = data;
  if (field.typeId === Type.Utf8) {
    return valuesOf(data, field).map((text) => {
      const time = text === null ? undefined : parseIsoTime(text as string);
      return time ? Math.floor(time.ms / MS_PER_DAY) : text;
    });
  }
  const perDay = (BigInt(MS_PER_DAY) * 1_000_000n) / nanosPerUnit(field.type)!;
  const hasNulls = data.nullCount > 0;
  return Array.from({ length }, (_, row) => {
    if (hasNulls && !data.getValid(row)) return null;
    const count = BigInt(values[row]);
    return Number((count < 0n ? count - perDay + 1n : count) / perDay);
  });
}

function dateText(days: unknown, { method }: Level): string | undefined {
  const day =
    typeof days === 'number' ? new Date(days * MS_PER_DAY).toJSON()?.split('T')[0] : undefined;
  return method === 'month' ? day?.slice(0, -3) : day;
}

/** Says which partition each row belongs in. */
export class Router {
  /** The path of each partition that has been met, by its id. */
  readonly partitions: string[] = [];
  /** With the types that the rows have shown. */
  readonly levels: Level[];
  private readonly ids = new Map<string, number>();

  private readonly keys: DocumentKeys;
  private documents = 0;
  private rowsRouted = 0;

  /** `isKnown`: the folder has these levels already, so a column that the rows lack is no typo. */
  constructor(
    levels: readonly Level[],
    private readonly isKnown: boolean,
    private readonly folderName: string,
    /** A worker has only some of the documents, and leaves `checkFields` to its coordinator. */
    private readonly isShare = false,
  ) {
    this.keys = new DocumentKeys(levels.map(({ field }) => field.name));
    this.levels = levels.map(({ method, field }) => ({
      method,
      field: new Field(field.name, new Null(), true),
    }));
  }

  /** Where rows go whose values are all null. */
  get nullPartition(): string {
    return this.levels.map((level) => segmentFor(keyOf(level), null)).join('/');
  }

  /** A plain batch without the columns that the names of partitions hold. */
  stored({ schema, data, numRows }: RecordBatch): RecordBatch {
    const named = this.levels.filter(({ method }) => method === 'column');
    const isKept = (_: unknown, at: number): boolean =>
      !named.some(({ field }) => field.name === schema.fields[at]!.name);
    const fields = schema.fields.filter(isKept);
    return recordBatch(new Schema(fields), data.children.filter(isKept), numRows);
  }

  /** The id of each row's partition. */
  async route(batch: RecordBatch): Promise<Int32Array> {
    if (batch.numRows === 0) return new Int32Array();
    if (!isDocumentSchema(batch.schema)) return this.routeColumns(batch, this.isKnown);
    const ids = this.routeColumns(await this.keys.columnsOf(batch), true);
    if ((this.documents += batch.numRows) >= SAMPLE_SIZE && !this.isShare) this.checkFields();
    return ids;
  }

  /** The fields that none of the documents has had, if they may be typos, and the names that were. */
  get unseen(): { fields: string[]; others: string[] } | undefined {
    const fields = [...this.keys.unseen];
    if (this.isKnown || this.documents === 0 || fields.length === 0) return undefined;
    return { fields, others: [...this.keys.names] };
  }

  /** Refuses a field that none of the documents has. Call it after the last of them too. */
  checkFields(): void {
    const { unseen } = this;
    if (unseen) throw unknownColumn(unseen.fields[0]!, unseen.others);
  }

  private routeColumns(batch: RecordBatch, mayLack: boolean): Int32Array {
    const ids = new Int32Array(batch.numRows);
    // Each level splits the groups of the levels above it.
    let paths = [''];
    for (const at of this.levels.keys()) {
      const [values, segmentOf] = this.valuesAt(batch, at, mayLack);
      const groups = paths.map(() => new Map<unknown, number>());
      const deeper: string[] = [];
      for (let row = 0; row < ids.length; row++) {
        const value = values[row];
        // A Map tells equal dates apart, and takes -0 for 0.
        const key = value instanceof Date ? +value : Object.is(value, -0) ? '-0' : value;
        const group = groups[ids[row]!]!;
        let id = group.get(key);
        if (id === undefined) {
          id = deeper.push(`${paths[ids[row]!]}/${segmentOf(value, this.rowsRouted + row)}`) - 1;
          group.set(key, id);
        }
        ids[row] = id;
      }
      paths = deeper;
    }
    this.rowsRouted += batch.numRows;
    const known = paths.map((path) => this.idOf(path.slice(1)));
    return ids.map((id) => known[id]!);
  }

  private idOf(path: string): number {
    if (!this.ids.has(path)) this.ids.set(path, this.partitions.push(path) - 1);
    return this.ids.get(path)!;
  }

  private valuesAt(
    batch: RecordBatch,
    at: number,
    mayLack: boolean,
  ): [unknown[], (value: unknown, row: number) => string] {
    const level = this.levels[at]!;
    const { name } = level.field;
    const key = keyOf(level);
    const { fields } = batch.schema;
    const found = columnAt(fields, batch.data, name);
    if (!found && !mayLack) throw unknownColumn(name, pathsOf(fields));
    if (level.method !== 'column' && fields.some((field) => field.name === key)) {
      throw invalid(
        `The partitions would be named ${key}, as a column of the rows is. Partition by that column, or rename it.`,
      );
    }
    if (!found || found[1].nullCount === batch.numRows || found[0].typeId === Type.Null) {
      return [new Array(batch.numRows).fill(null), () => segmentFor(key, null)];
    }
    const [field, data] = found;
    checkType(level, field);
    const seen = { ...level, field: field.clone({ name }) };
    this.levels[at] = mergeLevels([level], [seen], this.folderName)[0]!;
    const byDate = isByDate(level);
    return [
      byDate ? daysOf(data, field) : valuesOf(data, field),
      (value, row) => {
        if (value === null) return segmentFor(key, null);
        const text = byDate ? dateText(value, level) : textOf(value, field);
        // A worker does not know how many rows come before its own.
        const place = { path: name, ...(!this.isShare && { row }) };
        if (text === undefined) throw misfit(place, value, whyNameless(level, value));
        const segment = segmentFor(key, text);
        if (Buffer.byteLength(segment) <= LONGEST_NAME) return segment;
        throw misfit(
          place,
          value,
          `is longer than the name of a folder may be (${LONGEST_NAME} bytes)`,
        );
      },
    ];
  }
}

export function unknownColumn(name: string, known: Iterable<string>): TidemarkError {
  const message = `The rows have no column ${JSON.stringify(name)} to partition by. ${suggest(name, known)}`;
  return new TidemarkError('UNKNOWN_COLUMN', message, { details: { column: name } });
}

function whyNameless(level: Level, value: unknown): string {
  if (typeof value === 'string') return 'is no ISO 8601 date';
  return isByDate(level) ? 'lies too far from now' : 'is no whole millisecond within the calendar';
}

function misfit(
  place: { path: string; row?: number },
  value: unknown,
  problem: string,
): TidemarkError {
  const { path, row } = place;
  const shown =
    typeof value === 'string' ? `The value ${JSON.stringify(value.slice(0, 60))}` : 'A value';
  const message = `${shown} of ${JSON.stringify(path)}${row === undefined ? '' : ` in row ${row}`} ${problem}, so it cannot name a partition. Correct that row, or partition by another column.`;
  return new TidemarkError('VALUE_MISFIT', message, { details: place });
}

function checkType(level: Level, field: Field): void {
  const isText = field.typeId === Type.Utf8 && !tagOf(field);
  const isDate = isText || field.typeId === Type.Date || field.typeId === Type.Timestamp;
  if (isByDate(level) ? isDate : canPartition(field)) return;
  const wanted = isByDate(level) ? 'dates' : 'one plain type, such as text, numbers or dates';
  throw invalid(
    `${JSON.stringify(level.field.name)} has the type ${formatType(field)}, and partitions by it need ${wanted}. Partition by another column.`,
  );
}
