import { readDecimal128, writeDecimal128 } from './decimal128.js';
import type { ByteSink } from './byte-sink.js';
import { DECIMAL128, DOUBLE, INT32, INT64 } from './types.js';

/** A finite number other than -0, worth `coefficient * 10 ** exponent`. */
export interface Exact {
  readonly coefficient: bigint;
  readonly exponent: number;
}

/** No Arrow or BSON integer or coefficient has more digits. */
const MOST_DIGITS = 80;
const POWERS = Array.from({ length: MOST_DIGITS + 1 }, (_, power) => 10n ** BigInt(power));

export function powerOfTen(power: number): bigint {
  return POWERS[power] ?? 10n ** BigInt(power);
}

export function digitCount(value: bigint): number {
  return String(value < 0n ? -value : value).length;
}

export function fitsInt64(value: bigint): boolean {
  return BigInt.asIntN(64, value) === value;
}

export function int64FitsDouble(view: DataView, offset: number): boolean {
  const high = view.getInt32(offset + 4, true);
  if (high < 0x200000 && high >= -0x200000) return true;
  const value = view.getBigInt64(offset, true);
  return BigInt(Number(value)) === value;
}

/** Undefined for NaN, the infinities and -0, which only a floating type holds. */
export function decimalAt(bytes: Uint8Array, offset: number): Exact | undefined {
  const { kind, negative, coefficient, exponent } = readDecimal128(bytes, offset);
  if (kind !== 'finite' || (negative && coefficient === 0n)) return undefined;
  return { coefficient: negative ? -coefficient : coefficient, exponent };
}

/** A fraction counts as its shortest decimal form, which gives the same double back. */
function exactDouble(value: number): Exact | undefined {
  if (!Number.isFinite(value) || Object.is(value, -0)) return undefined;
  if (Number.isInteger(value)) return { coefficient: BigInt(value), exponent: 0 };
  const [digits = '', power = ''] = value.toExponential().split('e');
  const [whole = '', fraction = ''] = digits.split('.');
  return { coefficient: BigInt(whole + fraction), exponent: Number(power) - fraction.length };
}

/** Any BSON number as an exact one. Undefined for other types too. */
export function exactAt(bytes: Buffer, type: number, offset: number): Exact | undefined {
  if (type === INT32) return { coefficient: BigInt(bytes.readInt32LE(offset)), exponent: 0 };
  if (type === INT64) return { coefficient: bytes.readBigInt64LE(offset), exponent: 0 };
  if (type === DOUBLE) return exactDouble(bytes.readDoubleLE(offset));
  return type === DECIMAL128 ? decimalAt(bytes, offset) : undefined;
}

/** The number times `10 ** scale`, if that is whole and not absurdly large. */
export function unscaled({ coefficient, exponent }: Exact, scale: number): bigint | undefined {
  const shift = exponent + scale;
  if (shift === 0 || coefficient === 0n) return coefficient;
  if (Math.abs(shift) > 400) return undefined;
  const power = powerOfTen(Math.abs(shift));
  if (shift > 0) return coefficient * power;
  return coefficient % power === 0n ? coefficient / power : undefined;
}

/** Any BSON number as a double, if that loses nothing. */
export function doubleAt(bytes: Buffer, type: number, offset: number): number | undefined {
  if (type === DOUBLE) return bytes.readDoubleLE(offset);
  const exact = exactAt(bytes, type, offset);
  if (!exact) {
    if (type !== DECIMAL128) return undefined;
    const { kind, negative } = readDecimal128(bytes, offset);
    return (negative ? -1 : 1) * (kind === 'nan' ? NaN : kind === 'infinity' ? Infinity : 0);
  }
  const value = Number(`${exact.coefficient}e${exact.exponent}`);
  const back = exactDouble(value);
  return back && unscaled(exact, -back.exponent) === back.coefficient ? value : undefined;
}

/** Appends a Decimal128. False, with nothing written, if it cannot hold the number. */
export function writeExactDecimal(out: ByteSink, { coefficient, exponent }: Exact): boolean {
  const negative = coefficient < 0n;
  const size = negative ? -coefficient : coefficient;
  out.reserve(16);
  const parts = { kind: 'finite', negative, coefficient: size, exponent } as const;
  if (!writeDecimal128(out.bytes, out.length, parts)) return false;
  out.length += 16;
  return true;
}

/** The nearest number of 34 digits; a tie goes to the even one. */
export function roundedToDecimal128({ coefficient, exponent }: Exact): Exact {
  const excess = Math.max(0, digitCount(coefficient) - 34);
  const power = powerOfTen(excess);
  const sign = coefficient < 0n ? -1n : 1n;
  let kept = (coefficient * sign) / power;
  const twiceRest = ((coefficient * sign) % power) * 2n;
  if (twiceRest > power || (twiceRest === power && kept % 2n === 1n)) kept++;
  return { coefficient: kept * sign, exponent: exponent + excess };
}
