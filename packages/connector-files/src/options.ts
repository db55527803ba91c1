import type { Field, Schema } from 'apache-arrow';
import type { DecodeOptions } from '@tidemark/bson-arrow';
import type { Abortable, ReadRequest } from '@tidemark/sdk';
import { CORE_READ_OPTIONS, option, parseOptions } from '@tidemark/sdk/connector';
import { invalidOption as invalid } from '@tidemark/sdk/connector';
import { CSV_READ, CSV_WRITE } from './formats/csv/options.js';
import type { CsvReadOptions, CsvWriteOptions } from './formats/csv/options.js';
import { COMPRESSIONS, type EncoderOptions } from './formats/format.js';
import { formatNamed, FORMATS, type FileFormat } from './formats/names.js';

/** The options of a read from files, beside `batchSize`, `partitioner` and `concurrency`. */
export interface FilesReadOptions extends CsvReadOptions {
  /** The format of the pipe, or which files of a folder to read. */
  format?: FileFormat;
  /** What happens to a broken line, and to a value that does not fit. Default: `'fail'`. */
  mode?: 'fail' | 'permissive' | 'drop';
  /** The column that keeps a bad document under `mode: 'permissive'`. */
  columnNameOfCorruptRecord?: string;
  /** How many documents a schema is inferred from. Default: the first 10,000; for CSV, all. */
  sampleSize?: number | 'all';
  /** Fields whose types are given, while the others are inferred. */
  schemaHint?: Schema | Field[] | string;
  mapTypes?: boolean;
  mapMinimumKeys?: number;
  /** How ObjectIds and UUIDs are held. Default: `'text'`. */
  ids?: 'text' | 'binary';
  outputExtendedJson?: boolean;
  /** What happens to a value that BSON cannot hold, when columns are read as documents. */
  inexact?: 'fail' | 'convert';
  /** Reads a change log as the documents that its collection holds after the last event. */
  currentState?: boolean;
}

/** The options of a write to files. */
export interface FilesWriteOptions extends EncoderOptions, CsvWriteOptions {
  /** The format of the pipe or of a folder's parts. */
  format?: FileFormat;
  /** What an append does whose rows need a new column or a wider type. Default: `'widen'`. */
  onSchemaChange?: 'widen' | 'fail';
  /** Writes Hive partitions into a folder: by columns, `'day(COLUMN)'` or `'month(COLUMN)'`. */
  partitionBy?: readonly string[];
  ignoreNullValues?: boolean;
  convertJson?: 'false' | 'any' | 'objectOrArrayOnly';
  bsonTypes?: Record<string, string>;
  /** What happens to a value that BSON cannot hold exactly. Default: `'fail'`. */
  inexact?: 'fail' | 'convert';
}

/** The options of {@link Files.compact}. */
export interface CompactOptions
  extends Pick<FilesWriteOptions, 'compression' | 'rowGroupRows'>, Abortable {
  /** Parts of up to half this size are joined, into parts of up to this size. Default: 128 MiB. */
  partBytes?: number;
}

type Options = Readonly<Record<string, unknown>>;

export { invalid };

const isFields = (value: unknown): boolean =>
  Array.isArray((value as Schema | null)?.fields ?? value);
const format = option.choice(FORMATS, formatNamed);
const inexact = option.choice(['fail', 'convert']);

export function parseFormat(value: unknown, name: string): FileFormat {
  return format.parse(name, value);
}

const READ = {
  ...CORE_READ_OPTIONS,
  ...CSV_READ,
  format,
  mode: option.choice(['fail', 'permissive', 'drop'], { failfast: 'fail', dropmalformed: 'drop' }),
  columnNameOfCorruptRecord: option.text(),
  sampleSize: option.integer().or(option.choice(['all'])),
  schemaHint: option.text().or(option.custom('Arrow fields', isFields)),
  mapTypes: option.boolean(),
  mapMinimumKeys: option.integer(),
  ids: option.choice(['text', 'binary']),
  outputExtendedJson: option.boolean(),
  currentState: option.boolean(),
  inexact,
};

const WRITE = {
  ...CSV_WRITE,
  format,
  compression: option.choice(COMPRESSIONS, { uncompressed: 'none' }),
  rowGroupRows: option.integer(),
  onSchemaChange: option.choice(['widen', 'fail']),
  partitionBy: option.list(option.text(), { min: 1 }),
  ignoreNullValues: option.boolean(),
  convertJson: option.choice(['false', 'any', 'objectOrArrayOnly']),
  bsonTypes: option.record(option.text(/^/, 'the name of a type, as in {"_id": "objectId"}')),
  inexact,
};

const SPARK_NAMES = {
  schemaHints: 'schemaHint',
  'sql.inferSchema.mapTypes.enabled': 'mapTypes',
  'sql.inferSchema.mapTypes.minimum.key.size': 'mapMinimumKeys',
};

export function parseReadOptions(options?: Options): Options {
  const parsed = parseOptions('A read from files', options, READ, { aliases: SPARK_NAMES });
  if (parsed.mode !== 'permissive')
    refuseOptions(parsed, ['columnNameOfCorruptRecord'], "mode: 'permissive'");
  return parsed;
}

export function parseWriteOptions(options?: Options): Options {
  return parseOptions('A write to files', options, WRITE);
}

export function parseCompactOptions({ signal, ...options }: CompactOptions): CompactOptions {
  const { compression, rowGroupRows } = WRITE;
  const shape = { partBytes: option.integer(), compression, rowGroupRows };
  return { ...parseOptions('A compaction', options, shape), signal };
}

export const INFERENCE_OPTIONS = ['sampleSize', 'schemaHint', 'mapTypes', 'mapMinimumKeys', 'ids'];

export function decodeOptions({ options = {}, columns }: ReadRequest): DecodeOptions {
  const { mode, columnNameOfCorruptRecord, outputExtendedJson } = options as FilesReadOptions;
  return {
    mode,
    corruptColumn: columnNameOfCorruptRecord,
    outputExtendedJson,
    columns: columns && [...columns],
  };
}

/** Refuses options that would have no effect here. */
export function refuseOptions(options: object, names: readonly string[], appliesTo: string): void {
  const given = names.find((name) => name in options);
  if (given) throw invalid(`The option ${given} applies only to ${appliesTo}. Leave it out.`);
}
