import type { Goal, Measurement } from './types.js';

const UNITS = [
  ['s', 1],
  ['ms', 1e-3],
  ['µs', 1e-6],
  ['ns', 1e-9],
] as const;

export const figure = (value: number): string =>
  Number.isInteger(value) || value >= 100 ? value.toFixed(0) : value.toPrecision(3);

export const count = (value: number): string => value.toLocaleString('en-US');

function unitOf(seconds: number): (typeof UNITS)[number] {
  return seconds >= 0.1 ? UNITS[0] : (UNITS.find(([, size]) => seconds >= size) ?? UNITS[3]);
}

export function duration(seconds: number): string {
  const [name, size] = unitOf(seconds);
  return `${figure(seconds / size)} ${name}`;
}

/** The fastest and the slowest run, in the unit of the median. */
export function spread({ seconds, fastest, slowest }: Measurement): string {
  const [, size] = unitOf(seconds);
  return `${figure(fastest / size)}–${figure(slowest / size)}`;
}

export const megabytes = (bytes?: number): string =>
  bytes === undefined ? '' : `${Math.round(bytes / 1e6)} MB`;

export const isMet = ({ value, bound }: Goal): boolean =>
  'atLeast' in bound ? value >= bound.atLeast : value <= bound.atMost;

const withUnit = (number: string, unit: string): string =>
  unit === '×' ? `${number}×` : `${number} ${unit}`.trim();

export const measured = ({ value, unit }: Goal): string => withUnit(figure(value), unit);

export const wanted = ({ bound, unit }: Goal): string =>
  withUnit('atLeast' in bound ? `≥ ${bound.atLeast}` : `≤ ${bound.atMost}`, unit);

export function resultLine(who: string, result: Measurement): string {
  const time = `${duration(result.seconds).padStart(9)}  ${`(${spread(result)})`.padEnd(16)}`;
  return `  ${who.padEnd(40)}${time}${megabytes(result.peakBytes).padStart(8)}`.trimEnd();
}

export const goalLine = (goal: Goal): string =>
  `  ${isMet(goal) ? 'met   ' : 'MISSED'} ${goal.text}: ${measured(goal)} (goal ${wanted(goal)})`;
