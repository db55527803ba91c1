import { Schema, type RecordBatch } from 'apache-arrow';
import { encodeBatch } from '@tidemark/bson-arrow';
import { isDocumentSchema } from '@tidemark/sdk';
import { conformBatch } from '@tidemark/sdk/connector';
import { plainBatch, plainSchema } from '../columns/plain.js';
import { ENCODING_OPTIONS } from '../formats/documents/format.js';
import type { DocumentFormat, Encoder, Format, TableFormat } from '../formats/format.js';
import { ALL_FORMATS } from '../formats/names.js';
import type { Target } from '../layouts/layout.js';
import { refuseOptions, type FilesWriteOptions } from '../options.js';
import type { ByteOutput } from '../storage/storage.js';

/** What a write adds to its report as it goes. */
export interface WriteNotes {
  valuesConverted: number;
  notices: Set<string>;
}

/** Refuses the options that belong to other formats. */
export function checkFormatOptions(format: Format, options: FilesWriteOptions): void {
  const own = format.options.flatMap(({ names }) => names);
  for (const group of ALL_FORMATS.flatMap((other) => other.options)) {
    const foreign = group.names.filter((name) => !own.includes(name));
    refuseOptions(options, foreign, group.appliesTo);
  }
}

/** Writes batches in any Arrow form as a file of columns. The first batch settles the schema. */
class TableEncoder implements Encoder {
  #state: { incoming: Schema; stored: Schema; encoder: Encoder } | undefined;

  constructor(
    private readonly format: TableFormat,
    private readonly output: ByteOutput,
    private readonly options: FilesWriteOptions,
    private readonly choose: Target['chooseSchema'],
  ) {
    format.warmUp?.();
  }

  async write(batch: RecordBatch): Promise<void> {
    const { incoming, stored, encoder } = this.#state ?? (await this.#start(batch.schema));
    if (batch.numRows > 0) await encoder.write(conformBatch(plainBatch(batch, incoming), stored));
  }

  async end(): Promise<void> {
    await (this.#state ?? (await this.#start(new Schema([])))).encoder.end();
  }

  async discard(): Promise<void> {
    await this.#state?.encoder.discard?.();
  }

  async #start(schema: Schema): Promise<{ incoming: Schema; stored: Schema; encoder: Encoder }> {
    const incoming = plainSchema(schema);
    const storable = this.format.storable(incoming);
    const stored = (await this.choose?.(storable)) ?? storable;
    const encoder = this.format.encoder(this.output, stored, this.options);
    return (this.#state = { incoming, stored, encoder });
  }
}

function documentEncoder(
  format: DocumentFormat,
  output: ByteOutput,
  options: FilesWriteOptions,
  notes: WriteNotes,
): Encoder {
  const onConverted = (path: string, count: number, how: string): void => {
    notes.valuesConverted += count;
    notes.notices.add(`Values of ${JSON.stringify(path)} were converted: ${how}.`);
  };
  if (format.columnEncoder) {
    const encoding = { inexact: options.inexact, onConverted };
    const onNotice = (notice: string): void => void notes.notices.add(notice);
    return format.columnEncoder(output, { ...options, encoding, onNotice });
  }
  const encoder = format.encoder(output);
  let rows = 0;
  return {
    write(batch) {
      if (isDocumentSchema(batch.schema)) {
        refuseOptions(
          options,
          ENCODING_OPTIONS,
          'columns, as whole documents are written unchanged',
        );
      }
      const firstRow = rows;
      rows += batch.numRows;
      return encoder.write(encodeBatch(batch, { ...options, firstRow, onConverted }));
    },
    end: () => encoder.end(),
  };
}

export function encoderFor(
  format: Format,
  output: ByteOutput,
  options: FilesWriteOptions,
  notes: WriteNotes,
  choose?: Target['chooseSchema'],
): Encoder {
  return format.holds === 'columns'
    ? new TableEncoder(format, output, options, choose)
    : documentEncoder(format, output, options, notes);
}
