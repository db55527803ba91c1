import type { RawDocuments } from './raw-documents.js';
import { DOCUMENT } from './types.js';
import { documentEnd, malformed, nameEnd } from './walk.js';

const CACHE_LINE = 64;
const LOOK_AHEAD = 2048;
/** Keeps the optimizer from removing the reads ahead. */
const sink = new Int32Array(1);

/** The documents in the BSON array at `offset`, such as a cursor's batch, without a copy. */
export function arrayDocuments(bytes: Buffer, offset: number): RawDocuments {
  const last = documentEnd(bytes, offset, bytes.length) - 1;
  const starts: number[] = [];
  for (let at = offset + 4, ahead = 0; at < last;) {
    // Each length leads to the next, so memory would be awaited once a document. These overlap.
    const upTo = Math.min(at + LOOK_AHEAD, last);
    for (ahead = Math.max(ahead, upTo - 512); ahead < upTo; ahead += CACHE_LINE)
      sink[0] = bytes[ahead]!;
    if (bytes[at] !== DOCUMENT) throw malformed('a batch holds something other than documents', at);
    const start = nameEnd(bytes, at + 1, last) + 1;
    starts.push(start);
    at = documentEnd(bytes, start, last);
  }
  return { bytes, starts: new Uint32Array(starts) };
}
