// MongoDB to a .jsonl file and back. Tidemark's time is the whole command's.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { settle } from './data/load.js';
import type { Bench } from './harness/bench.js';
import { collectionDigest, fileDigest } from './harness/checks.js';
import { count } from './harness/format.js';
import { around, command, node } from './harness/processes.js';
import type { Measurement } from './harness/types.js';

const DRIVER = 'Driver with `EJSON`';

export default async function jsonLines(bench: Bench): Promise<void> {
  const { db } = await bench.mongo();
  const source = await bench.collection('flat');
  const job = { ...source, target: 'imported', file: join(bench.folder, 'rows.jsonl') };
  const { file, target, uri } = job;
  const rows = `flat, ${count(source.rows)} rows`;

  function judge(results: Record<'Tidemark' | typeof DRIVER, Measurement>): void {
    const speed = results[DRIVER].seconds / results.Tidemark.seconds;
    bench.goal('speed against the driver', speed, { atLeast: 3 });
  }

  const toFile = { before: () => rmSync(file, { force: true }), check: () => fileDigest(file) };
  judge(
    await bench.compare(`MongoDB → \`.jsonl\`: ${rows}`, {
      Tidemark: around(command('copy', source.address, file), toFile),
      [DRIVER]: around(node('contenders/driver.ts', 'toJsonLines', job), toFile),
    }),
  );

  // Both read the file that the driver wrote last.
  const toServer = {
    before: () => db.dropCollection(target).then(() => settle(db)),
    check: () => collectionDigest(uri, target),
  };
  const results = await bench.compare(`\`.jsonl\` → MongoDB: ${rows}`, {
    Tidemark: around(command('copy', file, `${uri}.${target}`), toServer),
    Floor: around(node('contenders/floor.ts', 'write', job), toServer),
    [DRIVER]: around(node('contenders/driver.ts', 'fromJsonLines', job), toServer),
  });
  judge(results);
  const ceiling = results[DRIVER].seconds / results.Floor.seconds;
  bench.note(`The floor, which parses nothing, is ${ceiling.toFixed(1)}× as fast as the driver.`);
}
