// A writer may leave an Arrow schema in the footer, as a hint of the types to read. The library
// panics on some that are sound, so those are replaced with the types that the values are stored in.
import { FixedSizeBinary, List, Schema, Type } from 'apache-arrow';
import type { DataType, Dictionary, Field, FixedSizeList } from 'apache-arrow';
import { withType } from '@tidemark/sdk/connector';
import { childrenOf, withChildren } from '../../columns/fields.js';
import { lackingType, leadingSchema } from '../arrow/schema.js';
import { IpcChunks } from '../arrow/writer.js';

const SAFE_IN_DICTIONARY = [Type.Utf8, Type.LargeUtf8, Type.Binary, Type.LargeBinary];

export interface Hint {
  /** The hint to give the library in place of the file's own. */
  readonly replacement: string;
  /** For each column, a type in it that cannot be read, if there is one. */
  readonly unread: (string | undefined)[];
}

export function encodeHint(fields: Field[]): string {
  return Buffer.concat(new IpcChunks(new Schema(fields), 'stream').take()).toString('base64');
}

const hasNoItems = (type: DataType): boolean =>
  type.typeId === Type.FixedSizeList && (type as FixedSizeList).listSize === 0;

function troubles({ type }: Field): boolean {
  if (type.typeId === Type.Dictionary) {
    return !SAFE_IN_DICTIONARY.includes((type as Dictionary).dictionary.typeId);
  }
  return !!lackingType(type) || hasNoItems(type) || childrenOf(type).some(troubles);
}

function storedType(type: DataType, onUnread: (type: string) => void): DataType {
  if (type.typeId === Type.Dictionary) return storedType((type as Dictionary).dictionary, onUnread);
  const children = childrenOf(type).map((child) =>
    withType(child, storedType(child.type, onUnread)),
  );
  const lacking = lackingType(type)?.name;
  if (lacking === 'RunEndEncoded') return children[1]!.type;
  if (lacking === 'Int128' || lacking === 'UInt128') {
    onUnread(lacking);
    return new FixedSizeBinary(16);
  }
  return lacking || hasNoItems(type) ? new List(children[0]!) : withChildren(type, children);
}

/** Undefined where the library can take the file's hint as it is. */
export function safeHint(text: Buffer, fileName: string): Hint | undefined {
  const { fields } = leadingSchema(Buffer.from(text.toString('latin1'), 'base64'), fileName);
  if (!fields.some(troubles)) return undefined;
  const unread: Hint['unread'] = [];
  const stored = fields.map((field, at) =>
    withType(
      field,
      storedType(field.type, (type) => (unread[at] = type)),
    ),
  );
  return { replacement: encodeHint(stored), unread };
}
