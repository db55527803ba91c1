// Tidemark through its public API, with default options unless the job gives some.
import { writeFileSync } from 'node:fs';
import { tableToIPC } from 'apache-arrow';
import { DBReader, DBWriter } from 'tidemark';
import { MongoDB } from 'tidemark/mongodb';
import type { Collection } from '../harness/bench.js';
import type { Stopwatch } from '../harness/types.js';

type Job = Collection & { target: string; file: string; options?: object };

export async function read({ uri, name, file, options }: Job, watch: Stopwatch): Promise<void> {
  const connection = new MongoDB({ uri });
  const reader = new DBReader({ connection, source: name, options });
  const table = await watch.time(() => reader.read().toTable());
  if (watch.verify) writeFileSync(file, tableToIPC(table, 'file'));
  await connection.close();
}

export async function stream({ uri, name, rows }: Job, watch: Stopwatch): Promise<void> {
  const connection = new MongoDB({ uri });
  let seen = 0;
  await watch.time(async () => {
    for await (const batch of new DBReader({ connection, source: name }).read())
      seen += batch.numRows;
  });
  if (seen !== rows) throw new Error(`The stream had ${seen} of ${rows} rows.`);
  await connection.close();
}

export async function write({ uri, name, target, options }: Job, watch: Stopwatch): Promise<void> {
  const connection = new MongoDB({ uri });
  const table = await new DBReader({ connection, source: name }).read().toTable();
  await watch.time(() => new DBWriter({ connection, target, options }).write(table));
  await connection.close();
}
