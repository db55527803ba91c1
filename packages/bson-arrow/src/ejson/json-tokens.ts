import { isUtf8 } from 'node:buffer';
import type { ByteSink } from '../bson/byte-sink.js';
import { BACKSLASH, DOT, HEX_DIGITS, MINUS, QUOTE, SPACE, ZERO } from './ascii.js';

const ESCAPED = Array.from({ length: BACKSLASH + 1 }, (_, byte) =>
  JSON.stringify(String.fromCharCode(byte)).slice(1, -1),
);

export function writeAscii(out: ByteSink, text: string): void {
  out.reserve(text.length);
  const { bytes, length } = out;
  for (let i = 0; i < text.length; i++) bytes[length + i] = text.charCodeAt(i);
  out.length += text.length;
}

/** Writes a JSON string. Returns false if the bytes are not UTF-8. */
export function writeQuoted(out: ByteSink, source: Buffer, start: number, end: number): boolean {
  out.reserve(end - start + 2);
  let { bytes, length: to } = out;
  let seen = 0;
  bytes[to++] = QUOTE;
  for (let at = start; at < end; at++) {
    const byte = source[at]!;
    if (byte >= SPACE && byte !== QUOTE && byte !== BACKSLASH) {
      seen |= byte;
      bytes[to++] = byte;
    } else {
      out.length = to;
      writeAscii(out, ESCAPED[byte]!);
      out.reserve(end - at);
      ({ bytes, length: to } = out);
    }
  }
  bytes[to++] = QUOTE;
  out.length = to;
  return seen < 0x80 || isUtf8(source.subarray(start, end));
}

export function writeHex(out: ByteSink, source: Buffer, start: number, end: number): void {
  out.reserve((end - start) * 2);
  const { bytes } = out;
  let to = out.length;
  for (let at = start; at < end; at++) {
    bytes[to++] = HEX_DIGITS[source[at]! >> 4]!;
    bytes[to++] = HEX_DIGITS[source[at]! & 15]!;
  }
  out.length = to;
}

/** Writes a safe integer. */
export function writeInteger(out: ByteSink, value: number): void {
  if (value < 0) out.byte(MINUS);
  const size = Math.abs(value);
  if (size < 1e9) return writeDigits(out, size | 0, 1);
  const low = size % 1e9;
  writeDigits(out, ((size - low) / 1e9) | 0, 1);
  writeDigits(out, low | 0, 9);
}

function writeDigits(out: ByteSink, value: number, minimumWidth: number): void {
  let width = 1;
  for (let rest = value; rest >= 10; rest = (rest / 10) | 0) width++;
  if (width < minimumWidth) width = minimumWidth;
  out.reserve(width);
  const { bytes, length } = out;
  for (let at = length + width - 1; at >= length; at--, value = (value / 10) | 0) {
    bytes[at] = ZERO + (value % 10);
  }
  out.length += width;
}

/** Writes the shortest text that reads back as this double, and never as an integer. */
export function writeDouble(out: ByteSink, value: number): void {
  const size = Math.abs(value);
  const scaled = Math.round(size * 1e4);
  if (scaled > 0 && scaled < 1e13 && scaled / 1e4 === size) {
    // Prices and the like have few decimals, and need no general conversion.
    let fraction = (scaled % 1e4) | 0;
    let width = 4;
    for (; width > 1 && fraction % 10 === 0; width--) fraction = (fraction / 10) | 0;
    if (value < 0) out.byte(MINUS);
    writeDigits(out, size | 0, 1);
    out.byte(DOT);
    return writeDigits(out, fraction, width);
  }
  writeAscii(out, Object.is(value, -0) ? '-0' : String(value));
  if (Number.isInteger(value) && size < 1e21) writeAscii(out, '.0');
}
