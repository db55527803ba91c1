// A CPU-heavy transform on two worker threads beside one.
import type { Input } from './contenders/heavy-transform.js';
import type { Work } from './contenders/heavy-work.js';
import type { Bench } from './harness/bench.js';
import { count } from './harness/format.js';
import { node } from './harness/processes.js';
import type { Contender } from './harness/types.js';

async function run(bench: Bench, title: string, work: Work, times: number): Promise<void> {
  const { uri, name, rows } = await bench.collection('flat', times);
  const on = (file: string, workers: number): Contender => {
    const input: Input = { uri, name, root: bench.folder, work, workers };
    return node(`contenders/${file}.ts`, 'onThreads', input);
  };
  const results = await bench.compare(`A CPU-heavy transform: ${title}, ${count(rows)} rows`, {
    'Two workers': on('heavy-transform', 2),
    'One worker': on('heavy-transform', 1),
    'Two bare threads': on('bare-threads', 2),
    'One bare thread': on('bare-threads', 1),
  });
  const gain = results['One worker'].seconds / results['Two workers'].seconds;
  bench.goal('speed of two workers against one', gain, { atLeast: 1.6 });
  const ceiling = results['One bare thread'].seconds / results['Two bare threads'].seconds;
  bench.note(`With no rows to move, two bare threads are ${ceiling.toFixed(2)}× as fast as one.`);
}

export default async function workers(bench: Bench): Promise<void> {
  await run(bench, 'hashing', 'stretchedHash', 0.2);
  await run(bench, 'fuzzy matching', 'nearestKnown', 1);
}
