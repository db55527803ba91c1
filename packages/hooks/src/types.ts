type Method = (...args: never[]) => unknown;
type MethodName<T> = { [K in keyof T]-?: NonNullable<T[K]> extends Method ? K : never }[keyof T] &
  string;
type Class<Instance> = (abstract new (...args: never[]) => unknown) & { prototype: Instance };

/** The method names of an object, or of a class and its instances. */
export type SlotName<Target> =
  Target extends Class<infer Instance>
    ? MethodName<Instance> | MethodName<Omit<Target, 'prototype'>>
    : MethodName<Target>;

/** What `this` is in a slot: the instance, or the class for a static method. */
export type Receiver<Target, Name> =
  Target extends Class<infer Instance> ? (Name extends keyof Instance ? Instance : Target) : Target;

/** A hook's type, worked out from the method that it is bound to. */
export type HookFor<Target, Name> = Name extends keyof Receiver<Target, Name>
  ? NonNullable<Receiver<Target, Name>[Name]> extends (...args: infer Args) => infer Result
    ? Hook<Receiver<Target, Name>, Args, Result>
    : never
  : never;

/** Only the hooks of a method that returns a promise may return one themselves. */
type Reply<Result, Value> = [Result] extends [PromiseLike<unknown>]
  ? Value | PromiseLike<Value>
  : Value;
type Nothing = void | undefined;

/** One call of a slot, as one hook sees it. The hook's handlers all get the same object. */
export interface Call<This, Args> {
  readonly instance: This;
  readonly slot: string;
  /** Assign to this in `before` to change what later hooks and the method get. */
  args: Args;
}

/** The handlers of a hook. Give at least one. */
export interface Hook<This, Args extends unknown[], Result> {
  /** Runs first. `call.skip(result)` answers in place of later hooks and the method. */
  before?: (
    call: Call<This, Args> & { skip(result: Awaited<Result>): void },
  ) => Reply<Result, Nothing>;
  /** Runs in place of the method. `next` calls later hooks and the method, any number of times. */
  around?: (next: (...args: Args) => Result, call: Call<This, Args>) => Result;
  /** Runs on success. Anything but `undefined` that it returns replaces the result. */
  after?: (
    result: Awaited<Result>,
    call: Call<This, Args>,
  ) => Reply<Result, Awaited<Result> | Nothing>;
  /** Runs on failure. The error travels on, unless this throws or calls `call.recover(result)`. */
  error?: (
    error: unknown,
    call: Call<This, Args> & { recover(result: Awaited<Result>): void },
  ) => Reply<Result, Nothing>;
  /** A higher priority is further out: first to start, last to finish. Default: 0. */
  priority?: number;
  /**
   * A promise that the hook only watches, and changes no argument or result. It gets each call as
   * it would be with no hook: a query is still pushed down, and documents stay whole.
   */
  passive?: boolean;
}

/** Turns one level of hooks off and on. A hook fires only if all its levels are on. */
export interface HookSwitch {
  readonly enabled: boolean;
  disable(): void;
  enable(): void;
  /** Runs `work` with this level off, for its own async call chain only and until it settles. */
  skip<Result>(work: () => Result): Result;
}

/** A bound hook. */
export interface Binding extends HookSwitch {
  /** Removes the hook. Calls that have already begun keep it. */
  unbind(): void;
}

/** Binds a hook to a slot of a class or of one instance. */
export type Binder = <Target extends object, Name extends SlotName<Target>>(
  target: Target,
  slot: Name,
  hook: NoInfer<HookFor<Target, Name>>,
) => Binding;
