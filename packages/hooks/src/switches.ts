import { isPromise } from './misuse.js';
import { registry, type Gate, type Skip } from './registry.js';
import type { HookSwitch } from './types.js';

export function isOpen(gate: Gate): boolean {
  if (!gate.enabled) return false;
  for (let skip = registry.skips.getStore(); skip; skip = skip.outer) {
    if (skip.gate === gate && !skip.ended) return false;
  }
  return true;
}

function skipping<Result>(gate: Gate, work: () => Result): Result {
  const skip: Skip = { gate, outer: registry.skips.getStore(), ended: false };
  // Timers and sockets that the work opened keep its async context, so a skip needs its own end.
  const end = (): void => void (skip.ended = true);
  try {
    const result = registry.skips.run(skip, work);
    if (isPromise(result)) return Promise.resolve(result).finally(end) as Result;
    end();
    return result;
  } catch (error) {
    end();
    throw error;
  }
}

export function switchOf(gate: Gate): HookSwitch {
  return {
    get enabled() {
      return gate.enabled;
    },
    disable: () => void (gate.enabled = false),
    enable: () => void (gate.enabled = true),
    skip: (work) => skipping(gate, work),
  };
}

/** The switch for every hook in the process. */
export const allHooks: HookSwitch = switchOf(registry.gate);
