// Gives the files of a source the columns that the names of their partitions stand for.
import { Field, Schema, Type, type RecordBatch } from 'apache-arrow';
import { encodeBatch, fieldNames, findPath, packDocuments } from '@tidemark/bson-arrow';
import { documentAt, type RawDocuments } from '@tidemark/bson-arrow';
import { isDocumentSchema } from '@tidemark/sdk';
import { dataFromValues, parseIsoTime, takeData, type ValueRange } from '@tidemark/sdk/connector';
import { MS_PER_DAY } from '@tidemark/sdk/connector';
import { recordBatch } from '../../columns/fields.js';
import type { Format } from '../../formats/format.js';
import type { PartitionValues, Source, SourceFile } from '../layout.js';
import { isByDate, keepsFields, keyOf, type Level } from './partitioning.js';
import { valuesIn } from './segments.js';
import { columnOf } from './values.js';

/** The names of the columns or fields that a file holds itself, judged by its first rows. */
async function namesIn(file: SourceFile, format: Format): Promise<string[]> {
  if (format.holds === 'documents') {
    if (format.survey) return [];
    const options = { name: file.name, onBroken: () => undefined };
    for await (const chunk of format.read(file.storage.stream(file.path), options)) {
      return [...fieldNames(chunk)];
    }
    return [];
  }
  const opened = await format.open(file);
  try {
    if (!isDocumentSchema(opened.schema)) return opened.schema.names as string[];
    for await (const batch of opened.read()) return [...fieldNames(encodeBatch(batch))];
    return [];
  } finally {
    await opened.close();
  }
}

/** The instants in the day or month that a partition is named for. */
function spanOf(text: string | null, { method }: Level): ValueRange | undefined {
  if (text === null) return { nulls: 'all' };
  const min = parseIsoTime(method === 'month' ? `${text}-01` : text)?.ms;
  if (min === undefined) return undefined;
  const start = new Date(min);
  const below = method === 'month' ? start.setUTCMonth(start.getUTCMonth() + 1) : min + MS_PER_DAY;
  return { min, below, nulls: 'none' };
}

/**
 * `levels` are those of Tidemark's own folders. A level that only repeats what the files hold, such
 * as the day of a date, is no column: it serves to skip partitions.
 */
export async function withPartitions(source: Source, levels: readonly Level[]): Promise<Source> {
  const folderOf = ({ fileName }: SourceFile): string =>
    fileName.slice(0, fileName.lastIndexOf('/') + 1);
  const paths = new Map([...new Set(source.files.map(folderOf))].map((p) => [p, valuesIn(p)]));
  const keys = [...new Set([...paths.values()].flatMap((values) => [...values.keys()]))];
  if (keys.length === 0) return source;
  const levelOf = new Map(levels.map((level) => [keyOf(level), level]));
  // Polars keeps the columns in the files too. Those values count, and have their exact types.
  const isForeign = keys.some((key) => !levelOf.has(key));
  const held = isForeign ? await namesIn(source.files[0]!, source.format) : [];

  const byValue = keys.flatMap((key) => {
    const level = levelOf.get(key);
    if (level ? isByDate(level) : held.includes(key)) return [];
    const texts = new Set([...paths.values()].flatMap((values) => values.get(key) ?? []));
    const column = columnOf(level?.field.name ?? key, [...texts], level?.field);
    const isShown = !level || (level.method === 'column' && !keepsFields(source.format));
    return { key, isShown, ...column };
  });
  // The order of dates as text is not that of their days, where they have zones.
  const byDate = levels.filter((level) => isByDate(level) && level.field.typeId !== Type.Utf8);
  const shown = byValue.filter(({ isShown }) => isShown);
  const known = new Map([...byDate, ...byValue].map(({ field }) => [field.name, field]));
  const columns = new Schema(shown.map(({ field }) => field));

  const addsFields = isForeign || source.format.holds === 'documents';
  const partitions = new Map<string, PartitionValues>();
  for (const [path, texts] of paths) {
    const valueOf = ({ key, values }: (typeof byValue)[number]): unknown =>
      values.get(texts.get(key)!) ?? null;
    const ranges = new Map<string, ValueRange | undefined>();
    // Days come after months, which they narrow.
    for (const level of byDate.toSorted((a, b) => b.method.localeCompare(a.method))) {
      const text = texts.get(keyOf(level));
      if (text !== undefined) ranges.set(level.field.name, spanOf(text, level));
    }
    for (const column of byValue) {
      if (column.isShown || texts.has(column.key)) {
        ranges.set(column.field.name, { value: valueOf(column) });
      }
    }
    partitions.set(path, { columns, values: shown.map(valueOf), ranges, addsFields });
  }
  return {
    ...source,
    partitionedBy: new Schema([...known.values()]),
    files: source.files.map((file) => ({ ...file, named: partitions.get(folderOf(file)) })),
  };
}

/** The fields that a partition adds to those that a file has. */
export function withNamedFields(stored: Schema, named: PartitionValues | undefined): Schema {
  if (!named || isDocumentSchema(stored)) return stored;
  const isNew = ({ name }: Field): boolean => !stored.fields.some((field) => field.name === name);
  return new Schema([...stored.fields, ...named.columns.fields.filter(isNew)]);
}

/** A batch with its partition's columns: those that are `wanted`, or all. */
export function withNamedColumns(
  batch: RecordBatch,
  named: PartitionValues,
  wanted: readonly string[] | undefined,
): RecordBatch {
  const own = batch.schema.fields;
  const added = withNamedFields(batch.schema, named)
    .fields.slice(own.length)
    .filter(({ name }) => wanted?.includes(name) ?? true);
  if (added.length === 0) return batch;
  const sameRow = new Int32Array(batch.numRows);
  const columns = added.map((field) => {
    const value = named.values[named.columns.fields.indexOf(field)];
    return takeData(dataFromValues(field, [value]), sameRow);
  });
  const schema = new Schema([...own, ...added]);
  return recordBatch(schema, [...batch.data.children, ...columns], batch.numRows);
}

/** Gives each document the fields of its partition that it lacks. */
export function namedFieldAdder(
  named: PartitionValues | undefined,
): (documents: RawDocuments) => RawDocuments {
  if (!named?.addsFields || named.values.length === 0) return (documents) => documents;
  const elements = named.columns.fields.map((field, at) => {
    const row = recordBatch(new Schema([field]), [dataFromValues(field, [named.values[at]])], 1);
    return { path: [field.name], bytes: documentAt(encodeBatch(row), 0).subarray(4, -1) };
  });
  const end = Buffer.alloc(1);
  return (documents) =>
    packDocuments(
      Array.from(documents.starts, (start, at) => {
        const lacking = elements.filter(({ path }) => !findPath(documents.bytes, start, path));
        const own = documentAt(documents, at).subarray(0, -1);
        const whole = Buffer.concat([own, ...lacking.map(({ bytes }) => bytes), end]);
        whole.writeInt32LE(whole.length);
        return whole;
      }),
    );
}
