import { AsyncLocalStorage } from 'node:async_hooks';
import type { Hook } from './types.js';

export type AnyHook = Hook<object, unknown[], unknown>;

/** A hook at its place. */
export interface Bound {
  readonly hook: AnyHook;
  readonly priority: number;
  readonly order: number;
  readonly gate: Gate;
  /** The instances that a scoped hook is limited to. */
  readonly members: WeakSet<object> | undefined;
  /** Who bound it, where a scope was told. */
  readonly origin?: string | undefined;
}

/** What lies behind a switch. */
export interface Gate {
  enabled: boolean;
}

export type ResultCheck = (slot: string, result: unknown) => unknown;

/** The hooks and switches of one instance, prototype or class. */
export interface Level {
  gate: Gate;
  checkResult?: ResultCheck;
  readonly slots: Map<string, { readonly gate: Gate; readonly hooks: Set<Bound> }>;
}

export interface Skip {
  readonly gate: Gate;
  readonly outer: Skip | undefined;
  ended: boolean;
}

interface Registry {
  /** The names of the methods that have been wrapped on each prototype or class. */
  readonly wrapped: WeakMap<object, Set<string>>;
  readonly levels: WeakMap<object, Level>;
  /** The levels that copies of one class share. */
  readonly levelsById: Map<string, Level>;
  /** How many hooks are bound under each method name: all that an unhooked call looks at. */
  readonly counters: Map<string, { bound: number }>;
  readonly marked: WeakSet<object>;
  readonly gate: Gate;
  readonly skips: AsyncLocalStorage<Skip>;
  bindings: number;
}

// Plain data on a global, so that every copy of this package in a process sees the same hooks.
const KEY = Symbol.for('tidemark.hooks.registry.v1');

export const registry: Registry = ((globalThis as { [KEY]?: Registry })[KEY] ??= {
  wrapped: new WeakMap(),
  levels: new WeakMap(),
  levelsById: new Map(),
  counters: new Map(),
  marked: new WeakSet(),
  gate: { enabled: true },
  skips: new AsyncLocalStorage(),
  bindings: 0,
});

export function ensure<Key, Value>(
  map: { get(key: Key): Value | undefined; set(key: Key, value: Value): unknown },
  key: Key,
  create: () => Value,
): Value {
  let value = map.get(key);
  if (value === undefined) map.set(key, (value = create()));
  return value;
}

export function levelOf(holder: object): Level {
  return ensure(registry.levels, holder, () => ({ gate: { enabled: true }, slots: new Map() }));
}

export function slotOf(holder: object, name: string): { gate: Gate; hooks: Set<Bound> } {
  return ensure(levelOf(holder).slots, name, () => ({ gate: { enabled: true }, hooks: new Set() }));
}

export function counterOf(name: string): { bound: number } {
  return ensure(registry.counters, name, () => ({ bound: 0 }));
}

export const parentOf = (holder: object): object | null =>
  Object.getPrototypeOf(holder) as object | null;

/** The most derived object in a prototype chain on which the method is a slot. */
export function ownerOf(start: object, name: string): object | undefined {
  for (let holder: object | null = start; holder; holder = parentOf(holder)) {
    if (registry.wrapped.get(holder)?.has(name)) return holder;
  }
  return undefined;
}

/** The slots of an object, inherited ones included. */
export function slotNames(start: object): Set<string> {
  const names = new Set<string>();
  for (let holder: object | null = start; holder; holder = parentOf(holder)) {
    for (const name of registry.wrapped.get(holder) ?? []) names.add(name);
  }
  return names;
}
