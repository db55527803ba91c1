import { Field, type DataType, type Schema } from 'apache-arrow';
import { TidemarkError } from '../base/errors.js';

/** What a text or binary column stands for, where its Arrow type alone does not say. */
export type TypeTag = 'objectId' | 'uuid' | 'decimal128' | 'extendedJson' | 'document' | 'binary';

const TYPE_KEY = 'tidemark:type';
const SUBTYPE_KEY = 'tidemark:subtype';
const VERSION_KEY = 'tidemark:version';
const VERSION = 1;

/** A nullable field whose metadata names its type. `subtype` goes with the tag `binary`. */
export function taggedField(name: string, type: DataType, tag: TypeTag, subtype?: number): Field {
  const metadata = new Map([
    [TYPE_KEY, tag],
    [VERSION_KEY, String(VERSION)],
  ]);
  if (subtype !== undefined) metadata.set(SUBTYPE_KEY, String(subtype));
  return new Field(name, type, true, metadata);
}

/** The tag in a field's metadata, if it has one. */
export function tagOf(field: Field): TypeTag | undefined {
  const version = field.metadata.get(VERSION_KEY);
  if (version !== undefined && !(Number(version) <= VERSION)) {
    throw new TidemarkError(
      'FORMAT_TOO_NEW',
      `The field ${JSON.stringify(field.name)} has type metadata of version ${version}, and this release reads up to ${VERSION}. Upgrade Tidemark.`,
    );
  }
  return field.metadata.get(TYPE_KEY) as TypeTag | undefined;
}

/** The BSON subtype of a binary field; 0 where it names none. */
export function subtypeOf(field: Field): number {
  return Number(field.metadata.get(SUBTYPE_KEY) ?? 0);
}

/** Whether each row is one whole document, as `schema: 'document'` reads it. */
export function isDocumentSchema(schema: Schema): boolean {
  return schema.fields.length === 1 && tagOf(schema.fields[0]!) === 'document';
}

/** Marks a column that a reader adds and `columns` does not remove, such as a corrupt record. */
export const ALWAYS_KEPT = 'tidemark:kept';

export const isAlwaysKept = ({ metadata }: Field): boolean => metadata.has(ALWAYS_KEPT);
