import type { RawDocuments } from '@tidemark/bson-arrow';
import { TidemarkError } from '@tidemark/sdk';
import { BSON } from 'mongodb';

const DOCUMENT = 0x03;
const ARRAY = 0x04;
const EXACT = { promoteValues: false, bsonRegExp: true, useBigInt64: false } as const;

/** Objects would move keys such as "2" to the front, so documents become Maps. */
function valueOf(bytes: Buffer, start: number, type: number): unknown {
  const elements = [...BSON.onDemand.parseToElements(bytes, start)];
  const entries = elements.map(([kind, nameAt, nameLength, at, length]): [string, unknown] => {
    const name = bytes.toString('utf8', nameAt, nameAt + nameLength);
    if (kind === DOCUMENT || kind === ARRAY) return [name, valueOf(bytes, at, kind)];
    const alone = Buffer.alloc(length + 8);
    alone.writeInt32LE(alone.length);
    alone.set([kind, 'v'.charCodeAt(0)], 4);
    bytes.copy(alone, 7, at, at + length);
    return [name, BSON.deserialize(alone, EXACT).v];
  });
  return type === ARRAY ? entries.map(([, value]) => value) : new Map(entries);
}

/** The documents as values for the driver's public API, checked to serialize to the same bytes. */
export function driverValues({ bytes, starts }: RawDocuments): BSON.Document[] {
  return Array.from(starts, (start) => {
    const original = bytes.subarray(start, start + bytes.readInt32LE(start));
    const document = valueOf(original, 0, DOCUMENT) as BSON.Document;
    if (original.equals(BSON.serialize(document))) return document;
    throw new TidemarkError(
      'UNSUPPORTED',
      'A document holds something that this MongoDB client would alter, such as a repeated key, ' +
        'an undefined or a dbPointer. Write it through a client that Tidemark makes itself, ' +
        'without command monitoring or encryption.',
    );
  });
}
