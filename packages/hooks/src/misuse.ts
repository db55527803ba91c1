/** The error for a slot or hook that is declared or used wrongly. */
export function misuse(message: string): TypeError {
  return Object.assign(new TypeError(message), { code: 'INVALID_HOOK', retryable: false });
}

export function isPromise(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as { then?: unknown } | null | undefined)?.then === 'function';
}

/** The name of a class, or of an object's class. */
export function nameOf(target: object): string {
  const type = typeof target === 'function' ? target : target.constructor;
  return (type as { name?: string } | undefined)?.name || 'The object';
}
