import { col, DBReader, IncrementalBatchStrategy, IncrementalStrategy, setMark } from 'tidemark';
import { MemoryHWMStore } from 'tidemark/memory';
import { expect, test } from 'vitest';
import { Api, at, numbered, servePages } from './support.js';

async function job(rows, { field = 'at', markField = field, hwm = {}, read = {}, strategy = {} }) {
  const { url, requests } = await servePages(rows, undefined, markField);
  const store = new MemoryHWMStore();
  const connection = new Api(url, { markField });
  const reader = new DBReader({
    connection,
    source: 'rows',
    hwm: { name: 'job', field, ...hwm },
    ...read,
  });
  const Strategy = 'step' in strategy ? IncrementalBatchStrategy : IncrementalStrategy;
  async function run() {
    const ids: unknown[] = [];
    const ofReads: string[] = [];
    const { notices } = await new Strategy({ store, ...strategy } as never).run(
      reader,
      async (window) => {
        const stream = window.read();
        for (const { id } of await stream.toArray()) ids.push(id);
        ofReads.push(...stream.report.notices);
      },
    );
    const sent = requests.splice(0);
    const since = sent[0].searchParams.get('since');
    return { ids, notices, ofReads, requests: sent.length, since };
  }
  return { run, store };
}

test.each([
  ['a time', {}],
  ['a number', { field: 'id' }],
  ['steps', { strategy: { step: '15m' } }],
  ['a portable filter', { read: { where: col('id').gte(0) } }],
])('a job by %s fetches each page once, and one when little is new', async (_name, settings) => {
  const rows = numbered(100);
  const { run } = await job(rows, settings);
  const first = await run();
  expect([new Set(first.ids).size, first.ids.length, first.requests]).toEqual([100, 100, 10]);
  expect(await run()).toMatchObject({ ids: [], requests: 1, notices: [] });
  rows.push({ id: 100, at: at(100) });
  expect(await run()).toMatchObject({ ids: [100], requests: 1, notices: [] });
  expect(await run()).toMatchObject({ ids: [], requests: 1, notices: [] });
});

test('a row that comes late at the mark is read once', async () => {
  const rows = numbered(30);
  const { run } = await job(rows, {});
  await run();
  rows.push({ id: 30, at: at(29), added: true });
  expect(await run()).toMatchObject({ ids: [30], since: at(29) });
  expect((await run()).ids).toEqual([]);
});

test('the row at the mark is known again where older rows had widened its columns', async () => {
  const rows = [
    { id: 0, at: at(0), code: 'a', seen: '2024-03-01' },
    { id: 1, at: at(1), code: 7, seen: { by: [1, 2] } },
  ];
  const { run } = await job(rows, {});
  await run();
  expect((await run()).ids).toEqual([]);
});

test('a job goes on when the row at its mark is gone', async () => {
  const rows = numbered(30);
  const { run } = await job(rows, { read: { columns: ['id', 'at'] } });
  await run();
  rows.pop();
  expect(await run()).toMatchObject({ ids: [], requests: 1, notices: [] });
  rows.push({ id: 30, at: at(30) });
  expect((await run()).ids).toEqual([30]);
});

test('a column that no new row has is null, and a misspelt one is an error', async () => {
  const rows = numbered(30);
  rows[0].note = 'rare';
  const read = { columns: ['id', 'at', 'note'], where: col('note').isNull() };
  const { run } = await job(rows, { read });
  await run();
  rows.push({ id: 30, at: at(30) });
  expect(await run()).toMatchObject({ ids: [30], ofReads: [expect.stringContaining('"note"')] });
  const misspelt = await job(rows, { read: { columns: ['at', 'nose'] } });
  await expect(misspelt.run()).rejects.toThrow('Did you mean "note"?');
});

test.each([
  [{ strategy: { offset: '5m' } }, null, at(24)],
  [{ hwm: { initial: at(20), missing: 'never' } }, at(20), at(29)],
  [{ hwm: { initial: at(20) } }, null, at(29)],
  [{ hwm: { missing: 'always' } }, null, null],
  [{ field: 'id', markField: 'at' }, null, null],
])('under %j, since is %s and then %s', async (settings, first, second) => {
  const { run } = await job(numbered(30), settings);
  expect([(await run()).since, (await run()).since]).toEqual([first, second]);
});

test('tells of rows below a number that ran away', async () => {
  const rows = [...numbered(30), { id: 999_999, at: at(30) }];
  const { run } = await job(rows, { field: 'id' });
  await run();
  rows.push({ id: 30, at: at(31) });
  expect((await run()).notices).toEqual([expect.stringContaining('below the mark')]);
});

test('does not take the rows below a mark that was set for such rows', async () => {
  const { run, store } = await job(numbered(30), { field: 'id' });
  await run();
  await setMark(store, 'job', { value: 29 });
  for (let times = 0; times < 3; times++) {
    expect(await run()).toMatchObject({ ids: [], notices: [], requests: 1 });
  }
});
