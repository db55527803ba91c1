// How long `tidemark --help` takes beside an empty Node script. Build first.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROUNDS = 40;
const GOAL = 2;

function milliseconds(args: string[]): number {
  const start = performance.now();
  const { status, stderr } = spawnSync(process.execPath, args);
  if (status !== 0) throw new Error(`node ${args.join(' ')} failed: ${String(stderr)}`);
  return performance.now() - start;
}

const median = (times: number[]): number => times.sort((a, b) => a - b)[times.length >> 1]!;

const folder = mkdtempSync(join(tmpdir(), 'tidemark-bench-'));
try {
  const script = join(folder, 'empty.js');
  writeFileSync(script, '');
  const cli = fileURLToPath(new URL('../dist/cli.js', import.meta.url));
  // The two take turns, so that a change in load falls on both.
  const rounds = Array.from({ length: ROUNDS }, () => ({
    empty: milliseconds([script]),
    help: milliseconds([cli, '--help']),
  }));
  const empty = median(rounds.map((round) => round.empty));
  const help = median(rounds.map((round) => round.help));
  console.log(`Median of ${ROUNDS} starts, Node ${process.version}`);
  console.log(`empty script     ${empty.toFixed(1)} ms`);
  console.log(`tidemark --help  ${help.toFixed(1)} ms`);
  console.log(`ratio            ${(help / empty).toFixed(2)} (goal: at most ${GOAL})`);
} finally {
  rmSync(folder, { recursive: true });
}
