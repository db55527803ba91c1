// The default read must not pay for partitions.
import { join } from 'node:path';
import type { Bench } from './harness/bench.js';
import { count } from './harness/format.js';
import { node } from './harness/processes.js';
import type { Contender } from './harness/types.js';

export default async function partitions(bench: Bench): Promise<void> {
  const source = await bench.collection('flat');
  const file = join(bench.folder, 'table.arrow');
  const read = (options?: object): Contender =>
    node('contenders/tidemark.ts', 'read', { ...source, file, options });
  const results = await bench.compare(`Partitions of a read: flat, ${count(source.rows)} rows`, {
    'Default options': read(),
    '`singlePartition`': read({ partitioner: 'singlePartition' }),
    '`sample`': read({ partitioner: 'sample' }),
  });
  const ratio = results['Default options'].seconds / results['`singlePartition`'].seconds;
  bench.goal('time of the default against one scan, with a tenth for noise', ratio, {
    atMost: 1.1,
  });
}
