// How long `tidemark --help` takes beside an empty Node script.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Bench } from './harness/bench.js';
import { CLI, runProcess } from './harness/processes.js';

export default async function startup(bench: Bench): Promise<void> {
  const script = join(bench.folder, 'empty.js');
  writeFileSync(script, '');
  const { Tidemark, 'Empty script': empty } = await bench.compare(
    'Starting `tidemark --help`',
    {
      Tidemark: () => runProcess(process.execPath, [CLI, '--help']),
      'Empty script': () => runProcess(process.execPath, [script]),
    },
    bench.runs * 10,
  );
  bench.goal('time against an empty script', Tidemark.seconds / empty.seconds, { atMost: 2 });
}
