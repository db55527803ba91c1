import { BSON } from 'mongodb';

const DOCUMENT = 0x03;
const ARRAY = 0x04;
const EXACT = { promoteValues: false, bsonRegExp: true, useBigInt64: false } as const;
/** Names that an object would move to the front, or that the serializer would act on. */
const NEEDS_MAP = /^(\d+|_bsontype|toBSON)$/;

interface Style {
  readonly maps: 'always' | 'where needed';
}

function valueOf(bytes: Buffer, start: number, type: number, style: Style): unknown {
  const elements = [...BSON.onDemand.parseToElements(bytes, start)];
  const entries = elements.map(([kind, nameAt, nameLength, at, length]): [string, unknown] => {
    const name = bytes.toString('utf8', nameAt, nameAt + nameLength);
    if (kind === DOCUMENT || kind === ARRAY) return [name, valueOf(bytes, at, kind, style)];
    const alone = Buffer.alloc(length + 8);
    alone.writeInt32LE(alone.length);
    alone.set([kind, 'v'.charCodeAt(0)], 4);
    bytes.copy(alone, 7, at, at + length);
    return [name, BSON.deserialize(alone, EXACT).v];
  });
  if (type === ARRAY) return entries.map(([, value]) => value);
  const asMap = style.maps === 'always' || entries.some(([name]) => NEEDS_MAP.test(name));
  return asMap ? new Map(entries) : Object.fromEntries(entries);
}

/** A document as values that the driver serializes with the same types and key order. */
export function exactDocument(bytes: Buffer, style: Style): BSON.Document {
  return valueOf(bytes, 0, DOCUMENT, style) as BSON.Document;
}
