import { Schema } from 'apache-arrow';
import { SCHEMA_OPTIONS, type TableFormat } from '../format.js';
import { Engine } from './engine.js';
import { openParquet } from './reader.js';
import { spliceParquet } from './splice.js';
import { storableField } from './stored-form.js';
import { ParquetEncoder } from './writer.js';

export const parquet: TableFormat = {
  name: 'parquet',
  family: 'parquet',
  holds: 'columns',
  signatures: ['PAR1'],
  options: [{ names: ['compression', 'rowGroupRows'], appliesTo: 'Parquet' }, SCHEMA_OPTIONS],
  sharedAs: 'arrows',
  partitionBytes: 0,
  open: openParquet,
  encoder: (output, schema, options) => new ParquetEncoder(output, schema, options),
  warmUp: () => Engine.warmUp(),
  splice: spliceParquet,
  storable: (schema) => new Schema(schema.fields.map(storableField)),
};
