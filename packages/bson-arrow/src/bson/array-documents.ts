import type { RawDocuments } from './raw-documents.js';
import { DOCUMENT } from './types.js';
import { documentEnd, malformed, nameEnd } from './walk.js';

/** The documents in the BSON array at `offset`, such as a cursor's batch, without a copy. */
export function arrayDocuments(bytes: Buffer, offset: number): RawDocuments {
  const last = documentEnd(bytes, offset, bytes.length) - 1;
  const starts: number[] = [];
  for (let at = offset + 4; at < last;) {
    if (bytes[at] !== DOCUMENT) throw malformed('a batch holds something other than documents', at);
    const start = nameEnd(bytes, at + 1, last) + 1;
    starts.push(start);
    at = documentEnd(bytes, start, last);
  }
  return { bytes, starts: new Uint32Array(starts) };
}
