import type { RawDocuments } from '@tidemark/bson-arrow';
import { TidemarkError } from '@tidemark/sdk';
import { BSON } from 'mongodb';
import { exactDocument } from '../exact-values.js';

/** The documents as values for the driver's public API, checked to serialize to the same bytes. */
export function driverValues({ bytes, starts }: RawDocuments): BSON.Document[] {
  return Array.from(starts, (start) => {
    const original = bytes.subarray(start, start + bytes.readInt32LE(start));
    const document = exactDocument(original, { maps: 'always' });
    if (original.equals(BSON.serialize(document))) return document;
    throw new TidemarkError(
      'UNSUPPORTED',
      'A document holds something that this MongoDB client would alter, such as a repeated key, ' +
        'an undefined or a dbPointer. Write it through a client that Tidemark makes itself, ' +
        'without command monitoring or encryption.',
    );
  });
}
