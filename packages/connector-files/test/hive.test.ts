import { mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { dirname } from 'node:path';
import { batchFromRows, BatchStream } from '@tidemark/sdk';
import { Decimal128, Long, ObjectId, UUID } from 'bson';
import { describe, expect, test } from 'vitest';
import { runInProcess } from '../../../test/support/cli-in-process.js';
import { tempFolder } from '../../../test/support/temp.js';
import { PartitionSorter } from '../src/layouts/hive/sorter.js';
import { localStorage } from '../src/storage/local/local-storage.js';
import { failsWith, key, lake } from './support.js';
import { watchedStorage } from './watched-storage.js';

const by = (...partitionBy: string[]) => ({ options: { partitionBy } });
const inOrder = (rows) => rows.toSorted((a, b) => a.n - b.n);
const partitionsIn = (tree: string[]) => [
  ...new Set(tree.filter((name) => name.includes('/part-')).map((name) => dirname(name).slice(2))),
];

describe.each(['parquet', 'arrow', 'jsonl.gz', 'bson', 'csv'] as const)(
  'partitions of %s',
  (format) => {
    test('are written by columns, appended to without the option, and replaced', async () => {
      const { rows, tree, write } = lake({ format });
      const first = [
        { n: 1, region: 'eu', year: 2024 },
        { n: 2, region: null, year: 2024 },
        { n: 3, region: 'eu', year: 2025 },
      ];
      expect(await write('t', first, by('region', 'year'))).toMatchObject({ rowsWritten: 3 });
      await write('t', [{ n: 4, region: 'us', year: 2024 }]);
      expect(partitionsIn(tree())).toEqual([
        'region=__HIVE_DEFAULT_PARTITION__/year=2024',
        'region=eu/year=2024',
        'region=eu/year=2025',
        'region=us/year=2024',
      ]);
      expect(inOrder(await rows('t'))).toEqual([...first, { n: 4, region: 'us', year: 2024 }]);
      expect(await rows('t/region=us')).toMatchObject([{ n: 4, year: 2024 }]);

      await write('t', [{ n: 5, year: 1 }], { ...by('year'), ifExists: 'replace' });
      expect(await rows('t')).toEqual([{ n: 5, year: 1 }]);
      expect(tree().filter((name) => name.includes('region'))).toEqual([]);
    });
  },
);

test.each([
  ['--write', 'format=jsonl'],
  ['--write', 'format=arrow', '--schema', 'document'],
])('whole documents are partitioned unchanged, with %s %s', async (...flags) => {
  const { put, root, tree } = lake();
  const lines = [
    '{"n":1,"k":1,"o":{"at":{"$date":"2024-03-01T08:00:00Z"}}}',
    '{"k":{"$numberLong":"1"},"n":2,"o":7}',
    '{"n":3,"k":null}',
    '{"n":4}',
  ];
  put('in.jsonl', lines.join('\n'));
  const run = (...args: string[]) => runInProcess(['copy', ...args], { cwd: root });
  const typo = await run('in.jsonl', 't/', '--partition-by', 'kk', ...flags);
  expect([typo.stderr, tree()]).toEqual([expect.stringContaining('no column "kk"'), ['in.jsonl']]);
  const rest = flags.slice(2);
  await run('in.jsonl', 't/', '--partition-by', 'k,day(o.at)', ...flags);
  await run('in.jsonl', 't/', ...rest);
  expect(partitionsIn(tree())).toContain('k=1/o__at_day=2024-03-01');
  const { stdout } = await run('t/', '-', ...rest);
  expect(stdout.trim().split('\n').sort()).toEqual([...lines, ...lines].sort());
});

test('a day or a month goes by UTC, and the date stays whole', async () => {
  const { rows, tree, write } = lake({ format: 'arrow' });
  const times = ['1969-12-31T23:59:59.999Z', '2024-02-29T23:30:00-02:00', null];
  const all = times.map((time, n) => ({ n, o: { at: time && new Date(time), city: 'Oslo' } }));
  await write('t', all, by('month(o.at)', 'day(o.at)', 'o.city'));
  expect(partitionsIn(tree()).slice(0, 2)).toEqual([
    'o__at_month=1969-12/o__at_day=1969-12-31/o__city=Oslo',
    'o__at_month=2024-03/o__at_day=2024-03-01/o__city=Oslo',
  ]);
  expect(inOrder(await rows('t'))).toEqual(all);
});

test('any text names one folder inside the target, and comes back as it was', async () => {
  const { rows, tree, write } = lake({ format: 'arrow' });
  const texts = ['../../up', '/', '..', '.', '', 'a=b', '50%', '%2F', 'a\\b', 'x\n\0', 'né 🌊'];
  texts.push('__HIVE_DEFAULT_PARTITION__', '007', 'null');
  const all = texts.map((text, n) => ({ n, _k: text }));
  await write('t', all, by('_k'));
  expect(partitionsIn(tree())).toHaveLength(texts.length);
  expect(partitionsIn(tree())).toContain('%5Fk=..%2F..%2Fup');
  expect(tree().filter((name) => !/^t($|\/_tidemark|\/%5Fk=)/.test(name))).toEqual([]);
  expect(inOrder(await rows('t'))).toEqual(all);
});

test.each([
  ['text of digits', ['1', '2']],
  ['longs', [Long.fromInt(1), Long.MAX_VALUE]],
  ['doubles', [-0, 0.1, 1e21, NaN, -Infinity]],
  ['decimals', [Decimal128.fromString('1.50'), Decimal128.fromString('-20.25')]],
  ['booleans', [true, false]],
  ['dates', [new Date(0), new Date(-1), new Date('2024-03-01T08:00:00.250Z')]],
  ['ObjectIds', [new ObjectId('650000000000000000000001')]],
  ['UUIDs', [new UUID('0f3be1a0-6372-4cd1-88aa-0d9788d6050e')]],
])('partitions by %s keep their BSON type', async (_, values) => {
  const { read, write } = lake({ format: 'arrow' });
  const all = values.map((k, n) => ({ n, k }));
  await write('t', all, by('k'));
  await write('flat', all);
  const documents = async (source) => inOrder(await read(source).toDocuments());
  expect(await documents('t')).toEqual(await documents('flat'));
  expect(String(await read('t').schema())).toBe(String(await read('flat').schema()));
});

test('a new column reaches the parts of every partition', async () => {
  const { rows, write } = lake({ format: 'arrow' });
  await write('t', [{ n: 1, k: 1 }], by('k'));
  const { notices } = await write('t', [{ n: 2.5, more: 'x', k: 2n ** 40n }]);
  expect(notices.join('\n')).toMatch(/"k".*"more".*written again/s);
  expect(await rows('t/k=1')).toEqual([{ n: 1, more: null }]);
  expect((await rows('t')).map(({ k }) => k)).toEqual([1n, 2n ** 40n]);
});

test('a replay takes the place of its first try, also once the log has forgotten it', async () => {
  const { files, rows, tree } = lake({ format: 'jsonl' });
  const commit = (n: number, k: string) =>
    files.write(
      { target: 't', commitKey: key(n), ...by('k') },
      new BatchStream(() => [batchFromRows([{ n, k }])]),
    );
  await commit(1, 'kept');
  await commit(2, 'first');
  for (let n = 3; n <= 55; n++) await commit(n, 'kept');
  expect(tree().filter((name) => name.includes('_tidemark.log/')).length).toBeLessThan(45);
  await commit(2, 'second');
  expect((await rows('t')).filter(({ n }) => n === 2)).toEqual([{ n: 2, k: 'second' }]);
  expect(partitionsIn(tree())).toEqual(['k=kept', 'k=second']);
});

test('a folder without rows keeps its columns and its partitioning', async () => {
  const { read, rows, tree, write } = lake({ format: 'arrow' });
  const none = new BatchStream(() => [batchFromRows([{ n: 1, k: 'a' }]).slice(0, 0)]);
  await write('t', none, by('k'));
  expect([await rows('t'), (await read('t').schema()).names]).toEqual([[], ['n', 'k']]);
  await write('t', [{ n: 1, k: 'a' }]);
  expect(await rows('t')).toEqual([{ n: 1, k: 'a' }]);
  expect(partitionsIn(tree())).toContain('k=a');
});

test.each([
  ['t', ['regoin'], {}, 'UNKNOWN_COLUMN', /"region"/],
  ['t', ['week(at)'], {}, 'INVALID_OPTION', /day\(COLUMN\)/],
  ['t', ['region', 'region'], {}, 'INVALID_OPTION', /twice/],
  ['t', ['day(n)'], {}, 'INVALID_OPTION', /need dates/],
  ['t', ['day(region)'], {}, 'VALUE_MISFIT', /"eu" of "region" in row 0 is no ISO 8601 date/],
  ['t', ['region'], { region: ['a'] }, 'INVALID_OPTION', /one plain type/],
  ['t', ['region'], { region: 'x'.repeat(300) }, 'VALUE_MISFIT', /longer/],
  ['t', ['day(at)'], { at: new Date(0), at_day: 1 }, 'INVALID_OPTION', /at_day/],
  ['t.parquet', ['region'], {}, 'INVALID_OPTION', /folders/],
])('%s by %j with %j is refused, and nothing is left', async (target, levels, more, code, says) => {
  const { tree, write } = lake();
  const writing = write(target, [{ n: 1, region: 'eu', ...more }], by(...levels));
  await expect(writing).rejects.toMatchObject(failsWith(code, says));
  expect(tree()).toEqual([]);
});

test.each(['arrow', 'jsonl'] as const)('a path through a list is no null in %s', async (format) => {
  const { write } = lake({ format });
  await write('t', [{ o: { k: 1 } }], by('o.k'));
  await expect(write('t', [{ o: [{ k: 1 }] }])).rejects.toThrow(/one plain type/);
});

test('an append changes neither the partitioning nor what its names stand for', async () => {
  const { rows, write } = lake({ format: 'arrow' });
  await write('flat', [{ n: 1, k: 1 }]);
  await write('t', [{ n: 1, k: 1 }], by('k'));
  const row = [{ n: 2, k: 2 }];
  await expect(write('flat', row, by('k'))).rejects.toThrow(/has no partitions/);
  await expect(write('t', row, by('n'))).rejects.toThrow(/is partitioned by k/);
  await expect(write('t/k=1', row)).rejects.toThrow(/is a partition of/);
  await expect(write('t', [{ k: '1' }])).rejects.toMatchObject(failsWith('SCHEMA_MISMATCH'));
  expect([await rows('t'), await rows('flat')]).toEqual([[{ n: 1, k: 1 }], [{ n: 1, k: 1 }]]);
});

test('a partition that is a link is not written through', async () => {
  const { path, write } = lake({ format: 'arrow' });
  const outside = tempFolder();
  await write('t', [{ n: 1, k: 'a' }], by('k'));
  symlinkSync(outside, path('t/k=b'));
  await expect(write('t', [{ n: 2, k: 'b' }])).rejects.toThrow(/link|outside|out of/);
  expect(readdirSync(outside)).toEqual([]);
});

test("other tools' partitions get the narrowest type that changes no value", async () => {
  const { path, put, read, rows } = lake();
  const names = ['i=1/zip=01234/d=2024-03-01/s=a%20%C3%A9', 'i=-2/zip=99999/d=2024-03-02/s=5%'];
  for (const [n, name] of names.entries()) {
    mkdirSync(path(`t/${name}`), { recursive: true });
    put(`t/${name}/0.jsonl`, `{"n":${n}}`);
  }
  expect(inOrder(await rows('t'))).toEqual([
    { n: 0, i: 1, zip: '01234', d: new Date('2024-03-01'), s: 'a é' },
    { n: 1, i: -2, zip: '99999', d: new Date('2024-03-02'), s: '5%' },
  ]);
  expect(await read('t', { columns: ['zip'] }).toArray()).toHaveLength(2);
});

test('one file is open at a time, and an append does not look into every partition', async () => {
  const steps: string[] = [];
  const { write } = lake({ format: 'arrow', storage: watchedStorage((step) => steps.push(step)) });
  async function stepsOfAppend(target: string, partitions: number) {
    steps.length = 0;
    await write(
      target,
      Array.from({ length: partitions }, (_, k) => ({ n: 0, k })),
      by('k'),
    );
    const staging = steps.filter((step) => step === 'stage' || step === 'seal');
    expect(staging.join()).toBe(Array(partitions).fill('stage,seal').join());
    steps.length = 0;
    await write(target, [{ n: 1, k: 0 }]);
    return steps.length;
  }
  expect(await stepsOfAppend('many', 60)).toBe(await stepsOfAppend('few', 2));
});

test.each([1, 3000, 1e9])('rows keep their order through runs of %i bytes', async (runBytes) => {
  const folder = tempFolder();
  const sorter = new PartitionSorter(localStorage(), folder, runBytes);
  const all = Array.from({ length: 900 }, (_, n) => ({ n, id: (n * n) % 23, list: [`x${n}`] }));
  for (let at = 0; at < all.length; at += 100) {
    const some = all.slice(at, at + 100);
    await sorter.add(batchFromRows(some), Int32Array.from(some.map(({ id }) => id)));
  }
  await sorter.end();
  for (let id = 0; id < 23; id++) {
    const own = all.filter((row) => row.id === id);
    const batches = [];
    for await (const batch of sorter.rowsOf(id)) batches.push(batch);
    expect(batches.length ? await new BatchStream(() => batches).toArray() : []).toEqual(own);
  }
  await sorter.discard();
  expect(readdirSync(folder)).toEqual([]);
});
