// Each guide on real servers, from the packed file or, with GUIDES_FROM=git, from a git URL.
// test/spark runs the one for Spark.
import { createHmac } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { BSON, MongoClient, type Collection, type Document } from 'mongodb';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { useDatabase } from '../support/database.js';
import { freePort, startMongod, type Mongod } from '../support/mongod.js';
import { packTidemark, ROOT, runOutside } from '../support/packed.js';
import { startPostgres, type PostgresServer } from '../support/postgres.js';
import { python } from '../support/python.js';
import { startS3, type S3Server } from '../support/s3.js';
import { until } from '../support/until.js';
import { blocksIn, Guide } from './guide.js';
import { commitWorkingTree, install, useScratch } from './project.js';

type Order = Document & { _id: number };

const FIRST = 'docs/first-job.md';
const PAGES = [FIRST, ...readdirSync(join(ROOT, 'docs/guides')).map((it) => `docs/guides/${it}`)];
const ORDERS = blocksIn(FIRST)
  .find(({ file }) => file === 'orders.jsonl')!
  .code.trim()
  .split('\n')
  .map((line) => BSON.EJSON.parse(line) as Order);
const LATER = { ...ORDERS[0], _id: 4, updated_at: new Date('2025-01-03') };

const shared = useDatabase();
const scratch = useScratch();
const project = scratch('project');
const metricsPort = await freePort();
let s3: S3Server, postgres: PostgresServer;
/** A second MongoDB, which asks for logins, and its administrator. */
let secured: Mongod, root: MongoClient;

async function installAll(): Promise<void> {
  const { devDependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  const named = PAGES.flatMap(blocksIn)
    .flatMap(({ code }) => /^npm install ([@\w].*)/m.exec(code)?.[1] ?? [])
    .map((name) => (devDependencies[name] ? `${name}@${devDependencies[name]}` : name));
  const make = process.env.GUIDES_FROM === 'git' ? commitWorkingTree : packTidemark;
  await install(project, await make(scratch('source')), ...named);
}

async function startSecured(): Promise<void> {
  const keyFile = join(scratch('key'), 'key');
  writeFileSync(keyFile, 'onlyfortests', { mode: 0o600 });
  secured = await startMongod({ args: ['--keyFile', keyFile] });
  const first = new MongoClient(secured.uri(), { directConnection: true });
  await first.db('admin').command({ createUser: 'root', pwd: 'root', roles: ['root'] });
  await first.close();
  root = new MongoClient(secured.uri(), { auth: { username: 'root', password: 'root' } });
}

beforeAll(async () => {
  await Promise.all([
    installAll(),
    startSecured(),
    startS3().then((server) => (s3 = server)),
    startPostgres().then((server) => (postgres = server)),
  ]);
}, 600_000);

afterAll(async () => {
  await root?.close();
  await Promise.all([secured?.stop(), s3?.stop(), postgres?.stop()]);
});

const tested: string[] = [];

/** A test with a folder and a `shop` of its own. It fails unless it tries each block of the page. */
function follows(name: string, steps: (guide: Guide, orders: Collection<Order>) => Promise<void>) {
  const page = PAGES.find((it) => basename(it, '.md') === name)!;
  tested.push(page);
  test.concurrent(page, { timeout: 300_000 }, async ({ onTestFinished }) => {
    const shop = `${shared.name}-${name}`;
    const orders = shared.client.db(shop).collection<Order>('orders');
    if (page !== FIRST) await orders.insertMany(ORDERS);
    const folder = join(project, name);
    mkdirSync(folder);
    const places = {
      'mongodb://localhost/shop': `mongodb://127.0.0.1:${shared.port}/${shop}`,
      'old-host/shop': `127.0.0.1:${shared.port}/${shop}`,
      'new-host/shop.ticks': `root:root@127.0.0.1:${secured.port}/moved.ticks?authSource=admin`,
      'new-host/shop': `root:root@127.0.0.1:${secured.port}/moved?authSource=admin`,
      'db1,db2,db3': `127.0.0.1:${secured.port}`,
      'etl@localhost': `etl@127.0.0.1:${postgres.port}`,
      'localhost:9464': `127.0.0.1:${metricsPort}`,
      '--metrics 9464': `--metrics ${metricsPort}`,
      '/srv/etl/node_modules': join(project, 'node_modules'),
      '/srv/etl': folder,
    };
    const env = { ...s3.env, REAL_NPX: page === FIRST ? 'yes' : '' };
    const guide = new Guide(page, folder, places, env);
    onTestFinished(() => guide.close());
    await steps(guide, orders);
    expect(guide.untried()).toEqual([]);
  });
}

const all = (collection: Collection<Order>) => collection.find().sort('_id').toArray();
const beside = (orders: Collection<Order>, name: string) =>
  shared.client.db(orders.dbName).collection<Order>(name);

/** Waits until `ask` gives `wanted`, and otherwise fails with what the job has printed. */
async function reaches(job: { output(): string }, ask: () => Promise<unknown>, wanted: unknown) {
  await until('it is there', async () => isDeepStrictEqual(await ask(), wanted)).catch((cause) => {
    throw new Error(`The job printed: ${job.output()}`, { cause });
  });
}

/** What pyarrow reads from a file or a Hive folder, on the disk or on S3. */
function readParquet(path: string, column: string): Promise<unknown[]> {
  const script = `
import json, sys, pyarrow.dataset as ds, pyarrow.fs as fs
path, column, s3 = sys.argv[1], sys.argv[2], json.loads(sys.argv[3])
store = fs.S3FileSystem(
    endpoint_override=s3["endpoint"], region=s3["region"],
    access_key=s3["credentials"]["accessKeyId"], secret_key=s3["credentials"]["secretAccessKey"],
) if path.startswith("s3://") else None
table = ds.dataset(path.removeprefix("s3://"), filesystem=store, partitioning="hive").to_table()
print(json.dumps(table.sort_by("_id")[column].to_pylist(), default=str))`;
  return python(script, path, column, JSON.stringify(s3.options));
}

follows('nightly-export', async (guide, orders) => {
  await guide.run('npm install');
  await guide.run('tidemark status');
  await orders.insertOne(LATER);
  await orders.updateOne({ _id: 1 }, { $set: { updated_at: LATER.updated_at } });
  const fromCron = guide.code('0 2 * * *').split(' ').slice(5).join(' ');
  expect(await guide.start(fromCron).done).toEqual({ code: 0, output: '' });
  expect(readFileSync(join(guide.folder, 'nightly.log'), 'utf8')).toContain('Copied 2 rows');
  const days = await readParquet('s3://lake/orders', 'updated_at_day');
  expect(days).toEqual([1, 3, 2, 2, 3].map((day) => `2025-01-0${day}`));
});

follows('production', async (guide) => {
  const [orders, backup] = ['shop', 'backup'].map((it) => root.db(it).collection<Order>('orders'));
  const validator = { total: { $gte: 0 } };
  await root.db('shop').createCollection('orders', { validator });
  await orders.insertMany(ORDERS);
  const db = { adminCommand: (command: Document) => root.db('admin').command(command) };
  const createUser = new Function('db', 'passwordPrompt', `return ${guide.code('createUser')}`);
  await createUser(db, () => 'PASSWORD');

  const variables = [...guide.code('SOURCE=').matchAll(/^(\w+)=(.*)/gm)];
  const [, command] = /^ExecStart=((?:.*\\\n)*.*)/m.exec(guide.code('[Service]'))!;
  const start = () =>
    guide.start(command, Object.fromEntries(variables.map(([, name, value]) => [name, value])));
  let job = start();
  await reaches(job, () => all(backup), ORDERS);

  await db.adminCommand({ replSetStepDown: 1, secondaryCatchUpPeriodSecs: 0, force: true });
  await orders.insertOne(LATER);
  await reaches(job, () => all(backup), [...ORDERS, LATER]);
  await guide.run('/health');
  expect(await backup.options()).toMatchObject({ validator });

  await job.signal('SIGKILL');
  await orders.deleteOne({ _id: LATER._id });
  job = start();
  await reaches(job, () => all(backup), ORDERS);
  expect(await job.signal('SIGTERM')).toMatchObject({ code: 0 });
  expect(readdirSync(guide.folder)).toEqual([]);
});

follows('live-postgres', async (guide, orders) => {
  await postgres.psql(guide.code('CREATE ROLE'));
  const query = () => postgres.psql(guide.code('SELECT'), 'warehouse');
  const tableless = await guide.start(guide.code('--follow').replace('#orders', '')).done;
  expect(tableless).toEqual({ code: 2, output: expect.stringContaining('/database#table') });
  const job = guide.start(guide.code('--follow'));
  await reaches(job, query, guide.code('Lima|').trim().split('\n'));
  expect(await guide.run('tidemark verify')).toMatch(/^orders +orders +following +yes/m);

  await orders.deleteOne({ _id: 2 });
  await orders.updateOne({ _id: 1 }, { $set: { 'lines.0.qty': 10, gift: true } });
  await reaches(job, query, ['Oslo|11']);
  expect(await postgres.psql('SELECT _id FROM orders WHERE gift', 'warehouse')).toEqual(['1']);
  expect(await job.signal('SIGINT')).toMatchObject({ code: 0 });
});

follows('move-a-database', async (guide, orders) => {
  const moved = root.db('moved').collection<Order>('orders');
  await orders.createIndex({ updated_at: 1 }, { expireAfterSeconds: 2_000_000_000 });
  const job = guide.start(guide.code('--follow'));
  await reaches(job, () => all(moved), ORDERS);
  await orders.updateOne({ _id: 1 }, { $set: { gift: true } });
  await reaches(job, () => all(moved), await all(orders));
  await guide.run('tidemark status');
  await guide.run('tidemark verify');
  const { code, output } = await job.signal('SIGINT');
  expect([code, output]).toEqual([0, expect.stringContaining('collMod')]);
  expect((await moved.indexes())[1]).toMatchObject({ key: { updated_at: 1 } });

  await moved.updateOne({ _id: 2 }, { $set: { total: 0.5 } });
  const check = await guide.start(guide.code('tidemark verify')).done;
  expect(check.code).toBe(3);
  guide.shows(check.output, 'different');
  await guide.run('--repair');
  expect(await all(moved)).toEqual(await all(orders));

  const timeseries = { timeField: 'updated_at' };
  await shared.client.db(orders.dbName).createCollection('ticks', { timeseries });
  await beside(orders, 'ticks').insertOne(LATER);
  await guide.run('shop.ticks');
  const ticks = root.db('moved').collection<Order>('ticks');
  expect(await ticks.options()).toMatchObject({ timeseries });
  expect(await all(ticks)).toEqual([LATER]);
});

follows('when-a-job-stops', async (guide, orders) => {
  const mirror = () => all(beside(orders, 'mirror'));
  let job = guide.start(guide.code('--follow'));
  await reaches(job, async () => job.output().includes('Following'), true);
  await orders.drop();
  expect(await job.done).toMatchObject({ code: 1 });
  const restored = [...ORDERS.slice(1), LATER];
  await orders.insertMany(restored);
  await guide.run('tidemark status');
  expect(await mirror()).toEqual(ORDERS);

  job = guide.start(guide.code('hwm reset'));
  await reaches(job, mirror, restored);
  await guide.run('tidemark verify');
  expect(await job.signal('SIGINT')).toMatchObject({ code: 0 });
});

follows('connector', async (guide, orders) => {
  const author = ['-c', 'user.name=test', '-c', 'user.email=test@example.com'];
  const git = (...args: string[]) => runOutside(guide.folder, 'git', ...author, ...args);
  await git('init', '--quiet');
  await git('commit', '--allow-empty', '--no-gpg-sign', '-m', 'Add a "first" line');
  expect(await guide.run('git:HEAD')).toContain('Add a "first" line');
  const hash = (await git('rev-parse', 'HEAD')).stdout.trim();
  expect(await all(beside(orders, 'commits'))).toMatchObject([{ hash, at: expect.any(Date) }]);
  expect(await guide.run('new-connector')).toMatch(/ pass [1-9]\d+$/m);
});

follows('first-job', async (guide, orders) => {
  await guide.run('npm install');
  await guide.run('copy orders.jsonl');
  expect(await all(orders)).toEqual(ORDERS);
  await guide.run('tidemark show');
  await guide.run('node job.mjs');
  expect(await readParquet(join(guide.folder, 'lake/orders'), '_id')).toEqual([1, 2, 3]);
});

follows('masking', async (guide) => {
  await guide.run('MASK_KEY=');
  const [, key] = /MASK_KEY=(.*)/.exec(guide.code('MASK_KEY='))!;
  const hashed = ORDERS.map(({ customer }) => ({
    ...customer,
    email: createHmac('sha256', key).update(customer.email).digest('hex'),
  }));
  expect(await readParquet(join(guide.folder, 'masked.parquet'), 'customer')).toEqual(hashed);

  writeFileSync(join(guide.folder, 'package.json'), '{}');
  await guide.run('npm pkg set');
  const [copy] = /tidemark copy \S+/.exec(guide.code('MASK_KEY='))!;
  const { output } = await guide.start(`${copy} -`, { MASK_KEY: key }).done;
  expect(output).toContain(hashed[0].email);
  expect(output).not.toContain('@example.com');
  expect(await guide.start(`${copy} keyless.csv`).done).toMatchObject({ code: 1 });
  expect(existsSync(join(guide.folder, 'keyless.csv'))).toBe(false);
});

follows('tenant-filter', async (guide) => {
  await guide.run('node report.mjs');
  await guide.run('TENANT=acme');
  const csv = readFileSync(join(guide.folder, 'acme.csv'), 'utf8');
  expect(csv.match(/^\d,\w+/gm)).toEqual(['1,acme', '2,acme']);
});

follows('unit-tests', async (guide) => {
  expect(await guide.run('node --test')).toMatch(/ pass 2$/m);
});

test('every guide is followed', () => {
  const untested = PAGES.filter((page) => !tested.includes(page) && !page.endsWith('/spark.md'));
  expect(untested).toEqual([]);
});
