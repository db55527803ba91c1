// MongoDB to a .jsonl file and back. Tidemark's time is the whole command's.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { settle } from './data/load.js';
import type { Bench } from './harness/bench.js';
import { collectionDigest, fileDigest } from './harness/checks.js';
import { count } from './harness/format.js';
import { around, command, node } from './harness/processes.js';

export default async function jsonLines(bench: Bench): Promise<void> {
  const { db } = await bench.mongo();
  const source = await bench.collection('flat');
  const job = { ...source, target: 'imported', file: join(bench.folder, 'rows.jsonl') };
  const { file, target, uri } = job;

  async function race(
    title: string,
    from: string,
    to: string,
    peer: string,
    steps: Parameters<typeof around>[1],
  ): Promise<void> {
    const { Tidemark, 'Driver with `EJSON`': driver } = await bench.compare(
      `${title}: flat, ${count(source.rows)} rows`,
      {
        Tidemark: around(command('copy', from, to), steps),
        'Driver with `EJSON`': around(node('contenders/driver.ts', peer, job), steps),
      },
    );
    bench.goal('speed against the driver', driver.seconds / Tidemark.seconds, { atLeast: 3 });
  }

  await race('MongoDB → `.jsonl`', source.address, file, 'toJsonLines', {
    before: () => rmSync(file, { force: true }),
    check: () => fileDigest(file),
  });
  // Both read the file that the driver wrote last.
  await race('`.jsonl` → MongoDB', file, `${uri}.${target}`, 'fromJsonLines', {
    before: () => db.dropCollection(target).then(() => settle(db)),
    check: () => collectionDigest(uri, target),
  });
}
