import { TidemarkError } from './errors.js';
import { suggest } from './suggest.js';

/** The `INVALID_OPTION` error. */
export function invalidOption(message: string): TidemarkError {
  return new TidemarkError('INVALID_OPTION', message);
}

export const isOptions = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** Refuses any key of `options` that is not `known`, and suggests the right one. */
export function checkOptions(owner: string, options: unknown, known: readonly string[]): void {
  if (!isOptions(options)) throw invalidOption(`${owner} takes an object of options.`);
  for (const key of Object.keys(options)) {
    if (known.includes(key)) continue;
    throw invalidOption(`${owner} has no option ${JSON.stringify(key)}. ${suggest(key, known)}`);
  }
}

export function checkChoice(name: string, value: unknown, choices: readonly string[]): void {
  if (value === undefined || choices.includes(value as string)) return;
  const text = String(value);
  throw invalidOption(`${name} cannot be ${JSON.stringify(text)}. ${suggest(text, choices)}`);
}

export function checkName(name: string, value: unknown): asserts value is string {
  if (typeof value !== 'string' || value === '') {
    throw invalidOption(`${name} must be a text that is not empty.`);
  }
}

/** Refuses anything but undefined and a whole number from `least` on. */
export function checkCount(name: string, value: unknown, least = 1): void {
  if (value === undefined || (Number.isSafeInteger(value) && (value as number) >= least)) return;
  throw invalidOption(`${name} must be a whole number of ${least} or more, not ${String(value)}.`);
}
