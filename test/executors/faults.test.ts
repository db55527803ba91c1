// Three worker processes, a real Redis and a real MongoDB. Each fault strikes while all three
// workers have written some of a partition, and stand at the gate.
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { runCli, startCli } from '../support/cli.js';
import { useDatabase } from '../support/database.js';
import { python } from '../support/python.js';
import { startRedis } from '../support/redis.js';
import { built, isRunning, kill, orders, plugin, pluginPath } from './support.js';
import { startWorkerProcess } from './support.js';

const { DBReader, DBWriter, FileHWMStore, IncrementalStrategy, BullMQExecutor } = built;
const { uri, db } = useDatabase();
const ROWS = 300;
const ALL = orders(ROWS).map(({ n }) => n);
const SPLIT = { partitioner: 'paginateIntoPartitions', 'partitionerOptions.maxPartitions': 4 };
const READ = { ...SPLIT, batchSize: 25 };
const folder = mkdtempSync(join(tmpdir(), 'tidemark-faults-'));
const plugins = [built.mongodbPlugin, built.filesPlugin, plugin('gate')];
const container = built.createContainer({ plugins });
const until = (check) => vi.waitUntil(check, { timeout: 50_000, interval: 20 });

let redis;
let workers = [];
let jobs = 0;

beforeAll(async () => void (redis = await startRedis()));

beforeEach(async () => {
  workers = workers.filter(isRunning);
  const args = ['--queue', redis.url, '--stall-timeout', '1.5', '--plugin', pluginPath('gate')];
  const start = async () => workers.push(await startWorkerProcess(args, { GATES: folder }));
  await Promise.all(Array.from({ length: 3 - workers.length }, start));
});

afterAll(async () => {
  await Promise.all(workers.map(kill));
  await redis?.stop();
  await container.dispose();
  rmSync(folder, { recursive: true, force: true });
});

/** An incremental copy of a new collection, with its gate shut. */
async function prepare(kind: 'collection' | 'keyless collection' | 'folder') {
  const source = `source${jobs++}`;
  await db.collection(source).insertMany(orders(ROWS));
  const gate = join(folder, source);
  const open = () => rmSync(join(gate, 'shut'), { force: true });
  mkdirSync(gate);
  writeFileSync(join(gate, 'shut'), '');
  onTestFinished(open);
  const [from, state] = [`${uri}.${source}`, join(gate, 'state')];
  const to = kind === 'folder' ? join(gate, 'lake/') : `${from}_copy`;
  const store = new FileHWMStore({ path: state });
  const fileOf = ({ pid }) => join(gate, `${pid}.held`);
  const held = () => workers.filter(({ pid }) => readdirSync(gate).includes(`${pid}.held`));

  function run(options = {}) {
    const target = container.open(to);
    const running = built.transfer({
      reader: new DBReader({
        ...container.open(from),
        columns: kind === 'keyless collection' ? ['n'] : undefined,
        hwm: { name: 'm', field: 'n' },
        options: READ,
      }),
      writer: new DBWriter({ connection: target.connection, target: target.source }),
      strategy: new IncrementalStrategy({ store }),
      executor: new BullMQExecutor({ url: redis.url, ...options }),
    });
    running.catch(() => undefined);
    return running;
  }

  async function copied() {
    const script = `import sys, pyarrow.parquet as p; print(sorted(p.read_table(sys.argv[1])['n'].to_pylist()))`;
    if (kind === 'folder') return python(script, to);
    return (await db.collection(`${source}_copy`).find().sort('n').toArray()).map(({ n }) => n);
  }

  return {
    run,
    open,
    held,
    copied,
    filesEndingIn: (end) =>
      readdirSync(gate, { recursive: true }).filter((name) => name.endsWith(end)),
    command: [
      ...['copy', from, to, '--incremental', 'n', '--name', 'm', '--state', state],
      ...['--queue', redis.url, '--plugin', pluginPath('gate')],
      ...Object.entries(READ).flatMap((pair) => ['--read', pair.join('=')]),
    ],
    allHeld: (ending) => Promise.race([until(() => held().length === 3), ending]),
    release: (worker) => rmSync(fileOf(worker)),
    /** Names the partition that a worker holds. */
    firstRowOf: (worker) => readFileSync(fileOf(worker), 'utf8'),
    marks: async () => (await store.history('m')).map(({ mark }) => Number(mark.value)),
    async expectComplete() {
      expect(await this.copied()).toEqual(ALL);
      expect(await this.marks()).toEqual([ROWS - 1]);
      if (kind !== 'collection') return;
      const [copy, original] = [`${source}_copy`, source].map((name) =>
        db.collection(name).find().sort('n').toArray(),
      );
      expect(await copy).toEqual(await original);
    },
  };
}

/** Stops a worker, lets the others go on, and gives the one that then takes its partition. */
async function pauseUntilTakenOver(job, sleeper) {
  const partition = job.firstRowOf(sleeper);
  sleeper.kill('SIGSTOP');
  onTestFinished(() => void sleeper.kill('SIGCONT'));
  return until(() => {
    const others = job.held().filter((worker) => worker !== sleeper);
    const heir = others.find((worker) => job.firstRowOf(worker) === partition);
    others.filter((worker) => worker !== heir).forEach(job.release);
    return heir;
  });
}

/** Wakes a worker, and waits until it has ended the partition that it held. */
async function wake(job, sleeper) {
  const ends = () => sleeper.log.match(/^[\da-f-]+_\d+: /gm)?.length ?? 0;
  const before = ends();
  job.release(sleeper);
  sleeper.kill('SIGCONT');
  await until(() => ends() > before);
}

describe('with three worker processes', { timeout: 120_000 }, () => {
  it('leaves each row once when a worker is killed in the middle of a partition', async () => {
    const job = await prepare('keyless collection');
    const running = job.run();
    await job.allHeld(running);
    await kill(workers[0]);
    expect(await job.marks()).toEqual([]);
    job.open();
    expect(await running).toMatchObject({ rowsRead: ROWS, rowsWritten: ROWS });
    await job.expectComplete();
  });

  it('leaves each row once when a paused worker goes on beside the one that took over', async () => {
    const job = await prepare('folder');
    const running = job.run();
    await job.allHeld(running);
    await pauseUntilTakenOver(job, workers[0]);
    await wake(job, workers[0]);
    expect(await job.marks()).toEqual([]);
    job.open();
    expect(await running).toMatchObject({ rowsWritten: ROWS });
    await job.expectComplete();
    expect(job.filesEndingIn('.tmp')).toEqual([]);
  });

  it('takes nothing more from a paused worker that goes on after the commit', async () => {
    const job = await prepare('collection');
    const running = job.run();
    await job.allHeld(running);
    await pauseUntilTakenOver(job, workers[0]);
    job.open();
    expect(await running).toMatchObject({ rowsWritten: ROWS });
    await wake(job, workers[0]);
    await job.expectComplete();
  });

  it('keeps the mark when the coordinator is killed, and completes when run again', async () => {
    const job = await prepare('folder');
    const coordinator = startCli(job.command);
    await job.allHeld(coordinator.done);
    await kill(coordinator.child);
    // Its partitions are still queued, and run before those of the second run.
    job.open();
    expect(await job.marks()).toEqual([]);
    expect(job.filesEndingIn('.parquet')).toEqual([]);
    expect(await runCli(job.command)).toMatchObject({ code: 0 });
    expect(job.filesEndingIn('.tmp')).toEqual([]);
    await job.expectComplete();
  });

  it('completes when Redis is killed and starts again with its data', async () => {
    const job = await prepare('collection');
    const running = job.run();
    await job.allHeld(running);
    await redis.kill();
    job.release(workers[0]);
    await redis.start();
    job.open();
    expect(await running).toMatchObject({ rowsWritten: ROWS });
    await job.expectComplete();
  });

  it('fails with the mark unmoved when Redis starts again empty, and then completes', async () => {
    const job = await prepare('keyless collection');
    const running = job.run();
    await job.allHeld(running);
    await redis.kill();
    rmSync(redis.folder, { recursive: true });
    mkdirSync(redis.folder);
    await redis.start();
    await expect(running).rejects.toMatchObject({ code: 'JOB_FAILED', retryable: true });
    job.open();
    expect([await job.marks(), await job.copied()]).toEqual([[], []]);
    await job.run();
    await job.expectComplete();
  });

  it('fails with the mark unmoved when Redis stays away', async () => {
    const job = await prepare('keyless collection');
    const running = job.run({ outageTimeoutMs: 200 });
    await job.allHeld(running);
    await redis.kill();
    await expect(running).rejects.toMatchObject({ code: 'CONNECTION_FAILED', retryable: true });
    expect([await job.marks(), await job.copied()]).toEqual([[], []]);
    await redis.start();
  });
});
