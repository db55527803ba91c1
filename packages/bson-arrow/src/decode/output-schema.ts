import { isDocumentSchema, TidemarkError } from '@tidemark/sdk';
import { Schema, Type, Utf8, Field } from 'apache-arrow';
import { ALWAYS_KEPT } from '@tidemark/sdk/connector';
import { changed, selectFields, withChildren } from '../schema/fields.js';

/** How documents become batches. */
export interface DecodeOptions {
  /** What a value that does not fit a declared type does. Default: 'fail'. */
  mode?: 'fail' | 'permissive' | 'drop';
  /** Under 'permissive', the column for documents with such values. Default: `_corrupt_record`. */
  corruptColumn?: string;
  /** A declared STRING takes any value, and mixed columns are written, as canonical Extended JSON. */
  outputExtendedJson?: boolean;
  /** The fields wanted, in order; a path selects its top-level field. Others are ignored. */
  columns?: readonly string[];
  /** The most rows in a batch. Default: 65,536. */
  batchRows?: number;
}

export function corruptColumnOf(options: DecodeOptions): string | undefined {
  return options.mode === 'permissive' ? (options.corruptColumn ?? '_corrupt_record') : undefined;
}

export function corruptColumnTaken(name: string): TidemarkError {
  return new TidemarkError(
    'INVALID_OPTION',
    `The column ${JSON.stringify(name)} is needed for corrupt records, but the data or the schema uses it for something else. Set columnNameOfCorruptRecord to another name.`,
  );
}

function nullable(field: Field): Field {
  return changed(withChildren(field, nullable), { nullable: true });
}

/** The schema of the batches. Applying it to its own result changes nothing. */
export function outputSchema(schema: Schema, options: DecodeOptions): Schema {
  if (isDocumentSchema(schema)) return schema;
  const corrupt = corruptColumnOf(options);
  const select = (fields: Field[]): Field[] =>
    options.columns ? selectFields(fields, options.columns) : fields;
  if (corrupt === undefined) return new Schema(select(schema.fields), schema.metadata);

  const declared = schema.fields.find((field) => field.name === corrupt);
  if (declared && declared.typeId !== Type.Utf8) throw corruptColumnTaken(corrupt);
  // The mark keeps the column when the core picks columns.
  const column = new Field(corrupt, new Utf8(), true, new Map([[ALWAYS_KEPT, 'true']]));
  const all = schema.fields.map((field) => (field === declared ? column : field));
  const fields = new Set([...select(declared ? all : [...all, column]), column]);
  return new Schema([...fields].map(nullable), schema.metadata);
}
