// PostgreSQL's numeric on the wire: four 16-bit counts, then digits in base 10,000.
import type { ByteSink } from '@tidemark/bson-arrow';
import { parseDecimal, readUnscaled, type Exact } from '@tidemark/sdk/connector';
import type { Data } from 'apache-arrow';
import { Misfit } from './misfit.js';

const NEGATIVE = 0x4000;
const SPECIAL = new Map([
  ['NaN', 0xc000],
  ['Infinity', 0xd000],
  ['-Infinity', 0xf000],
]);
const DECIMAL128_DIGITS = 34;

/** The value in a row of an Arrow decimal. */
export function decimalAt({ values, type }: Data, row: number): Exact {
  const { bitWidth, scale } = type as unknown as { bitWidth: number; scale: number };
  const words = bitWidth / 32;
  return { units: readUnscaled(values, row * words, words), scale };
}

function writeWords(out: ByteSink, words: readonly number[]): void {
  out.reserve(words.length * 2);
  for (const word of words) out.view.setUint16((out.length += 2) - 2, word);
}

export function writeNumeric(out: ByteSink, { units, scale }: Exact): void {
  const places = Math.ceil(scale / 4);
  const digits = String(units < 0n ? -units : units) + '0'.repeat(places * 4 - scale);
  const groups: number[] = [];
  for (let end = digits.length; end > 0; end -= 4) {
    groups.unshift(Number(digits.slice(Math.max(0, end - 4), end)));
  }
  const [weight, sign] = [groups.length - 1 - places, units < 0n ? NEGATIVE : 0];
  writeWords(out, [groups.length, weight, sign, Math.max(0, scale), ...groups]);
}

export function writeNumericText(out: ByteSink, text: string): void {
  const special = SPECIAL.get(text);
  if (special) return writeWords(out, [0, 0, special, 0]);
  const exact = parseDecimal(text);
  if (!exact) throw new Misfit('text that is tagged as a decimal, but is none');
  writeNumeric(out, exact);
}

/** The number at this place, or the name of one that is not finite. */
export function readNumeric(view: DataView, at: number): Exact | string {
  const [count, weight] = [view.getUint16(at), view.getInt16(at + 2)];
  const [sign, scale] = [view.getUint16(at + 4), view.getUint16(at + 6)];
  if (sign > NEGATIVE) return [...SPECIAL].find(([, code]) => code === sign)![0];
  let units = 0n;
  for (let group = 0; group < count; group++) {
    units = units * 10_000n + BigInt(view.getUint16(at + 8 + group * 2));
  }
  const shift = scale + (weight + 1 - count) * 4;
  units = shift < 0 ? units / 10n ** BigInt(-shift) : units * 10n ** BigInt(shift);
  return { units: sign ? -units : units, scale };
}

/** PostgreSQL spells out the zeros of `1E+40`, which are more digits than a Decimal128 takes. */
export function compactDecimal(text: string): string {
  if (text.length <= DECIMAL128_DIGITS || text.includes('.')) return text;
  const digits = text.replace(/0+$/, '');
  const isTooLong = text.replace('-', '').length > DECIMAL128_DIGITS && digits !== text;
  return isTooLong ? `${digits}E+${text.length - digits.length}` : text;
}
