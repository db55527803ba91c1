import { parseIsoTime } from '@tidemark/sdk/connector';

/** PostgreSQL counts from the year 2000. */
export const EPOCH_DAYS = 10_957;
export const EPOCH_MICROS = 946_684_800_000_000;
export const NANOS_PER_DAY = 86_400_000_000_000n;
/** Its timestamps and dates, in its own counts: from 4714 BC, up to the years 294276 and 5874897. */
export const MICROS_RANGE = [-211_813_488_000_000_000n, 9_223_371_331_200_000_000n] as const;
export const DAYS_RANGE = [-2_451_545n, 2_145_031_949n] as const;
/** In Arrow, these and their negatives stand for infinity, as they do for DuckDB. */
export const MOST_INT64 = 2n ** 63n - 1n;
export const MOST_INT32 = 2 ** 31 - 1;

const NANOS_PER_MS = 1_000_000n;

export const floorDivide = (count: bigint, by: bigint): bigint =>
  count / by - (count % by < 0n ? 1n : 0n);

/** A time as ISO 8601, with as many places as it needs. Undefined beyond the range of `Date`. */
export function isoText(nanos: bigint): string | undefined {
  const ms = floorDivide(nanos, NANOS_PER_MS);
  const iso = new Date(Number(ms)).toJSON() as string | null;
  const finer = nanos - ms * NANOS_PER_MS;
  if (iso === null || finer === 0n) return iso ?? undefined;
  return `${iso.slice(0, -1)}${String(finer).padStart(6, '0').replace(/0+$/, '')}Z`;
}

export function nanosOf(text: string): bigint | undefined {
  if (/^-?\d+ms$/.test(text)) return BigInt(text.slice(0, -2)) * NANOS_PER_MS;
  const time = parseIsoTime(text);
  if (!time || time.finer.length > 6) return undefined;
  return BigInt(time.ms) * NANOS_PER_MS + BigInt(time.finer.padEnd(6, '0'));
}

/** A time as PostgreSQL reads it, rounded down to a microsecond. Beyond its range it is infinite. */
export function sqlTime(nanos: bigint): string {
  const micros = floorDivide(nanos, 1000n);
  const iso = micros - BigInt(EPOCH_MICROS) >= MICROS_RANGE[0] && isoText(micros * 1000n);
  if (!iso) return nanos < 0n ? '-infinity' : 'infinity';
  const [, digits, rest] = /^([+-]?\d+)(.*)$/.exec(iso)!;
  const year = Number(digits);
  return `${String(year > 0 ? year : 1 - year).padStart(4, '0')}${rest}${year > 0 ? '' : ' BC'}`;
}
