import type { Field, RecordBatch, Schema } from 'apache-arrow';
import type { EncodeOptions, RawDocuments } from '@tidemark/bson-arrow';
import type { TidemarkError } from '@tidemark/sdk';
import type { ValueRange } from '@tidemark/sdk/connector';
import type { ByteOutput, Storage } from '../storage/storage.js';
import type { CsvReadOptions, CsvWriteOptions } from './csv/options.js';

/** A file format, named as its extension. `arrows` is the Arrow IPC stream format. */
export type FileFormat =
  | 'parquet'
  | 'arrow'
  | 'arrows'
  | 'jsonl'
  | 'jsonl.gz'
  | 'json'
  | 'json.gz'
  | 'bson'
  | 'bson.gz'
  | 'csv'
  | 'csv.gz'
  | 'tsv'
  | 'tsv.gz';

/** All that the connector knows of a format. `names.ts` lists them. */
export type Format = TableFormat | DocumentFormat;

interface BaseFormat {
  readonly name: FileFormat;
  /** Its other extensions. */
  readonly aliases?: readonly string[];
  /** The first bytes, in Latin-1, by which a pipe is taken to hold it. */
  readonly signatures?: readonly string[];
  /** Formats of one family have one reader, so a source may mix them. */
  readonly family: string;
  /** The write options that it takes and some other format refuses. */
  readonly options: readonly OptionGroup[];
  /** Whether its files are rows and nothing else, so that two in a row are one valid file. */
  readonly concatenates?: boolean;
  /** Whether a pipe gets each batch as it comes. Otherwise it gets the finished file. */
  readonly streams?: boolean;
  /** The format in which workers hand in rows, for the coordinator to join into one file. */
  readonly sharedAs: FileFormat;
}

export interface OptionGroup {
  readonly names: readonly string[];
  /** Completes "The option applies only to ...". */
  readonly appliesTo: string;
}

/** A format of columns. Its encoder takes plain batches of exactly the given schema. */
export interface TableFormat extends BaseFormat {
  readonly holds: 'columns';
  /** Pieces are grouped into partitions of up to this size. With 0, each stands alone. */
  readonly partitionBytes: number;
  open(file: InputFile): Promise<TableFile>;
  encoder(output: ByteOutput, schema: Schema, options: EncoderOptions): Encoder;
  /** Starts what an encoder will need, while the first rows are on their way. */
  warmUp?(): void;
  /** Joins files that its encoder wrote with one schema, without decoding them. */
  readonly splice?: (files: readonly InputFile[], output: ByteOutput) => Promise<void>;
  /** The schema that a file written with this one is read back with. */
  storable(schema: Schema): Schema;
}

/** A format of whole documents, which has no schema. */
export interface DocumentFormat extends BaseFormat {
  readonly holds: 'documents';
  /** Whether its reader builds the BSON itself, so that the decoder need not check it. */
  readonly buildsBson?: boolean;
  read(bytes: AsyncIterable<Uint8Array>, options: DocumentReadOptions): AsyncIterable<RawDocuments>;
  encoder(output: ByteOutput): Encoder<RawDocuments>;
  /** For text in columns, whose types take a first pass to find. It takes the place of `read`. */
  survey?(request: SourceSurvey): Promise<SurveyedSource>;
  /** For text in columns: it takes the place of `encoder`. */
  columnEncoder?(output: ByteOutput, options: ColumnEncoderOptions): Encoder;
}

export interface SurveyedFile {
  readonly name: string;
  /** Each call starts again. */
  readonly bytes: () => AsyncIterable<Uint8Array>;
}

export interface SourceSurvey {
  readonly files: readonly SurveyedFile[];
  readonly options: CsvReadOptions;
  /** The fields whose types the user gave. */
  readonly declared: readonly Field[];
  /** It may stop after so many rows. */
  readonly rows: number;
  readonly signal: AbortSignal | undefined;
}

export interface SurveyedSource extends Pick<DocumentFormat, 'read'> {
  /** One document with each column, and a value of its type. */
  readonly specimen: RawDocuments;
  /** Whether the specimen alone gives the schema. */
  readonly isSettled: boolean;
  /** Adds to an inferred schema what BSON could not say. */
  refine(schema: Schema): Schema;
}

export interface ColumnEncoderOptions extends CsvWriteOptions {
  /** For the values that are written as JSON. */
  readonly encoding: EncodeOptions;
  readonly onNotice: (notice: string) => void;
}

export interface DocumentReadOptions {
  /** What messages call the file. */
  name: string;
  /** Takes each broken document, which is then skipped. Without it, the first one is thrown. */
  onBroken?: ((error: TidemarkError, text: string) => void) | undefined;
  onNotice?: ((notice: string) => void) | undefined;
}

/** Turns rows into the bytes of one file. */
export interface Encoder<Rows = RecordBatch> {
  write(rows: Rows): Promise<void>;
  end(): Promise<void>;
  /** Frees what it holds, without finishing the file. */
  discard?(): Promise<void>;
}

export interface InputFile {
  readonly storage: Storage;
  readonly path: string;
  /** What messages call it. */
  readonly name: string;
  /** Cuts short a step that is under way. */
  readonly signal?: AbortSignal;
}

/** An open file that carries its own schema. */
export interface TableFile {
  /** As stored: it may hold dictionaries, views and the like. */
  readonly schema: Schema;
  /** The size in bytes of each row group or batch: the pieces that can be read on their own. */
  readonly pieces: readonly number[];
  /** About how many rows it holds, without reading them. */
  estimateRows(): number | Promise<number>;
  /** Exactly how many rows the pieces before this one hold. Default: all of them. */
  rowsBefore(piece?: number): number | Promise<number>;
  /** What the file's statistics say of a column in one piece. */
  rangeOf?(piece: number, path: readonly string[]): ValueRange | undefined;
  /** Plain batches of these columns, in the file's order, from a range of pieces. */
  read(columns?: readonly string[], from?: number, to?: number): AsyncIterable<RecordBatch>;
  close(): Promise<void>;
}

export const SCHEMA_OPTIONS: OptionGroup = {
  names: ['onSchemaChange'],
  appliesTo: 'Parquet and Arrow files, which have a schema',
};

export const COMPRESSIONS = ['snappy', 'zstd', 'gzip', 'lz4', 'brotli', 'none'] as const;

export interface EncoderOptions {
  compression?: (typeof COMPRESSIONS)[number];
  rowGroupRows?: number;
  /** Cuts short a step that is under way. */
  signal?: AbortSignal;
}
