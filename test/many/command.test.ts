import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Ajv } from 'ajv';
import { hook } from 'tidemark/hooks';
import { MongoDB } from 'tidemark/mongodb';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { jobsSchema } from '../../packages/cli/src/commands/run/json-schema.js';
import { blocksOf } from '../docs/pages.js';
import { runInProcess } from '../support/cli-in-process.js';
import { tempFolder } from '../support/temp.js';
import { until } from '../support/until.js';
import { numbered, rowsIn, twoDatabases } from './support.js';

describe('copy', () => {
  it('takes a database or a pattern, but a real name first', async () => {
    const { shop, backup } = twoDatabases();
    for (const name of ['o_1', 'o_2', 'p*', 'p1', 'tmp_x']) await shop.add(name, numbered(2));
    const cwd = tempFolder();
    const all = await runInProcess(['copy', shop.uri, backup.uri, '--exclude', 'tmp_*'], { cwd });
    expect(all.stderr).toMatch(
      /source +rows +outcome\n[- ]+\no_1 +2 +done\n[^]*Copied 8 rows from 4 sources/,
    );
    expect([all.code, await backup.names()]).toEqual([0, ['o_1', 'o_2', 'p*', 'p1']]);

    const some = await runInProcess(['copy', `${shop.uri}.o_*`, 'lake/', '--json'], { cwd });
    expect(JSON.parse(some.stdout).sources).toMatchObject([
      { name: 'o_1', state: 'done', rowsWritten: 2 },
      { name: 'o_2', state: 'done', rowsWritten: 2 },
    ]);
    expect(await rowsIn(cwd, 'lake/o_2')).toEqual(numbered(2));
    const one = await runInProcess(['copy', `${shop.uri}.p*`, '-'], { cwd });
    expect(one.stdout.trim().split('\n')).toHaveLength(2);
  });

  it('exits with 1 where one source fails, after the others', async () => {
    const { shop, backup } = twoDatabases();
    for (const name of ['a', 'b']) await shop.add(name, numbered(2));
    await backup.add('a', numbered(1, 9));
    const { code, stderr } = await runInProcess([
      'copy',
      shop.uri,
      backup.uri,
      '--if-exists',
      'error',
    ]);
    expect(stderr).toMatch(/tidemark: a: .*exists[^]*1 of 2 sources failed: "a"/);
    expect([code, await backup.rows('a'), await backup.rows('b')]).toEqual([
      1,
      numbered(1, 9),
      numbered(2),
    ]);
  });

  it('gives each source a mark of its own for --incremental', async () => {
    const { shop } = twoDatabases();
    await Promise.all([shop.add('a', numbered(5)), shop.add('b', numbered(2))]);
    const cwd = tempFolder();
    const copy = () => runInProcess(['copy', shop.uri, 'lake/', '--incremental', 'n'], { cwd });
    await copy();
    await shop.add('b', numbered(1, 2));
    expect((await copy()).stderr).toContain('Copied 1 row from 2 sources');
    const { stdout } = await runInProcess(['status'], { cwd });
    expect(stdout).toMatch(/ a +incremental +no +4 [^]* b +incremental +no +2 /);
  });

  it.each([
    [['-'], 'cannot go to standard output'],
    [['a.parquet'], 'a.parquet'],
    [['lake/', '--read', 'sampleSiz=1'], 'sampleSize'],
    [['lake/', '--metrics', 'x'], '--metrics takes'],
    [['lake/', '--commit-key', 'a'.repeat(24)], 'is for one source'],
  ])('refuses many sources with %j', async (args, words) => {
    const { shop } = twoDatabases();
    await shop.add('a', numbered(1));
    const { code, stderr } = await runInProcess(['copy', shop.uri, ...args], { cwd: tempFolder() });
    expect([code, stderr]).toEqual([2, expect.stringContaining(words)]);
  });

  it('does not pass for done where Ctrl-C came during the first copies', async () => {
    const { shop, backup } = twoDatabases();
    await shop.add('a', numbered(1));
    const stop = new AbortController();
    const stops = hook(MongoDB, 'write', { passive: true, before: () => stop.abort() });
    const options = { cwd: tempFolder(), signal: stop.signal };
    const done = runInProcess(['copy', shop.uri, backup.uri, '--follow'], options);
    const { code, stderr } = await done.finally(() => stops.unbind());
    expect([code > 0, stderr]).toEqual([true, expect.stringContaining('1 of 1 source had not')]);
  });

  it('names the mark once in its advice', async () => {
    const { shop, backup } = twoDatabases();
    await shop.add('a', numbered(1));
    const args = ['copy', `${shop.uri}.a`, `${backup.uri}.a`, '--resume', '--name', 'm'];
    const cwd = tempFolder();
    await runInProcess(args, { cwd });
    const { stderr } = await runInProcess([...args, '--where', '{n: 1}'], { cwd });
    expect(stderr).toContain('reset the mark with `tidemark hwm reset m`, then run');
  });

  it('serves metrics and its health while it follows, and shows in status', async () => {
    const { shop, backup, equal } = twoDatabases();
    for (const name of ['a', 'b"\\']) await shop.add(name, numbered(2));
    const [cwd, stop] = [tempFolder(), new AbortController()];
    let stderr = '';
    const done = runInProcess(
      ['copy', shop.uri, backup.uri, '--follow', '--metrics', '0', '--name', 'm'],
      {
        cwd,
        signal: stop.signal,
        onStderr: (text) => (stderr = text),
      },
    );
    try {
      const [, url] = await until('it listens', () => /(http:\/\/127\.0\.0\.1:\d+)/.exec(stderr));
      const metrics = async () => (await fetch(`${url}/metrics`)).text();
      await until('it follows', () => stderr.match(/kept equal/g)?.length === 2);
      await shop.add('a', numbered(3, 2));
      await equal('a');
      await until('it counts', async () =>
        (await metrics()).includes('tidemark_changes_total{source="a",target="a",mark="m"} 3'),
      );
      expect(await metrics()).toContain(
        'tidemark_rows_total{source="b\\"\\\\",target="b\\"\\\\",mark="m"} 2',
      );
      expect(await metrics()).toMatch(/^tidemark_lag_seconds\{source="a".* \d+$/m);
      expect((await fetch(`${url}/health`)).status).toBe(200);
      await shop.db
        .collection('b"\\')
        .aggregate([{ $out: 'a' }])
        .toArray();
      await until('it is unwell', async () => (await fetch(`${url}/health`)).status === 503);
    } finally {
      stop.abort();
    }
    expect(await done).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('--if-exists replace'),
    });
    const { stdout } = await runInProcess(['status', '--json'], { cwd });
    expect(JSON.parse(stdout)).toMatchObject([
      { source: 'a', phase: 'ended', lastError: { code: 'STREAM_INVALIDATED' } },
      { source: 'b"\\', phase: 'following', running: false, lagSeconds: expect.any(Number) },
    ]);
  });
});

describe('run', () => {
  function run(yaml: string, env = {}, ...flags: string[]) {
    const cwd = tempFolder();
    writeFileSync(join(cwd, 'jobs.yaml'), yaml);
    writeFileSync(join(cwd, 'in.jsonl'), '{"n":1}\n');
    return runInProcess(['run', 'jobs.yaml', ...flags], { cwd, env }).then((result) => ({
      ...result,
      cwd,
    }));
  }

  it("has a JSON Schema that takes the manual's file, and no misspelt setting", () => {
    const isValid = new Ajv({ allowUnionTypes: true }).compile(jobsSchema());
    expect(isValid(parse(blocksOf('docs/reference/job-files.md', 'yaml')[0]))).toBe(true);
    for (const wrong of [{ folow: true }, { ifExists: 'overwrite' }, { limit: 'ten' }])
      expect(isValid({ jobs: [{ from: 'a', to: 'b', ...wrong }] })).toBe(false);
  });

  it("runs the manual's file", async () => {
    const { shop, backup } = twoDatabases();
    const orders = [
      { _id: 1, status: 'paid', customer: { city: 'Oslo' }, updated_at: new Date(1) },
      { _id: 2, status: 'open', customer: { city: 'Rome' }, updated_at: new Date(2) },
    ];
    await shop.add('orders', orders);
    await shop.add('users', [{ _id: 1, name: 'a', password: 'x' }]);
    await shop.add('tmp_1', numbered(1));
    const page = readFileSync(
      new URL('../../docs/reference/job-files.md', import.meta.url),
      'utf8',
    );
    const [, yaml] = /```yaml\n([^]*?)```/.exec(page);
    const { code, stderr, cwd } = await run(yaml, { SHOP: shop.uri, BACKUP: backup.uri });
    expect(code, stderr).toBe(0);
    expect(await backup.names()).toEqual(['orders', 'users']);
    expect([await backup.rows('orders'), await backup.rows('users')]).toEqual([
      orders,
      [{ _id: 1, name: 'a' }],
    ]);
    expect(await rowsIn(cwd, 'lake/paid/')).toMatchObject([{ _id: 1, customer__city: 'Oslo' }]);
  });

  it.each([
    ['    colums: [n]', /line 6: A job takes no "colums".*columns/],
    ['    ifExists: overwrite', /line 6: --if-exists must be one of/],
    ['    limit: many', /line 6: limit is not valid. Give a whole number/],
    ['    follow: true\n    incremental: n', /line 7: .*follow.*incremental/],
    ['    key: ${NOT_SET}', /line 6: The environment variable NOT_SET is not set/],
    ['    write:\n      compression: zstd\n      rowGroupRow: 5', /line 8: .*rowGroupRows/],
    ['    step: 5', /line 6: --step needs/],
    ['    exclude: *_tmp', /line 6: .*in quotes/],
    ['    to: again.parquet', /line 6: Map keys must be unique/],
    ['    key: [a', /line \d: /],
    ['    sources: { a: { follow: true } }', /line 6: A source takes no "follow"/],
    ['  - to: x.parquet', /line 6: A job needs "from"/],
    ['version: 2', /line 6: This release reads version 1/],
  ])('checks the whole file before it runs anything: %s', async (more, message) => {
    const yaml = `jobs:\n  - from: in.jsonl\n    to: first.jsonl\n  - from: in.jsonl\n    to: b.parquet\n${more}\n`;
    const { code, stderr, cwd } = await run(yaml);
    expect([code > 0, stderr]).toEqual([true, expect.stringMatching(message)]);
    expect(() => readFileSync(join(cwd, 'first.jsonl'))).toThrow('ENOENT');
  });

  it('checks what a follow would refuse, and names a source that it does not know', async () => {
    const { shop, backup } = twoDatabases();
    await shop.add('users', numbered(1));
    const check = (job: string) => run(`jobs:\n  - { ${job}, follow: true }\n`, {}, '--check');
    expect((await check(`from: ${shop.uri}.users, to: a.parquet`)).stderr).toMatch(
      /line 2.*append/,
    );
    expect((await check(`from: ${shop.uri}, to: ${shop.uri}`)).stderr).toMatch(
      /line 2.*same place/,
    );
    const misspelt = await check(`from: ${shop.uri}, to: ${backup.uri}, sources: { user: {} }`);
    expect(misspelt.stderr).toMatch(/no source "user" yet.*"users"/);
  });

  it('is unwell once one of its follows has failed', async () => {
    const { shop, backup } = twoDatabases();
    for (const name of ['a', 'b']) await shop.add(name, numbered(1));
    const [cwd, stop] = [tempFolder(), new AbortController()];
    const job = (name: string) =>
      `  - { from: ${shop.uri}.${name}, to: ${backup.uri}.${name}, follow: true, metrics: "0" }\n`;
    writeFileSync(join(cwd, 'jobs.yaml'), `jobs:\n${job('a')}${job('b')}`);
    let stderr = '';
    const onStderr = (text: string) => (stderr = text);
    const done = runInProcess(['run', 'jobs.yaml'], { cwd, signal: stop.signal, onStderr });
    try {
      await until('both follow', () => stderr.match(/Following/g)?.length === 2);
      const health = async () => (await fetch(`${/http:[^m]+/.exec(stderr)[0]}health`)).status;
      expect(await health()).toBe(200);
      await shop.db.dropCollection('a');
      await until('it is unwell', async () => (await health()) === 503);
    } finally {
      stop.abort();
    }
    expect((await done).code).toBe(1);
  });

  it('keeps a variable as text, hides passwords, and goes on past a job that fails', async () => {
    const { shop } = twoDatabases();
    const value = '"}, "$where": "1\n: x';
    await shop.add('c', [
      { _id: 1, s: value },
      { _id: 2, s: 'other' },
    ]);
    const yaml = `jobs:
      - { from: missing.jsonl, to: a.jsonl }
      - { from: "${shop.uri}.c", to: b.jsonl, where: { s: "\${VALUE}" } }`;
    const { code, stderr, cwd } = await run(yaml, { VALUE: value });
    expect([code, stderr]).toEqual([1, expect.stringContaining('1 of 2 jobs failed, at line 2')]);
    expect(await rowsIn(cwd, 'b.jsonl')).toEqual([{ _id: 1, s: value }]);
    const broken = await run('jobs:\n  - from: mongodb://u:secret@127.0.0.1/a: b\n');
    expect([broken.code, broken.stderr.includes('secret')]).toEqual([2, false]);
  });
});
