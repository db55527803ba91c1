// The same work on plain threads, with nothing read or written: what the machine allows.
import { once } from 'node:events';
import { isMainThread, Worker, workerData } from 'node:worker_threads';
import { MongoClient } from 'mongodb';
import type { Stopwatch } from '../harness/types.js';
import type { Input } from './heavy-transform.js';
import { WORK, type Work } from './heavy-work.js';

if (!isMainThread) {
  const { work, emails } = workerData as { work: Work; emails: string[] };
  emails.forEach((email) => WORK[work](email));
}

export async function onThreads(input: Input, watch: Stopwatch): Promise<void> {
  const { uri, name, work, workers } = input;
  const client = new MongoClient(uri);
  const all = await client
    .db()
    .collection(name)
    .find({}, { projection: { _id: 0, email: 1 } })
    .map(({ email }) => email as string)
    .toArray();
  await client.close();
  const size = Math.ceil(all.length / workers);
  const share = (_: unknown, at: number): Promise<unknown> => {
    const emails = all.slice(at * size, (at + 1) * size);
    return once(new Worker(new URL(import.meta.url), { workerData: { work, emails } }), 'exit');
  };
  await watch.time(() => Promise.all(Array.from({ length: workers }, share)));
}
