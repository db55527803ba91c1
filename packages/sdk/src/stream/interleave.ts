import { anySignal } from './batch-stream.js';

type Open<T> = (signal: AbortSignal) => AsyncGenerator<T>;

/**
 * Reads at most `limit` sources at a time, and gives their items as they come. Each source is at
 * most one item ahead of the consumer. Leaving early, or one failure, ends them all.
 */
export async function* interleave<T>(
  sources: readonly Open<T>[],
  limit: number,
  outer?: AbortSignal,
): AsyncGenerator<T> {
  const stop = new AbortController();
  const signal = anySignal(outer, stop.signal)!;
  const running = new Set<AsyncGenerator<T>>();
  // A queue rather than Promise.race, which would keep each item alive until the slowest source ends.
  const arrived: { source: AsyncGenerator<T>; next: Promise<IteratorResult<T>> }[] = [];
  let wake: (() => void) | undefined;
  let opened = 0;

  const pull = (source: AsyncGenerator<T>): void => {
    const next = source.next();
    const arrive = (): void => {
      arrived.push({ source, next });
      wake?.();
    };
    next.then(arrive, arrive);
  };

  try {
    while (opened < sources.length || running.size > 0) {
      while (opened < sources.length && running.size < limit) {
        const source = sources[opened++]!(signal);
        running.add(source);
        pull(source);
      }
      if (arrived.length === 0) await new Promise<void>((resolve) => (wake = resolve));
      const { source, next } = arrived.shift()!;
      const result = await next;
      if (result.done) {
        running.delete(source);
      } else {
        pull(source);
        yield result.value;
      }
    }
  } finally {
    stop.abort();
    await Promise.allSettled([...running].map((source) => source.return(undefined)));
  }
}
