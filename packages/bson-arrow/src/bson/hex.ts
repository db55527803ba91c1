import type { ByteSink } from './byte-sink.js';

const DIGITS = '0123456789abcdef';

/** For each byte, its two hex digits as a little-endian pair. */
export const HEX_PAIRS = Uint16Array.from(
  { length: 256 },
  (_, byte) => DIGITS.charCodeAt(byte >> 4) | (DIGITS.charCodeAt(byte & 15) << 8),
);

const DIGIT_VALUES = Int16Array.from({ length: 256 }, (_, code) =>
  code < 0x80 ? DIGITS.indexOf(String.fromCharCode(code).toLowerCase()) : -1,
);

/** Writes `count` bytes from twice as many hex digits. False if one is not a digit. */
export function writeFromHex(out: ByteSink, text: Uint8Array, at: number, count: number): boolean {
  out.reserve(count);
  const { bytes, length } = out;
  let seen = 0;
  for (let index = 0; index < count; index++, at += 2) {
    const byte = (DIGIT_VALUES[text[at]!]! << 4) | DIGIT_VALUES[text[at + 1]!]!;
    seen |= byte;
    bytes[length + index] = byte;
  }
  out.length = length + count;
  return seen >= 0;
}

const UUID_GROUPS = [4, 2, 2, 2, 6];
const DASH = 0x2d;

/** Writes the 36 characters of the UUID whose 16 bytes are at `at`. */
export function writeUuidText(out: ByteSink, bytes: Uint8Array, at: number): void {
  out.reserve(37);
  let to = out.length;
  for (const count of UUID_GROUPS) {
    for (const end = at + count; at < end; at++, to += 2) {
      out.view.setUint16(to, HEX_PAIRS[bytes[at]!]!, true);
    }
    out.bytes[to++] = DASH;
  }
  out.length += 36;
}

/** Writes the 16 bytes of a UUID from its text. False if the text is not one. */
export function writeUuidBytes(out: ByteSink, text: Uint8Array, at: number, end: number): boolean {
  if (end - at !== 36) return false;
  for (const count of UUID_GROUPS) {
    if (!writeFromHex(out, text, at, count)) return false;
    at += count * 2;
    if (at < end && text[at++] !== DASH) return false;
  }
  return true;
}
