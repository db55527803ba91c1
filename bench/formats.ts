// Whether memory stays flat: a copy to and from each file format, at two sizes.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Bench } from './harness/bench.js';
import { command } from './harness/processes.js';

const FORMATS = ['parquet', 'arrow', 'arrows', 'jsonl', 'json', 'bson', 'bson.gz'];

export default async function formats(bench: Bench): Promise<void> {
  const [quarter, all] = [await bench.collection('flat', 0.25), await bench.collection('flat')];
  for (const format of FORMATS) {
    const file = (size: string): string => join(bench.folder, `${size}.${format}`);
    const peaks = await bench.compare(
      `MongoDB to \`.${format}\`, and from there to standard output`,
      {
        'Write a quarter': command('copy', quarter.address, file('quarter')),
        'Write all': command('copy', all.address, file('all')),
        'Read a quarter': command('copy', file('quarter'), '-'),
        'Read all': command('copy', file('all'), '-'),
      },
      1,
    );
    for (const way of ['Write', 'Read'] as const) {
      const growth = peaks[`${way} all`].peakBytes! / peaks[`${way} a quarter`].peakBytes!;
      bench.goal(`${way.toLowerCase()}: peak memory for four times the rows`, growth, {
        atMost: 1.5,
      });
    }
    for (const size of ['quarter', 'all']) rmSync(file(size));
  }
}
