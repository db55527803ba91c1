// Lets a test stop workers in the middle of a partition.
import { existsSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Connection } from 'tidemark';

/** While a gate is shut, stops a partition after its first batch, until its file is removed. */
async function* gated(batches, request) {
  const folder = join(process.env.GATES ?? '', request.source);
  let first = Boolean(process.env.GATES);
  for await (const batch of batches) {
    yield batch;
    if (!first || !existsSync(join(folder, 'shut'))) continue;
    first = false;
    const file = join(folder, `${process.pid}.held`);
    writeFileSync(`${file}.new`, String(batch.getChild('n').get(0)));
    renameSync(`${file}.new`, file);
    while (existsSync(file) && existsSync(join(folder, 'shut'))) await sleep(20);
  }
}

export default {
  name: 'gate',
  hooks: [
    (hook) =>
      hook(Connection, 'read', {
        around: (next, { args: [request] }) => next(request).pipe((all) => gated(all, request)),
      }),
  ],
};
