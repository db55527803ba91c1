import { exactUnits, formatDigits, parseDecimal, pow10 } from '../values/decimal.js';

/** The signed integer in `count` little-endian words. */
export function readUnscaled(words: Uint32Array, start: number, count: number): bigint {
  let value = 0n;
  for (let index = count - 1; index >= 0; index--) {
    value = (value << 32n) | BigInt(words[start + index]!);
  }
  return BigInt.asIntN(count * 32, value);
}

/** Stores a signed integer in `count` little-endian words. */
export function writeUnscaled(
  words: Uint32Array,
  start: number,
  count: number,
  value: bigint,
): void {
  for (let index = 0; index < count; index++, value >>= 32n) {
    words[start + index] = Number(BigInt.asUintN(32, value));
  }
}

/** The unscaled integer of a decimal text. Undefined unless the type holds it exactly. */
export function parseUnscaled(text: string, precision: number, scale: number): bigint | undefined {
  const value = parseDecimal(text);
  const units = value && exactUnits(value, scale);
  return units !== undefined && (units < 0n ? -units : units) < pow10(precision)
    ? units
    : undefined;
}

const DECIMAL128_DIGITS = 34;

/** The text that MongoDB gives a decimal. Undefined if it needs more digits than a Decimal128 has. */
export function decimal128Text(unscaled: bigint, scale: number): string | undefined {
  const all = String(unscaled < 0n ? -unscaled : unscaled);
  if (/[1-9]/.test(all.slice(DECIMAL128_DIGITS))) return undefined;
  const digits = all.slice(0, DECIMAL128_DIGITS);
  return formatDigits({
    negative: unscaled < 0n,
    digits,
    scale: scale - (all.length - digits.length),
  });
}
