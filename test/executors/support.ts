import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { Decimal128, Long, ObjectId } from 'mongodb';
import { CLI } from '../support/cli.js';
import { ready } from '../support/mongod.js';

// Threads and worker processes run the built package, so the tests' own side does too.
const load = createRequire(import.meta.url);
export const built = {
  ...load('../../dist/index.js'),
  ...load('../../dist/mongodb.js'),
  ...load('../../dist/files.js'),
  ...load('../../dist/memory.js'),
  ...load('../../dist/threads.js'),
  ...load('../../dist/bullmq.js'),
  ...load('../../dist/hooks.js'),
};

export const pluginPath = (name: string) =>
  fileURLToPath(new URL(`plugins/${name}.mjs`, import.meta.url));
export const plugin = (name: string) => load(pluginPath(name)).default;

export const PARTS = 3;
export const SPLIT = {
  partitioner: 'paginateIntoPartitions',
  partitionerOptions: { maxPartitions: PARTS },
  batchSize: 80,
};

export const order = (n: number) => ({
  _id: new ObjectId(n.toString(16).padStart(24, '0')),
  n,
  status: [null, 'paid', 'open', 'prêt'][n % 4],
  total: Decimal128.fromString(`${n}.25`),
  big: Long.fromBigInt(2n ** 60n + BigInt(n)),
  at: new Date(Math.floor(n / 7) * 1000),
  tags: ['a', 'b', 'c'].slice(0, n % 4),
});

export const orders = (count: number, first = 0) =>
  Array.from({ length: count }, (_, index) => order(first + index));

export const isRunning = (child: ChildProcess) =>
  child.exitCode === null && child.signalCode === null;

export async function kill(child: ChildProcess) {
  if (!isRunning(child)) return;
  child.kill('SIGKILL');
  await once(child, 'exit');
}

/** Starts `tidemark worker`. `log` is what it has printed. */
export async function startWorkerProcess(args: string[], env: Record<string, string> = {}) {
  const child = spawn(process.execPath, [CLI, 'worker', ...args], {
    env: { ...process.env, MONGODB_URI: undefined, TIDEMARK_CREDENTIALS: undefined, ...env },
  });
  const worker = Object.assign(child, { log: '' });
  child.stderr.on('data', (text) => (worker.log += text));
  await ready(child, 'Ready');
  return worker;
}
