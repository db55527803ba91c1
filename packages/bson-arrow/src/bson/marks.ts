import { unusableMark, type DocumentMarks, type Mark } from '@tidemark/sdk';
import { asBuffer } from './byte-sink.js';
import { formatDecimal128, readDecimal128 } from './decimal128.js';
import * as T from './types.js';
import { findPath, type Element } from './walk.js';

function markOfValue(bytes: Buffer, { type, offset, end }: Element, field: string): Mark {
  switch (type) {
    case T.INT32:
      return { type: 'integer', value: String(bytes.readInt32LE(offset)) };
    case T.INT64:
      return { type: 'integer', value: String(bytes.readBigInt64LE(offset)) };
    case T.DOUBLE: {
      const value = bytes.readDoubleLE(offset);
      if (!Number.isFinite(value)) throw unusableMark(field, String(value));
      return { type: 'double', value: String(value) };
    }
    case T.DECIMAL128: {
      const parts = readDecimal128(bytes, offset);
      if (parts.kind !== 'finite') throw unusableMark(field, formatDecimal128(parts));
      return { type: 'decimal', value: formatDecimal128(parts) };
    }
    case T.DATE:
      return { type: 'date', value: `${bytes.readBigInt64LE(offset)}ms` };
    case T.STRING:
      return { type: 'text', value: bytes.toString('utf8', offset + 4, end - 1) };
    case T.OBJECT_ID:
      return { type: 'objectId', value: bytes.toString('hex', offset, end) };
    case T.TIMESTAMP: {
      const value = `${bytes.readUInt32LE(offset + 4)}:${bytes.readUInt32LE(offset)}`;
      return { type: 'timestamp', value };
    }
    default:
      throw unusableMark(field, `a value of type ${T.typeName(type)}`);
  }
}

/** Finds the mark and the key of a BSON document. The key is its `_id`, or else all of it. */
export const bsonMarks: DocumentMarks = {
  markOf(document, field) {
    const bytes = asBuffer(document);
    let found: Element | undefined;
    for (const name of field.split('.')) {
      if (found?.type === T.ARRAY) throw unusableMark(field, 'values inside an array');
      if (found && found.type !== T.DOCUMENT) return found.type === T.NULL ? null : undefined;
      found = findPath(bytes, found?.offset ?? 0, [name]);
      if (!found) return undefined;
    }
    return found!.type === T.NULL ? null : markOfValue(bytes, found!, field);
  },

  keyOf(document) {
    const id = findPath(asBuffer(document), 0, ['_id']);
    return id ? document.subarray(id.start, id.end) : document;
  },
};
