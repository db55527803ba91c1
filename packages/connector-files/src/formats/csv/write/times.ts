import { formatDecimal } from '@tidemark/sdk/connector';

/** The calendar repeats every 400 years. */
const CYCLE_SECONDS = 146_097n * 86_400n;

/** Any instant as ISO 8601, with all its digits. `unit` is Arrow's: 0 for seconds, 3 for ns. */
export function instantText(count: bigint, unit: number): string {
  const perSecond = 1000n ** BigInt(unit);
  const fraction = ((count % perSecond) + perSecond) % perSecond;
  const seconds = (count - fraction) / perSecond;
  const near = new Date(Number(seconds % CYCLE_SECONDS) * 1000);
  const year = near.getUTCFullYear() + Number(seconds / CYCLE_SECONDS) * 400;
  const sign = year < 0 ? '-' : year > 9999 ? '+' : '';
  const yearText = sign + String(Math.abs(year)).padStart(sign ? 6 : 4, '0');
  return `${yearText}${near.toISOString().slice(4, 19)}${fractionText(fraction, unit)}Z`;
}

function fractionText(fraction: bigint, unit: number): string {
  if (fraction === 0n) return '';
  return `.${String(fraction).padStart(unit * 3, '0')}`.replace(/(000)+$/, '');
}

/** A time of day, such as 08:30:00.250. */
export function clockText(count: bigint, unit: number): string {
  return instantText(count, unit).slice(11, -1);
}

/** A duration in ISO 8601, as seconds. */
export function durationText(count: bigint, unit: number): string {
  return `PT${formatDecimal({ units: count, scale: unit * 3 })}S`;
}
