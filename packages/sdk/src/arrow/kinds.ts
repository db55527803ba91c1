import { types } from 'node:util';

/** What sort of JavaScript value this is, by checks that hold across realms. */
export function kindOf(value: unknown): string {
  if (value === null || value === undefined) return 'null';
  if (typeof value !== 'object') return typeof value;
  if (Array.isArray(value)) return 'array';
  if (types.isDate(value)) return Number.isNaN(value.getTime()) ? 'invalid date' : 'date';
  if (types.isUint8Array(value)) return 'bytes';
  const prototype: object | null = Object.getPrototypeOf(value);
  const plain = prototype === null || Object.getPrototypeOf(prototype) === null;
  return plain ? 'object' : `instance of ${value.constructor?.name}`;
}

export const childPath = (path: string, name: string): string => (path ? `${path}.${name}` : name);

export const own = (row: unknown, key: string): unknown =>
  row !== null && row !== undefined && Object.hasOwn(row, key)
    ? (row as Record<string, unknown>)[key]
    : undefined;
