import { checkName, checkOptions, invalidOption } from '../options.js';
import type { HWMStore } from '../ports/hwm-store.js';
import { claim } from './claim.js';
import { throwIfHeld } from './holder.js';
import { toMark, type MarkInput } from './mark-input.js';
import type { Mark } from './record.js';
import { isTidemarkError } from '../errors.js';

/** What {@link setMark} stores. */
export interface SetMarkOptions {
  /** Text is read as the type of the stored mark. */
  value: MarkInput;
  /** Needed for a new mark. */
  source?: string;
  /** Needed for a new mark. */
  field?: string;
  signal?: AbortSignal;
}

/** Moves a mark by hand, in either direction. The next run reads the rows above it. */
export async function setMark(
  store: HWMStore,
  name: string,
  options: SetMarkOptions,
): Promise<Mark> {
  checkOptions('setMark', options, ['value', 'source', 'field', 'signal']);
  const { value, signal } = options;
  const stored = await store.get(name, { signal });
  if (stored?.mark?.type === 'resumeToken') {
    throw invalidOption(
      `The mark ${JSON.stringify(name)} is the position of a change stream and cannot be set. Reset it to start again.`,
    );
  }
  const { source = stored?.source, field = stored?.field } = options;
  checkName('The source of a new mark', source);
  checkName('The field of a new mark', field);
  const like = typeof value === 'string' ? (stored?.mark ?? undefined) : undefined;
  const mark = toMark('The value', value, like);
  const held = await claim(store, name, { source, field }, { signal });
  try {
    await held.advance({ mark });
  } finally {
    await held.release();
  }
  return mark;
}

/**
 * Forgets a mark, even a damaged one, so that the next run reads everything. Unlike
 * `store.delete`, it refuses while a run holds the mark. Resolves to whether there was one.
 */
export async function resetMark(store: HWMStore, name: string): Promise<boolean> {
  try {
    throwIfHeld(await store.get(name));
  } catch (error) {
    if (!isTidemarkError(error, 'STATE_DAMAGED')) throw error;
  }
  return store.delete(name);
}
