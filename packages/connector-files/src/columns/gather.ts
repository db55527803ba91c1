import { Data, Type, type DataType, type FixedSizeList } from 'apache-arrow';
import { TidemarkError } from '@tidemark/sdk';
import { childrenOf } from './fields.js';

type Numbers = Int32Array | BigInt64Array;

const NULL = -1;
const MAX_OFFSET = 2 ** 31 - 1;
const VIEW_BYTES = 16;
const INLINE_BYTES = 12;

export function allRows(length: number, from = 0): Int32Array {
  const rows = new Int32Array(length);
  for (let at = 0; at < length; at++) rows[at] = from + at;
  return rows;
}

/** A column of nulls whose buffers all have their full length. */
export function nulls(type: DataType, length: number): Data {
  return gather(undefined, type, new Int32Array(length).fill(NULL));
}

/**
 * Copies rows of a column into fresh buffers of the plain `type`. A row that is negative or past
 * the end is null: Arrow's builders leave the buffers under trailing nulls short.
 */
export function gather(data: Data | undefined, type: DataType, wanted: Int32Array): Data {
  const { length } = wanted;
  if (type.typeId === Type.Null) return new Data(type, 0, length, length);
  const rows = validRows(data, wanted);
  if (data?.typeId === Type.Dictionary) return lookUp(data, type, rows);

  const bitmap = new Uint8Array((length + 7) >> 3);
  let nullCount = 0;
  for (let at = 0; at < length; at++) {
    if (rows[at] === NULL) nullCount++;
    else bitmap[at >> 3]! |= 1 << (at & 7);
  }
  const build = (offsets: unknown, values: unknown, children: Data[] = []): Data =>
    new Data(type, 0, length, nullCount, [offsets, values, bitmap] as never, children);
  const child = (at: number, of: Int32Array): Data =>
    gather(data?.children[at], childrenOf(type)[at]!.type, of);

  switch (type.typeId) {
    case Type.Struct:
      return build(
        undefined,
        undefined,
        childrenOf(type).map((_, at) => child(at, rows)),
      );
    case Type.FixedSizeList:
      return build(undefined, undefined, [child(0, slots(rows, (type as FixedSizeList).listSize))]);
    case Type.List:
    case Type.Map: {
      const { starts, offsets } = spans(data, rows);
      const items = new Int32Array(offsets[length]!);
      for (let at = 0, item = 0; at < length; at++) {
        for (let from = starts[at]!; item < offsets[at + 1]!;) items[item++] = from++;
      }
      return build(offsets, undefined, [child(0, items)]);
    }
    case Type.Utf8:
    case Type.Binary:
      return build(...(data && isView(data.type) ? viewBytes(data, rows) : bytes(data, rows)));
    case Type.Bool:
      return build(undefined, bits(data, rows));
    default:
      return build(undefined, fixed(data, type, rows));
  }
}

export function isView(type: DataType): boolean {
  return type.typeId === Type.Utf8View || type.typeId === Type.BinaryView;
}

function validRows(data: Data | undefined, wanted: Int32Array): Int32Array {
  if (!data || data.typeId === Type.Null) return new Int32Array(wanted.length).fill(NULL);
  const bitmap = data.nullCount > 0 ? data.nullBitmap : undefined;
  return wanted.map((row) => {
    if (row < 0 || row >= data.length) return NULL;
    const bit = data.offset + row;
    return !bitmap || bitmap[bit >> 3]! & (1 << (bit & 7)) ? row : NULL;
  });
}

function lookUp(data: Data, type: DataType, rows: Int32Array): Data {
  const keys = rows.map((row) => (row === NULL ? NULL : Number((data.values as Numbers)[row])));
  const chunks = data.dictionary?.data ?? [];
  if (chunks.length <= 1) return gather(chunks[0], type, keys);
  const plain = chunks.map((chunk) => gather(chunk, type, allRows(chunk.length)));
  return gather(joinDictionary(plain, type), type, keys);
}

/** A dictionary that grew by deltas, as one column. */
function joinDictionary(chunks: Data[], type: DataType): Data {
  if (childrenOf(type).length > 0 || type.typeId === Type.Bool) {
    throw new TidemarkError(
      'UNSUPPORTED',
      `A dictionary of ${String(type)} that grows by deltas cannot be read. Write the column without a dictionary.`,
    );
  }
  const length = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
  const bitmap = new Uint8Array((length + 7) >> 3);
  const offsets = chunks[0]!.valueOffsets && new Int32Array(length + 1);
  const values = new type.ArrayType(chunks.reduce((sum, chunk) => sum + chunk.values.length, 0));
  let [row, used] = [0, 0];
  for (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at++, row++) {
      if (chunk.getValid(at)) bitmap[row >> 3]! |= 1 << (row & 7);
      if (offsets) offsets[row + 1] = used + chunk.valueOffsets[at + 1];
    }
    values.set(chunk.values, used);
    used += chunk.values.length;
  }
  return new Data(type, 0, length, -1, [offsets, values, bitmap]);
}

function slots(rows: Int32Array, size: number): Int32Array {
  return allRows(rows.length * size).map((slot) => {
    const row = rows[Math.floor(slot / size)]!;
    return row === NULL ? NULL : row * size + (slot % size);
  });
}

function checked(end: number): number {
  if (end <= MAX_OFFSET) return end;
  throw new TidemarkError(
    'LIMIT_EXCEEDED',
    'A column holds more than 2 GiB in one batch. Write the data in smaller batches.',
  );
}

function spans(
  data: Data | undefined,
  rows: Int32Array,
): { starts: Float64Array; offsets: Int32Array } {
  const source = data?.valueOffsets as Numbers;
  const starts = new Float64Array(rows.length);
  const offsets = new Int32Array(rows.length + 1);
  for (let at = 0, end = 0; at < rows.length; at++) {
    const row = rows[at]!;
    if (row !== NULL) end += Number(source[row + 1]) - (starts[at] = Number(source[row]));
    offsets[at + 1] = checked(end);
  }
  return { starts, offsets };
}

function copy(from: Uint8Array, start: number, to: Uint8Array, at: number, end: number): void {
  // A view per value costs more than a short loop.
  if (end - at > 48) to.set(from.subarray(start, start + end - at), at);
  else while (at < end) to[at++] = from[start++]!;
}

function bytes(data: Data | undefined, rows: Int32Array): [Int32Array, Uint8Array] {
  const { starts, offsets } = spans(data, rows);
  const values = new Uint8Array(offsets[rows.length]!);
  for (let at = 0; data && at < rows.length; at++) {
    copy(data.values, starts[at]!, values, offsets[at]!, offsets[at + 1]!);
  }
  return [offsets, values];
}

function viewBytes(data: Data, rows: Int32Array): [Int32Array, Uint8Array] {
  const views = data.values as Uint8Array;
  const words = new DataView(views.buffer, views.byteOffset, views.byteLength);
  const word = (row: number, at: number): number => words.getUint32(row * VIEW_BYTES + at, true);
  const offsets = new Int32Array(rows.length + 1);
  rows.forEach((row, at) => {
    offsets[at + 1] = checked(offsets[at]! + (row === NULL ? 0 : word(row, 0)));
  });
  const values = new Uint8Array(offsets[rows.length]!);
  rows.forEach((row, at) => {
    const [start, end] = [offsets[at]!, offsets[at + 1]!];
    if (end - start <= INLINE_BYTES) return copy(views, row * VIEW_BYTES + 4, values, start, end);
    const buffer = data.variadicBuffers[word(row, 8)];
    if (!buffer || word(row, 12) + end - start > buffer.length) {
      throw new RangeError('a view points outside its buffers');
    }
    return copy(buffer, word(row, 12), values, start, end);
  });
  return [offsets, values];
}

function bits(data: Data | undefined, rows: Int32Array): Uint8Array {
  const values = new Uint8Array((rows.length + 7) >> 3);
  for (let at = 0; data && at < rows.length; at++) {
    const bit = data.offset + rows[at]!;
    if (rows[at] !== NULL && data.values[bit >> 3] & (1 << (bit & 7))) {
      values[at >> 3]! |= 1 << (at & 7);
    }
  }
  return values;
}

function fixed(data: Data | undefined, type: DataType, rows: Int32Array): unknown {
  const { stride } = new Data(type, 0, 0);
  const values = new type.ArrayType(rows.length * stride);
  for (let at = 0; data && at < rows.length; at++) {
    if (rows[at] === NULL) continue;
    const start = rows[at]! * stride;
    for (let word = 0; word < stride; word++)
      values[at * stride + word] = data.values[start + word];
  }
  return values;
}
