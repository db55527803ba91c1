// What a slot adds to a call. Run with: npm run script bench/hooks.ts
import { defineSlots, hook } from 'tidemark/hooks';

const CALLS = 2_000_000;
const ROUNDS = 7;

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

/** The median CPU time of one call. */
function nanoseconds(loop: () => void): number {
  const times = Array.from({ length: ROUNDS }, () => {
    const start = process.cpuUsage();
    loop();
    const { user, system } = process.cpuUsage(start);
    return ((user + system) * 1000) / CALLS;
  });
  return times.sort((a, b) => a - b)[ROUNDS >> 1]!;
}

const baseline = nanoseconds(callPlain);
function report(name: string, time: number): void {
  const ratio = `${(time / baseline).toFixed(1)}x`;
  console.log(`${name.padEnd(40)}${time.toFixed(1).padStart(7)} ns/call${ratio.padStart(9)}`);
}

report('plain method', baseline);
report('slot, no hook', nanoseconds(callSlot));
hook(new Slotted(), 'add', { before() {} });
report('slot, a hook on another instance', nanoseconds(callSlot));
hook(slotted, 'add', { before() {} });
report('slot, one before hook', nanoseconds(callSlot));
