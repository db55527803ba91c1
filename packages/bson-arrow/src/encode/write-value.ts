import type { ByteSink } from '../bson/byte-sink.js';
import { writeFromHex } from '../bson/hex.js';
import * as T from '../bson/types.js';
import type { EncodeContext } from './context.js';
import * as S from './source.js';
import type { Source } from './source.js';

/** From this length on, the runtime's copy beats a loop. */
const LONG_TEXT = 160;
/** Room for any value of a fixed size, and for the overrun of a copy by words. */
const FIXED_ROOM = 24;

function writeText(out: ByteSink, source: Source, row: number): void {
  const from = source.offsets[row]!;
  const size = source.offsets[row + 1]! - from;
  out.reserve(size + 8);
  const { view } = out;
  const start = out.length + 4;
  view.setInt32(start - 4, size + 1, true);
  if (size < LONG_TEXT && from + size + 4 <= source.bytes.length) {
    const text = source.view;
    for (let done = 0; done < size; done += 4) {
      view.setInt32(start + done, text.getInt32(from + done, true), true);
    }
  } else out.bytes.set(source.bytes.subarray(from, from + size), start);
  out.bytes[start + size] = 0;
  out.length = start + size + 1;
}

/** Writes a struct's row as a document. */
export function writeStruct(
  out: ByteSink,
  struct: Source,
  row: number,
  context: EncodeContext,
): void {
  const start = out.openDocument();
  const { children } = struct;
  for (let index = 0; index < children.length; index++) {
    const child = children[index]!;
    const isNull = child.isNull(row);
    if (isNull && context.ignoreNulls) continue;
    out.reserve(child.headerSize + FIXED_ROOM);
    const { header } = child;
    const { view, length: at } = out;
    for (let word = 0; word < header.length; word++)
      view.setInt32(at + word * 4, header[word]!, true);
    out.length = at + child.headerSize;
    const type = isNull ? T.NULL : writePresent(out, child, row, context);
    if (type === T.NULL && context.ignoreNulls) out.length = at;
    else out.bytes[at] = type;
  }
  out.closeDocument(start);
}

/** Writes the rows from `from` up to `to` as an array. */
export function writeItems(
  out: ByteSink,
  item: Source,
  from: number,
  to: number,
  context: EncodeContext,
): void {
  const start = out.openDocument();
  for (let index = 0; index < to - from; index++) {
    out.reserve(FIXED_ROOM);
    const { bytes, length: at } = out;
    let end = at + 2;
    for (let rest = index; rest >= 10; rest = (rest / 10) | 0) end++;
    for (let rest = index, digit = end - 1; digit > at; rest = (rest / 10) | 0) {
      bytes[digit--] = 0x30 + (rest % 10);
    }
    bytes[end] = 0;
    out.length = end + 1;
    const type = writeValue(out, item, from + index, context);
    out.bytes[at] = type;
  }
  out.closeDocument(start);
}

/** Appends the BSON payload of one value, and returns its type. */
export function writeValue(
  out: ByteSink,
  source: Source,
  row: number,
  context: EncodeContext,
): number {
  if (source.isNull(row)) return T.NULL;
  out.reserve(FIXED_ROOM);
  return writePresent(out, source, row, context);
}

/** The caller has reserved `FIXED_ROOM`. */
function writePresent(out: ByteSink, source: Source, row: number, context: EncodeContext): number {
  const at = out.length;
  // Literal cases, as only those compile to a jump table.
  switch (source.kind) {
    case 1 satisfies typeof S.FOUR_BYTES:
      out.view.setInt32(at, source.view.getInt32(row * 4, true), true);
      out.length = at + 4;
      return source.type;
    case 2 satisfies typeof S.EIGHT_BYTES:
      out.view.setInt32(at, source.view.getInt32(row * 8, true), true);
      out.view.setInt32(at + 4, source.view.getInt32(row * 8 + 4, true), true);
      out.length = at + 8;
      return source.type;
    case 3 satisfies typeof S.BOOL: {
      const bit = source.firstBit + row;
      out.bytes[out.length++] = (source.bytes[bit >> 3]! >> (bit & 7)) & 1;
      return T.BOOLEAN;
    }
    case 4 satisfies typeof S.TEXT:
      writeText(out, source, row);
      return T.STRING;
    case 5 satisfies typeof S.OBJECT_ID_TEXT: {
      const from = source.offsets[row]!;
      if (source.offsets[row + 1]! - from === 24 && writeFromHex(out, source.bytes, from, 12)) {
        return T.OBJECT_ID;
      }
      throw context.misfit(source.path, 'is tagged as an ObjectId, but is not 24 hex digits');
    }
    case 6 satisfies typeof S.STRUCT:
      writeStruct(out, source, row, context);
      return T.DOCUMENT;
    case 7 satisfies typeof S.LIST:
      writeItems(out, source.children[0]!, source.offsets[row]!, source.offsets[row + 1]!, context);
      return T.ARRAY;
    default:
      return source.custom!(out, row);
  }
}
