// The benchmark's documents. The same row number always gives the same document.
import { Double, Long, ObjectId, type Document } from 'bson';

/** Draws a whole number below the limit. */
type Draw = (limit: number) => number;

const WORDS = 'amber birch cedar delta ember fjord grove heron inlet juniper kelp lagoon'.split(
  ' ',
);
const CITIES = 'Oslo Lima Nairobi Auckland Montreal Lisbon Jakarta Santiago'.split(' ');
const STATUSES = ['paid', 'open', 'shipped', 'returned'];
const FOREIGN = 'größer naïve прилив берег 潮汐 海岸線 θάλασσα موجة 바다 🌊'.split(' ');
const WIDE_FIELDS = 200;
const TEXT_BYTES = 4096;
const EPOCH = Date.UTC(2024, 0, 1);

function drawsOf(row: number): Draw {
  let state = Math.imul(row + 1, 0x2c1b3c6d);
  return (limit) => {
    state = (state + 0x9e3779b9) | 0;
    let mixed = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    mixed = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return ((mixed ^ (mixed >>> 15)) >>> 0) % limit;
  };
}

const pick = (draw: Draw, words: string[]): string => words[draw(words.length)]!;
const several = <T>(length: number, make: () => T): T[] => Array.from({ length }, make);
const id = (row: number): ObjectId => new ObjectId(`65920080${row.toString(16).padStart(16, '0')}`);
const date = (draw: Draw): Date => new Date(EPOCH + draw(2 ** 31) * 13);
// The peers choose a BSON type by the value, so no double is whole and no int64 is small.
const price = (draw: Draw): Double => new Double((draw(100_000) * 2 + 1) / 100);
const long = (draw: Draw): Long => Long.fromNumber(2 ** 32 + draw(2 ** 31) * 1021);

function flat(row: number, draw: Draw): Document {
  return {
    _id: id(row),
    seq: row,
    quantity: draw(1000),
    views: long(draw),
    price: price(draw),
    status: pick(draw, STATUSES),
    email: `${pick(draw, WORDS)}.${draw(1e6)}@example.com`,
    note: several(6, () => pick(draw, WORDS)).join(' '),
    active: draw(2) === 1,
    created: date(draw),
  };
}

function nested(row: number, draw: Draw): Document {
  return {
    _id: id(row),
    seq: row,
    customer: {
      name: `${pick(draw, WORDS)} ${pick(draw, WORDS)}`,
      address: { city: pick(draw, CITIES), zip: String(10_000 + draw(90_000)) },
    },
    tags: several(1 + draw(4), () => pick(draw, WORDS)),
    items: several(1 + draw(3), () => ({
      sku: `sku-${draw(1e5)}`,
      quantity: 1 + draw(9),
      price: price(draw),
    })),
    created: date(draw),
    ...(draw(3) === 0 && { coupon: pick(draw, WORDS) }),
  };
}

/** Each field is there in one document of ten. */
function wide(row: number, draw: Draw): Document {
  const values = [() => draw(1e6), () => price(draw), () => pick(draw, WORDS), () => date(draw)];
  const document: Document = { _id: id(row) };
  for (let field = 0; field < WIDE_FIELDS; field++)
    if (draw(10) === 0) document[`field_${field}`] = values[field % values.length]!();
  return document;
}

function text(row: number, draw: Draw): Document {
  const words: string[] = [];
  for (let bytes = 0; bytes < TEXT_BYTES; bytes += Buffer.byteLength(words.at(-1)!) + 1)
    words.push(pick(draw, FOREIGN));
  return { _id: id(row), seq: row, body: words.join(' ') };
}

/** The flat documents, each with its keys in an order of its own. The server keeps `_id` first. */
function shuffled(row: number, draw: Draw): Document {
  const rest = Object.entries(flat(row, draw));
  const entries = rest.splice(0, 1);
  while (rest.length > 0) entries.push(...rest.splice(draw(rest.length), 1));
  return Object.fromEntries(entries);
}

export const SHAPES = {
  flat: { rows: 1_000_000, make: flat },
  nested: { rows: 300_000, make: nested },
  wide: { rows: 200_000, make: wide },
  text: { rows: 50_000, make: text },
  shuffled: { rows: 500_000, make: shuffled },
};

export type Shape = keyof typeof SHAPES;

export const documentOf = (shape: Shape, row: number): Document =>
  SHAPES[shape].make(row, drawsOf(row));
