import type { ByteSink } from '../bson/byte-sink.js';
import { viewOf } from '../bson/byte-sink.js';

// How the hot loop writes a column.
export const CUSTOM = 0;
export const FOUR_BYTES = 1;
export const EIGHT_BYTES = 2;
export const BOOL = 3;
export const TEXT = 4;
export const OBJECT_ID_TEXT = 5;
export const STRUCT = 6;
export const LIST = 7;

/** Appends the BSON payload of a row that is not null, and returns its type. */
export type WriteValue = (out: ByteSink, row: number) => number;

const NO_BYTES: Uint8Array = new Uint8Array(0);
const NO_WORDS: Int32Array = new Int32Array(0);

/** One Arrow column, ready to be written as BSON. One class, so the hot loop sees one shape. */
export class Source {
  /** The BSON type of `FOUR_BYTES` and `EIGHT_BYTES`. */
  type = 0;
  validity: Uint8Array | undefined = undefined;
  /** Where row 0 is in `validity` and in a boolean's bits. Other buffers start at row 0. */
  firstBit = 0;
  bytes = NO_BYTES;
  view = viewOf(NO_BYTES);
  offsets = NO_WORDS;
  children: Source[] = [];
  /** As a struct's field: a byte for the type, then the name and its zero. */
  header = NO_WORDS;
  headerSize = 0;
  custom: WriteValue | undefined = undefined;

  constructor(
    readonly kind: number,
    readonly path: string,
  ) {}

  over(values: ArrayBufferView | undefined): this {
    if (values) this.bytes = new Uint8Array(values.buffer, values.byteOffset, values.byteLength);
    this.view = viewOf(this.bytes);
    return this;
  }

  named(name: string): this {
    this.headerSize = Buffer.byteLength(name) + 2;
    const bytes = Buffer.alloc((this.headerSize + 3) & ~3);
    bytes.write(name, 1);
    this.header = Int32Array.from({ length: bytes.length / 4 }, (_, at) =>
      bytes.readInt32LE(at * 4),
    );
    return this;
  }

  isNull(row: number): boolean {
    const bit = this.firstBit + row;
    return this.validity !== undefined && (this.validity[bit >> 3]! & (1 << (bit & 7))) === 0;
  }
}

export function customSource(path: string, write: WriteValue): Source {
  const source = new Source(CUSTOM, path);
  source.custom = write;
  return source;
}
