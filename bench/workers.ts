// A CPU-heavy transform on two worker threads beside one.
import type { Input } from './contenders/heavy-transform.js';
import type { Bench } from './harness/bench.js';
import { node } from './harness/processes.js';
import type { Contender } from './harness/types.js';

export default async function workers(bench: Bench): Promise<void> {
  const { uri, name } = await bench.collection('flat', 0.2);
  const on = (count: number): Contender => {
    const input: Input = { uri, name, root: bench.folder, workers: count };
    return node('contenders/heavy-transform.ts', 'onThreads', input);
  };
  const { 'Two workers': two, 'One worker': one } = await bench.compare('A CPU-heavy transform', {
    'Two workers': on(2),
    'One worker': on(1),
  });
  bench.goal('speed of two workers against one', one.seconds / two.seconds, { atLeast: 1.6 });
}
