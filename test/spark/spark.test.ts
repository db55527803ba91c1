// Runs the Python tests beside this file on real Spark, with one session for each version.
// PYTEST_ADDOPTS='-k overwrite' picks among them.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';
import { MemoryDB } from 'tidemark/memory';
import { expect, onTestFinished, test } from 'vitest';
import { FIRST_YEAR, LAST_YEAR, loadFilms } from '../../examples/films/movies.js';
import { filmsPerQuarter, type Quarter } from '../../examples/films/per-quarter.js';
import { CLI } from '../support/cli.js';
import { startMongod } from '../support/mongod.js';
import { ROOT } from '../support/packed.js';
import { hasJava, installForSpark, type SparkAge } from '../support/spark.js';
import { tempFolder } from '../support/temp.js';

const NO_JAVA = 'The tests on Spark need Java 17 or later, on the PATH or in JAVA_HOME.';
const isSkipped = !hasJava() && !process.env.CI;
if (isSkipped) process.stderr.write(`Skipped: ${NO_JAVA}\n`);

const banner = {
  js: "import { createRequire as r } from 'node:module'; const require = r(import.meta.url);",
};

/** The films, and what the TypeScript example makes of them. */
async function writeFilms(file: string): Promise<void> {
  const films = loadFilms();
  const query = filmsPerQuarter(new MemoryDB({ films }), 'films', FIRST_YEAR, LAST_YEAR);
  const rows = await query.read<Quarter>().toArray();
  const quarters = rows.map(({ year, quarter, films }) => [year, quarter, Number(films)]);
  writeFileSync(file, JSON.stringify({ films, quarters }));
}

async function pytest(age: SparkAge, more: NodeJS.ProcessEnv, ...args: string[]): Promise<void> {
  if (!hasJava()) throw new Error(NO_JAVA);
  const folder = tempFolder();
  const mongod = await startMongod();
  onTestFinished(() => mongod.stop());
  const { python, env } = await installForSpark(age, folder);
  const plugin = join(ROOT, '.cache/spark/plugin.mjs');
  const bundling = { bundle: true, format: 'esm', platform: 'node', tsconfigRaw: {} } as const;
  const entry = (name: string) => ({ entryPoints: [join(ROOT, 'test/spark', name)], ...bundling });
  await build({ ...entry('plugin.ts'), outfile: plugin, packages: 'external' });
  await build({ ...entry('shipped-plugin.ts'), outfile: join(folder, 'shipped.mjs'), banner });
  await writeFilms(join(folder, 'films.json'));

  const flags = ['-q', '--tb=short', '-p', 'no:cacheprovider', `--basetemp=${folder}/tmp`];
  const child = spawn(python, ['-m', 'pytest', ...flags, ...args, join(ROOT, 'test/spark')], {
    cwd: folder,
    env: { ...env, ...more, TEST_MONGODB_PORT: String(mongod.port), TEST_PLUGIN: plugin },
  });
  // Spark ends with its driver.
  onTestFinished(() => void child.kill('SIGKILL'));
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  const [code] = await once(child, 'exit');
  writeFileSync(join(ROOT, `.cache/spark/${age}.log`), output);
  expect(code, output).toBe(0);
}

const options = { skip: isSkipped, timeout: 1_200_000 };

test('the newest pyspark, with the command and the Node that pip installs', options, () =>
  pytest('newest', {}),
);

test('pyspark 4.0, with TIDEMARK_COMMAND', options, () =>
  pytest(
    'oldest',
    { TIDEMARK_COMMAND: CLI },
    ...(process.env.SPARK_ALL ? [] : ['-m', 'everywhere']),
  ),
);
