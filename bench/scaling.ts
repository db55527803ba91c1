// Ten times the rows: time may grow with them, and memory may not.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Bench, Collection } from './harness/bench.js';
import { count } from './harness/format.js';
import { around, command, node } from './harness/processes.js';
import type { Contender } from './harness/types.js';

export default async function scaling(bench: Bench): Promise<void> {
  const [small, large] = [await bench.collection('flat'), await bench.collection('flat', 10)];
  const file = join(bench.folder, 'scaled.parquet');
  const jobs: Record<string, (source: Collection) => Contender> = {
    'a stream of batches': (source) => node('contenders/tidemark.ts', 'stream', source),
    'the command to Parquet': (source) =>
      around(command('copy', source.address, file), {
        before: () => rmSync(file, { force: true }),
      }),
  };
  for (const [name, contender] of Object.entries(jobs)) {
    const [one, ten] = [`${count(small.rows)} rows`, `${count(large.rows)} rows`];
    const results = await bench.compare(`Ten times the rows: ${name}`, {
      [one]: contender(small),
      [ten]: contender(large),
    });
    bench.goal('time', results[ten]!.seconds / results[one]!.seconds, { atMost: 11 });
    bench.goal('peak memory', results[ten]!.peakBytes! / results[one]!.peakBytes!, {
      atMost: 1.25,
    });
  }
}
