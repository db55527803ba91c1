import { ByteSink } from './byte-sink.js';

/** Serialized BSON documents in one buffer. Other bytes may lie between them. */
export interface RawDocuments {
  readonly bytes: Buffer;
  /** Where each document starts in `bytes`. */
  readonly starts: Uint32Array;
}

/** The bytes of one document, without a copy. */
export function documentAt({ bytes, starts }: RawDocuments, index: number): Buffer {
  const start = starts[index]!;
  return bytes.subarray(start, start + bytes.readInt32LE(start));
}

/** Some of the documents, without a copy. */
export function sliceDocuments(documents: RawDocuments, from: number, to?: number): RawDocuments {
  return { bytes: documents.bytes, starts: documents.starts.subarray(from, to) };
}

/** Copies separate documents into one buffer, end to end. */
export function packDocuments(documents: readonly Uint8Array[]): RawDocuments {
  const sink = new ByteSink(documents.reduce((sum, document) => sum + document.length, 0));
  const starts = new Uint32Array(documents.length);
  documents.forEach((document, index) => {
    starts[index] = sink.length;
    sink.copy(document);
  });
  return { bytes: sink.written(), starts };
}
