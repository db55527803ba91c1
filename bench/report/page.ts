// Rewrites the measured parts of docs/performance.md.
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, totalmem, type } from 'node:os';
import { join } from 'node:path';
import { format, resolveConfig } from 'prettier';
import { findMongod } from '../../test/support/mongod-binary.js';
import type { Bench } from '../harness/bench.js';
import { python, ROOT } from '../harness/processes.js';
import { chart } from './chart.js';
import { goalTable, noteList, tally, timeTable } from './tables.js';

const PAGE = join(ROOT, 'docs/performance.md');
const CHART = 'performance.svg';

function versionOf(folder: string): string {
  return JSON.parse(readFileSync(join(ROOT, folder, 'package.json'), 'utf8')).version;
}

async function setting(command: string): Promise<string> {
  const server = execFileSync(await findMongod(), ['--version'], { encoding: 'utf8' });
  const versions = [
    `Tidemark ${versionOf('.')}`,
    `Node ${process.versions.node}`,
    `MongoDB ${/v([\d.]+)/.exec(server)![1]}`,
    ...['mongodb', 'apache-arrow'].map((name) => `${name} ${versionOf(`node_modules/${name}`)}`),
    (await python('versions')(false)).check,
  ];
  const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`;
  return [
    `- Command: \`${command}\``,
    `- Hardware: ${availableParallelism()} cores (${cpus()[0]!.model}) and ${memory}, shared with the server; ${type()} ${process.arch}`,
    `- Versions: ${versions.join(', ')}`,
  ].join('\n');
}

async function replaceBlock(name: string, parts: string[]): Promise<void> {
  const page = readFileSync(PAGE, 'utf8');
  const [open, close] = [`<!-- ${name}:start -->`, `<!-- ${name}:end -->`];
  const [from, to] = [page.indexOf(open), page.indexOf(close)];
  if (from < 0 || to < from) throw new Error(`${PAGE} lacks ${open} and ${close}.`);
  const text = [page.slice(0, from) + open, ...parts, page.slice(to)].join('\n\n');
  writeFileSync(PAGE, await format(text, { ...(await resolveConfig(PAGE)), filepath: PAGE }));
}

/** `suite` names one that runs apart from the others, and has a block of its own. */
export async function writePage({ jobs }: Bench, command: string, suite?: string): Promise<void> {
  const [head, goals, times, notes] = [
    await setting(command),
    goalTable(jobs),
    timeTable(jobs),
    noteList(jobs),
  ];
  if (suite) return replaceBlock(suite, [head, goals, times, notes]);
  writeFileSync(join(ROOT, 'docs', CHART), chart(jobs));
  const picture = `![Time and peak memory of Tidemark and its peers, job by job](${CHART})`;
  await replaceBlock('results', [
    head,
    picture,
    '### Goals',
    tally(jobs),
    goals,
    '### Times',
    times,
    notes,
  ]);
}
