// The memory adapter: 100 documents in, filtered, read.
import type { Bench } from './harness/bench.js';
import { node } from './harness/processes.js';
import type { Contender } from './harness/types.js';

function meanOf(times: number, before: number): Contender {
  return async (verify) => {
    const sample = await node('contenders/memory.ts', 'repeat', { before, times })(verify);
    return { ...sample, seconds: sample.seconds / times };
  };
}

export default async function memory(bench: Bench): Promise<void> {
  const results = await bench.compare('The memory adapter: 100 documents in, filtered, read', {
    'The first time in a process': meanOf(1, 0),
    'Mean of the next 100': meanOf(100, 1),
    'Mean of 1,000 after those': meanOf(1000, 101),
  });
  const { 'Mean of the next 100': early, 'Mean of 1,000 after those': late } = results;
  bench.goal('early in a process', early.seconds * 1000, { atMost: 2 }, 'ms');
  bench.goal('once the code is compiled', late.seconds * 1000, { atMost: 2 }, 'ms');
}
