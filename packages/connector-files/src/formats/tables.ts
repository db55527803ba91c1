import { Schema } from 'apache-arrow';
import { openArrow } from './arrow/reader.js';
import { arrowEncoder } from './arrow/writer.js';
import type { TableFormat } from './format.js';
import { openParquet } from './parquet/reader.js';
import { storableField } from './parquet/stored-form.js';
import { ParquetEncoder } from './parquet/writer.js';

const arrow = (layout: 'file' | 'stream'): TableFormat => ({
  open: openArrow,
  encoder: (output, schema) => arrowEncoder(output, schema, layout),
  storable: (schema) => schema,
});

/** The formats that hold columns. */
export const TABLE_FORMATS = {
  arrow: arrow('file'),
  arrows: arrow('stream'),
  parquet: {
    open: openParquet,
    encoder: (output, schema, options) => new ParquetEncoder(output, schema, options),
    storable: (schema) => new Schema(schema.fields.map(storableField)),
  } satisfies TableFormat as TableFormat,
};
