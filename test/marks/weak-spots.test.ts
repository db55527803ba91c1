// Ways in which onETL loses or repeats rows, beyond those in the other files of this folder.
import { IncrementalBatchStrategy, IncrementalStrategy, setMark } from 'tidemark';
import { SnapshotBatchStrategy } from 'tidemark';
import { MemoryHWMStore } from 'tidemark/memory';
import { MongoHWMStore } from 'tidemark/mongodb';
import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { idsOf, numbered, runIds, runWindows, useMongoSources } from './sources.js';

const newSource = useMongoSources();
let source: Awaited<ReturnType<typeof newSource>>;
let store: MemoryHWMStore;

beforeEach(async () => {
  source = await newSource();
  store = new MemoryHWMStore();
});

const stored = async (name = 'job') => (await store.get(name))?.mark?.value;
const preset = (value: number | string) =>
  setMark(store, 'job', { value, source: source.name, field: 'n' });
const run = (offset?: number | string) =>
  runIds(new IncrementalStrategy({ store, offset }), source.reader());

test('a row that arrives below the mark is found by an offset, and only by one', async () => {
  const at = (time: string) => new Date(`2024-03-01T${time}Z`);
  await source.add({ _id: 1, n: at('08:00') });
  await run();
  await source.add({ _id: 2, n: at('07:56') }, { _id: 3, n: at('07:54') });
  expect(await run()).toEqual([]);
  expect(await run('5m')).toEqual([1, 2]);
});

test('the bounds are those of all partitions', async () => {
  const marks = Array.from({ length: 90 }, (_, index) => (index * 37) % 90);
  await source.add(...marks.map((n, _id) => ({ _id, n })));
  const thirds = [0, 30, 60].map((from) => ({ where: { _id: { $gte: from, $lt: from + 30 } } }));
  const reader = source.reader({ options: { partitioner: { partitions: () => thirds } } });
  const strategy = new IncrementalBatchStrategy({ store, step: 40 });
  expect(await runIds(strategy, reader)).toEqual([...marks.keys()]);
  expect(await stored()).toBe('89');
});

test('a reader and a strategy start afresh after a failed first run', async () => {
  await source.add(...numbered(1, 2));
  const [strategy, reader] = [new IncrementalBatchStrategy({ store, step: 5 }), source.reader()];
  const failing = strategy.run(reader, (window) => idsOf(window).then(() => Promise.reject('no')));
  await expect(failing).rejects.toBe('no');
  await source.add(...numbered(9));
  expect(await runIds(strategy, reader)).toEqual([1, 2, 9]);
});

test('a number as the mark of texts made of digits is an error, and does not move', async () => {
  await source.add({ _id: 1, n: '10' }, { _id: 2, n: '20' });
  await preset(5);
  await expect(run()).rejects.toThrow(/of type integer, but "n" holds values of type text/);
  expect(await stored()).toBe('5');
});

test('a mark above all rows gives one empty window', async () => {
  await source.add(...numbered(1));
  await preset(100);
  const strategy = new IncrementalBatchStrategy({ store, step: 1 });
  expect(await runWindows(strategy, source.reader())).toEqual(['(,]']);
  expect(await stored()).toBe('100');
});

test('an offset does not lower the mark in runs that find nothing or only look', async () => {
  await source.add(...numbered(1));
  await preset(100);
  expect(await run(10)).toEqual([]);
  await source.add(...numbered(95));
  await new IncrementalStrategy({ store, offset: 10 }).run(source.reader(), (w) => w.hasData());
  expect((await store.history('job')).map(({ mark }) => mark.value)).toEqual(['100']);
});

test('a gap costs the same number of queries, however long it is', async () => {
  const queriesFor = async (gap: number) => {
    const { db, collection, add, reader } = await newSource();
    await add(...numbered(0, gap));
    await db.command({ profile: 2 });
    expect(await runIds(new SnapshotBatchStrategy({ step: 1 }), reader())).toEqual([0, gap]);
    await db.command({ profile: 0 });
    return db.collection('system.profile').countDocuments({ ns: collection.namespace });
  };
  const few = await queriesFor(5);
  expect(few).toBeGreaterThan(0);
  expect(await queriesFor(1e9)).toBe(few);
});

test('a change of time zone does not shift a date mark', async () => {
  onTestFinished(() => void vi.unstubAllEnvs());
  await source.add({ _id: 1, n: new Date('2024-03-31T00:30:00Z') });
  vi.stubEnv('TZ', 'America/Lima');
  await run();
  await source.add({ _id: 2, n: new Date('2024-03-31T01:30:00Z') });
  vi.stubEnv('TZ', 'Europe/Oslo');
  expect(await run()).toEqual([2]);
  expect(await stored()).toBe('2024-03-31T01:30:00.000Z');
});

test.each([
  { mark: { type: 'Integer', value: '1' } },
  { mark: { type: 'integer', value: '1,000' } },
  { state: { ties: { count: 'n/a', fingerprints: '' } } },
])('a record that was edited to hold %j stops the run', async (edit) => {
  await source.add(...numbered(1));
  await run();
  const hwm = (await store.get('job'))!;
  await store.set({ ...hwm, ...edit, revision: 'edited' } as never, hwm.revision);
  await expect(run()).rejects.toMatchObject({ code: 'STATE_DAMAGED' });
});

test('a store that is closed before the save is an error', async () => {
  await source.add(...numbered(1));
  const closing = new MongoHWMStore({ uri: source.uri });
  const job = new IncrementalStrategy({ store: closing }).run(source.reader(), (window) =>
    idsOf(window).then(() => closing.close()),
  );
  await expect(job).rejects.toMatchObject({ code: 'CONNECTION_CLOSED' });
});

test('one strategy serves nested and concurrent runs, each with its own mark', async () => {
  await source.add({ _id: 1, a: 1, b: 10, c: 100 });
  const strategy = new IncrementalStrategy({ store });
  const by = (field: string) => source.reader({ hwm: { name: field, field } });
  await strategy.run(by('a'), () =>
    Promise.all(['b', 'c'].map((field) => runIds(strategy, by(field)))),
  );
  expect(await Promise.all(['a', 'b', 'c'].map(stored))).toEqual([undefined, '10', '100']);
});
