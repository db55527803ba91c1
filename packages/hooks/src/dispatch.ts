import { isPromise, misuse, nameOf } from './misuse.js';
import { parentOf, registry, type AnyHook, type Bound, type ResultCheck } from './registry.js';
import { isOpen } from './switches.js';

export type Method = (this: unknown, ...args: unknown[]) => unknown;
type Next = (...args: unknown[]) => unknown;

/** The hooks that a call made now would fire, outermost first. */
export function activeHooks(instance: object, name: string): Bound[] {
  if (!isOpen(registry.gate)) return [];
  const active: Bound[] = [];
  for (let holder: object | null = instance; holder; holder = parentOf(holder)) {
    const level = registry.levels.get(holder);
    if (!level) continue;
    if (!isOpen(level.gate)) return [];
    const slot = level.slots.get(name);
    if (!slot) continue;
    if (!isOpen(slot.gate)) return [];
    for (const bound of slot.hooks) {
      if (isOpen(bound.gate) && (bound.members?.has(instance) ?? true)) active.push(bound);
    }
  }
  if (active.length > 1) active.sort((a, b) => b.priority - a.priority || a.order - b.order);
  return active;
}

/** One hook's part in one call. It stays synchronous until something returns a promise. */
class HookCall {
  #answer: { result: unknown } | undefined;
  readonly #hook: AnyHook;
  readonly #next: Next;
  readonly #isAsync: boolean;

  constructor(
    readonly instance: object,
    readonly slot: string,
    public args: unknown[],
    layer: { hook: AnyHook; next: Next; isAsync: boolean },
  ) {
    this.#hook = layer.hook;
    this.#next = layer.next;
    this.#isAsync = layer.isAsync;
  }

  readonly skip = (result: unknown): void => void (this.#answer = { result });
  readonly recover = this.skip;

  static run(call: HookCall): unknown {
    if (!call.#isAsync) return call.#start();
    // The caller of an async method gets a promise, whatever a hook throws or answers.
    return new Promise((resolve) => resolve(call.#start()));
  }

  #start(): unknown {
    const pending = this.#hook.before?.(this);
    return isPromise(pending) ? pending.then(() => this.#proceed(true)) : this.#proceed(false);
  }

  #proceed(waited: boolean): unknown {
    if (this.#answer) return this.#answer.result;
    const { around } = this.#hook;
    let result: unknown;
    try {
      result = around ? around.call(this.#hook, this.#next, this) : this.#next(...this.args);
    } catch (error) {
      return this.#failed(error);
    }
    if (isPromise(result)) {
      return result.then(
        (value) => this.#succeeded(value),
        (error) => this.#failed(error),
      );
    }
    const replaced = this.#succeeded(result);
    if (this.#isAsync || !(waited || isPromise(replaced))) return replaced;
    throw misuse(
      `${nameOf(this.instance)}.${this.slot} is synchronous, so its hooks cannot be async.`,
    );
  }

  #succeeded(result: unknown): unknown {
    const reply = this.#hook.after?.(result, this);
    const chosen = (value: unknown): unknown => (value === undefined ? result : value);
    return isPromise(reply) ? reply.then(chosen) : chosen(reply);
  }

  #failed(error: unknown): unknown {
    const conclude = (): unknown => {
      if (!this.#answer) throw error;
      return this.#answer.result;
    };
    const pending = this.#hook.error?.(error, this);
    return isPromise(pending) ? pending.then(conclude) : conclude();
  }
}

function resultCheckOf(holder: object | null): ResultCheck | undefined {
  if (!holder) return undefined;
  return registry.levels.get(holder)?.checkResult ?? resultCheckOf(parentOf(holder));
}

/** Calls a method inside its hooks. */
export function callHooked(
  hooks: readonly Bound[],
  instance: object,
  name: string,
  method: Method,
  args: unknown[],
): unknown {
  const isAsync =
    (method as { [Symbol.toStringTag]?: string })[Symbol.toStringTag] === 'AsyncFunction';
  const check = resultCheckOf(instance);
  const layer = (depth: number, given: unknown[]): unknown => {
    const hook = hooks[depth]?.hook;
    if (!hook) return method.apply(instance, given);
    const next: Next = (...passed) => layer(depth + 1, passed);
    const result = HookCall.run(new HookCall(instance, name, given, { hook, next, isAsync }));
    return check ? check(name, result) : result;
  };
  return layer(0, args);
}
