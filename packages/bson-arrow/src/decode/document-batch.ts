import { batchOf } from '@tidemark/sdk';
import { makeData, type Binary, type RecordBatch } from 'apache-arrow';
import { checkedEnd } from '../bson/keys.js';
import type { RawDocuments } from '../bson/raw-documents.js';
import { DOCUMENT_SCHEMA } from '../schema/fields.js';

/** Whole documents as a batch of {@link DOCUMENT_SCHEMA}. Only their frames are checked. */
export function documentBatch({ bytes, starts }: RawDocuments): RecordBatch {
  const { length } = starts;
  const valueOffsets = new Int32Array(length + 1);
  for (let row = 0; row < length; row++) {
    valueOffsets[row + 1] = valueOffsets[row]! + checkedEnd(bytes, starts[row]!) - starts[row]!;
  }
  const data = new Uint8Array(Buffer.allocUnsafeSlow(valueOffsets[length]!).buffer);
  const source = new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length);
  for (let row = 0; row < length;) {
    // Documents that lie end to end are copied together.
    const shift = starts[row]! - valueOffsets[row]!;
    const to = valueOffsets[row]!;
    do row++;
    while (row < length && starts[row]! - valueOffsets[row]! === shift);
    data.set(source.subarray(to + shift, valueOffsets[row]! + shift), to);
  }
  const type = DOCUMENT_SCHEMA.fields[0]!.type as Binary;
  return batchOf(DOCUMENT_SCHEMA, [makeData({ type, length, valueOffsets, data })], length);
}
