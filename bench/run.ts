// Runs the suites, which are the other files in this folder. See docs/performance.md.
import { readdirSync } from 'node:fs';
import { parseArgs } from 'node:util';
import { Bench, type Suite } from './harness/bench.js';
import { isMet } from './harness/format.js';

/** Suites that run only when they are named. */
const ON_REQUEST = ['kill'];

const known = readdirSync(new URL('.', import.meta.url))
  .filter((file) => file.endsWith('.ts') && file !== 'run.ts')
  .map((file) => file.slice(0, -'.ts'.length));

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { scale: { type: 'string', default: '1' }, runs: { type: 'string', default: '3' } },
});
const [scale, runs] = [Number(values.scale), Number(values.runs)];
const names = positionals.length ? positionals : known.filter((name) => !ON_REQUEST.includes(name));
if (!(scale > 0 && runs >= 1) || names.some((name) => !known.includes(name))) {
  console.error(`Usage: npm run bench -- [${known.join('|')}]... [--scale 1] [--runs 3]`);
  process.exit(2);
}

const bench = new Bench(scale, runs);
try {
  for (const name of names) {
    const suite = (await import(`./${name}.js`)) as { default: Suite };
    await suite.default(bench);
  }
} finally {
  await bench.close();
}
const goals = bench.jobs.flatMap((job) => job.goals);
console.log(`\n${goals.filter(isMet).length} of ${goals.length} goals met.`);
