import { quote } from '../catalog/names.js';
import { columnFor } from '../catalog/tables.js';
import type { Stage } from './stage.js';

const LONGEST_VALUE = 100;

/** A value in a message, where it must neither run on nor steer a terminal. */
export function shown(text: string | null): string {
  if (text === null) return 'null';
  const cut = text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE)}...` : text;
  return /^[\w.:+-]+$/.test(cut) ? cut : JSON.stringify(cut);
}

/** What a message calls a row: by its key, or else by its place in the write. */
export function rowWithKey(
  key: readonly (readonly [name: string, value: string | null])[],
  row: number,
): { named: string; details: Record<string, unknown> } {
  if (key.length === 0) return { named: `row ${row}`, details: { row } };
  const parts = key.map(([name, value]) => `${shown(name)} ${shown(value)}`);
  const id = key.map(([, value]) => value).join();
  return { named: `the row with ${parts.join(', ')}`, details: { id } };
}

/** The quoted columns of a key in a stage. */
export const keyColumns = (stage: Stage, key: readonly string[]): string[] =>
  key.map((name) => quote(columnFor(stage, name)!.name));
