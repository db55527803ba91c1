import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { checkPackage, createPackageFromTarballData } from '@arethetypeswrong/core';
import { publint } from 'publint';
import { beforeAll, expect, test } from 'vitest';
import { useDatabase } from '../support/database.js';
import { packTidemark, ROOT, runOutside } from '../support/packed.js';
import { install, runJob, useScratch } from './project.js';

const { uri } = useDatabase();
const scratch = useScratch();
const archives = scratch('archives');
const packages = readdirSync(join(ROOT, 'packages'));
const read = (file: string) => readFileSync(join(ROOT, file), 'utf8');
const { version } = JSON.parse(read('package.json'));
const archiveOf = (name: string) => join(archives, `${name}-${version}.tgz`);

beforeAll(async () => {
  const [pnpm] = /pnpm@[\d.]+/.exec(read('tools/setup.mjs'))!;
  const pack = ['--filter', '@tidemark/*', 'pack', '--pack-destination', archives];
  await runOutside(ROOT, 'npx', '--yes', pnpm, ...pack);
  await packTidemark(archives);
}, 600_000);

test.each(['tidemark', ...packages.map((name) => `tidemark-${name}`)])(
  '%s passes publint and arethetypeswrong',
  async (name) => {
    const bytes = new Uint8Array(readFileSync(archiveOf(name)));
    const { messages } = await publint({ pack: { tarball: bytes.buffer }, level: 'warning' });
    expect(messages).toEqual([]);
    const analysis = await checkPackage(createPackageFromTarballData(bytes));
    // The command has nothing to import, and so no types.
    expect(analysis.types ? analysis.problems : 'untyped').toEqual(
      name === 'tidemark-cli' ? 'untyped' : [],
    );
  },
);

test('the packages work together without the root bundle', { timeout: 300_000 }, async () => {
  const project = scratch('project');
  await install(project, ...packages.map((name) => archiveOf(`tidemark-${name}`)));
  const entries = ['sdk', 'connector-mongodb', 'connector-files'].map(
    (name) => `@tidemark/${name}`,
  ) as [string, string, string];
  for (const format of ['esm', 'cjs'] as const) {
    expect(await runJob(project, { format, entries, uri, name: format })).toEqual([2, 2, 2, 2]);
  }
  const command = join(project, 'node_modules/.bin/tidemark');
  const { stdout } = await runOutside(project, command, 'copy', `${uri}.esm_last`, '-');
  expect(stdout.trim().split('\n')).toHaveLength(2);
});
