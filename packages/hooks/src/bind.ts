import { activeHooks, callHooked, type Method } from './dispatch.js';
import { misuse, nameOf } from './misuse.js';
import { counterOf, levelOf, ownerOf, registry, slotNames, slotOf } from './registry.js';
import type { AnyHook, Bound } from './registry.js';
import { inheritSlots, wrapOverrides } from './slots.js';
import { switchOf } from './switches.js';
import type { Binder, Binding, HookSwitch, SlotName } from './types.js';

const HANDLERS = ['before', 'around', 'after', 'error'];
const SETTINGS = new Map([
  ['priority', 'number'],
  ['passive', 'boolean'],
]);

/** Where hooks on a target are kept. A class has two places: one for instances, one for statics. */
function holdersOf(target: object): object[] {
  if (Object(target) !== target) throw misuse('Hooks belong to a class or an instance.');
  if (typeof target !== 'function') {
    inheritSlots(target);
    return [target];
  }
  const holders = [target.prototype as object | undefined, target].filter((one) => !!one);
  holders.forEach(wrapOverrides);
  return holders;
}

function holderOf(target: object, name: string): object {
  const holders = holdersOf(target);
  const holder = holders.find((candidate) => ownerOf(candidate, name));
  if (holder) return holder;
  const slots = holders.flatMap((candidate) => [...slotNames(candidate)]);
  const advice =
    slots.length > 0
      ? `Its slots are: ${slots.join(', ')}.`
      : 'It has none: use @supportHooks with @slot, or defineSlots.';
  throw misuse(`${nameOf(target)} has no slot "${name}". ${advice}`);
}

function checkHook(given: unknown): asserts given is AnyHook {
  const keys = [...HANDLERS, ...SETTINGS.keys()].join(', ');
  if (typeof given !== 'object' || given === null) throw misuse(`A hook is an object of ${keys}.`);
  for (const [key, value] of Object.entries(given)) {
    const type = HANDLERS.includes(key) ? 'function' : SETTINGS.get(key);
    if (!type) throw misuse(`A hook has no "${key}". It takes ${keys}.`);
    if (value === undefined) continue;
    if (type === 'number' ? !Number.isFinite(value) : typeof value !== type) {
      throw misuse(`A hook's ${key} must be a ${type}.`);
    }
  }
  if (!HANDLERS.some((key) => Reflect.get(given, key))) {
    throw misuse(`A hook needs at least one of ${HANDLERS.join(', ')}.`);
  }
}

function bind(
  target: object,
  name: string,
  given: unknown,
  members?: WeakSet<object>,
  origin?: string,
): Binding {
  const { hooks } = slotOf(holderOf(target, name), name);
  checkHook(given);
  const bound: Bound = {
    hook: given,
    priority: given.priority ?? 0,
    order: registry.bindings++,
    gate: { enabled: true },
    members,
    origin,
  };
  hooks.add(bound);
  counterOf(name).bound++;
  return Object.assign(switchOf(bound.gate), {
    unbind(): void {
      if (hooks.delete(bound)) counterOf(name).bound--;
    },
  });
}

/** Binds a hook to a slot of one instance, or of a class and its subclasses. */
export const hook: Binder = (target, slot, handlers) => bind(target, slot, handlers);

/** Hooks that fire only for the instances that were added to the scope. A container has one. */
export class HookScope {
  readonly #members = new WeakSet<object>();
  readonly #bindings: Binding[] = [];

  /** Like the `hook` function, for this scope's instances only. */
  readonly hook: Binder = this.hookFrom();

  /** Like `hook`, and {@link hookOrigins} gives `origin` for each hook that it binds. */
  hookFrom(origin?: string): Binder {
    return (target, slot, handlers) => {
      const binding = bind(target, slot, handlers, this.#members, origin);
      this.#bindings.push(binding);
      return binding;
    };
  }

  add<Instance extends object>(instance: Instance): Instance {
    this.#members.add(instance);
    return instance;
  }

  /** Removes every hook of the scope. */
  unbind(): void {
    for (const binding of this.#bindings.splice(0)) binding.unbind();
  }
}

/** The switch for all hooks that fire on a class or an instance, or on one of its slots. */
export function hooksOf<Target extends object>(
  target: Target,
  slot?: SlotName<Target>,
): HookSwitch {
  if (slot !== undefined) return switchOf(slotOf(holderOf(target, slot), slot).gate);
  const holders = holdersOf(target);
  if (holders.every((holder) => slotNames(holder).size === 0)) {
    throw misuse(`${nameOf(target)} has no slots.`);
  }
  const { gate } = levelOf(holders[0]!);
  // Static slots answer to the same switch as the instances' slots.
  if (holders[1]) levelOf(holders[1]).gate = gate;
  return switchOf(gate);
}

/** Whether a call of the slot, made here and now, would fire a hook that is not passive. */
export function hasHooks<Target extends object>(instance: Target, slot: SlotName<Target>): boolean {
  return counterOf(slot).bound > 0 && activeHooks(instance, slot).some((one) => !one.hook.passive);
}

/** The origin of each hook that a call of the slot would fire, outermost first. */
export function hookOrigins<Target extends object>(
  instance: Target,
  slot: SlotName<Target>,
): (string | undefined)[] {
  return activeHooks(instance, slot).map(({ origin }) => origin);
}

/**
 * Runs `work` inside the hooks of a slot, as if it were the method. It is for a class that has a
 * second way to do a slot's job, which must not slip past that slot's hooks.
 */
export function runInHooks<
  Name extends string,
  Target extends Record<Name, (...args: never[]) => unknown>,
>(
  instance: Target,
  slot: Name,
  args: Parameters<Target[Name]>,
  work: (...args: Parameters<Target[Name]>) => ReturnType<Target[Name]>,
): ReturnType<Target[Name]> {
  const hooks = activeHooks(holderOf(instance, slot), slot);
  return callHooked(hooks, instance, slot, work as Method, args) as ReturnType<Target[Name]>;
}
