import { Type, type Data, type Field, type RecordBatch } from 'apache-arrow';
import { isDocumentSchema } from '../../arrow/tags.js';
import { valuesOf } from '../../arrow/values.js';
import type { Connector } from '../../ports/connector.js';
import type { DocumentMarks } from '../../ports/marks.js';

/** The field and the values at a dotted path. */
export function columnAt(
  fields: Field[],
  data: Data,
  path: string,
): [Field, unknown[]] | undefined {
  // A name with a dot in it wins over the path that it looks like.
  const root = fields.some(({ name }) => name === path) ? path : path.split('.')[0]!;
  const index = fields.findIndex(({ name }) => name === root);
  const [field, child] = [fields[index], data.children[index]];
  if (!field || !child) return undefined;
  if (root === path || field.type.typeId === Type.Null) return [field, valuesOf(child, field)];
  if (field.type.typeId !== Type.Struct) return undefined;
  const found = columnAt(field.type.children, child, path.slice(root.length + 1));
  return found && [found[0], found[1].map((value, row) => (child.getValid(row) ? value : null))];
}

/**
 * A value as text that stays the same when a column is widened, added or moved. Marks store digests
 * of it, so neither it nor its namesake in exact-rows.ts can take the other's place.
 */
export function canonical(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value !== 'object' || value === null) return String(value);
  if (Array.isArray(value)) return `[${value.map(canonical).join()}]`;
  if (ArrayBuffer.isView(value)) return `<${String(Array.from(value as Uint8Array))}>`;
  if (value instanceof Date) return `@${value.getTime()}`;
  const entries = Object.entries(value).filter(([, item]) => item !== null);
  const texts = entries.map(([key, item]) => `${JSON.stringify(key)}:${canonical(item)}`);
  return `{${texts.sort().join()}}`;
}

/** How the rows of a source are told apart. */
export interface RowKeys {
  readonly key: readonly string[];
  readonly documents?: DocumentMarks;
}

/** Marks that were saved before connectors declared keys went by `_id`, so that is the default. */
export async function rowKeysOf(connection: Connector, source: string): Promise<RowKeys> {
  const key = (await connection.sourceKey?.(source)) ?? ['_id'];
  return { key, documents: connection.documentMarks };
}

/** The key of each row, or null where a part of it is null or missing. */
export function keysIn({ schema, data, numRows }: RecordBatch, key: readonly string[]): unknown[] {
  const columns = key.map((path) => columnAt(schema.fields, data, path)?.[1] ?? []);
  if (columns.length === 1) return columns[0]!;
  return Array.from({ length: numRows }, (_, row) => {
    const parts = columns.map((column) => column[row] ?? null);
    return parts.includes(null) ? null : parts;
  });
}

/** The key of each row as text. Batches can be compared by it where their key columns have one type. */
export function keyTexts(batch: RecordBatch, { key, documents }: RowKeys): string[] {
  if (!isDocumentSchema(batch.schema)) return keysIn(batch, key).map(canonical);
  return (valuesOf(batch.data.children[0]!, batch.schema.fields[0]!) as Uint8Array[]).map(
    (bytes) => {
      const { buffer, byteOffset, length } = documents?.keyOf(bytes) ?? bytes;
      return Buffer.from(buffer, byteOffset, length).toString('latin1');
    },
  );
}
