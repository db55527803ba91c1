// What a slot adds to a call.
import { defineSlots, hook } from 'tidemark/hooks';
import type { Bench } from './harness/bench.js';
import type { Contender } from './harness/types.js';

const CALLS = 2_000_000;

class Plain {
  total = 0;
  add(amount: number): number {
    return (this.total = (this.total + amount) | 0);
  }
}

class Slotted {
  total = 0;
  add(amount: number): number {
    return (this.total = (this.total + amount) | 0);
  }
}
defineSlots(Slotted, ['add']);

const [plain, slotted] = [new Plain(), new Slotted()];

// A loop for each class keeps both call sites monomorphic, as they are in real code.
function callPlain(): void {
  for (let index = 0; index < CALLS; index++) plain.add(index);
}
function callSlot(): void {
  for (let index = 0; index < CALLS; index++) slotted.add(index);
}

/** The CPU time of one call, with a hook on `hooked` meanwhile. */
function calls(loop: () => void, hooked?: Slotted): Contender {
  return async () => {
    const binding = hooked && hook(hooked, 'add', { before() {} });
    const start = process.cpuUsage();
    loop();
    const { user, system } = process.cpuUsage(start);
    binding?.unbind();
    return { seconds: (user + system) / 1e6 / CALLS };
  };
}

export default async function hooks(bench: Bench): Promise<void> {
  const rounds = bench.runs * 3;
  // Two jobs, as code that has once met a hook stays compiled for it.
  await bench.compare(
    'One method call, no hook',
    { 'Plain method': calls(callPlain), Slot: calls(callSlot) },
    rounds,
  );
  await bench.compare(
    'One call of a slot with hooks',
    {
      'A hook on another instance': calls(callSlot, new Slotted()),
      'One `before` hook': calls(callSlot, slotted),
    },
    rounds,
  );
}
