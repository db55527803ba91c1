// Kills copies and their server, round after round. It throws if a target differs.
import { followingJobs, incrementalJobs, type JobsOn } from '../test/faults/jobs.js';
import { killRounds, type Fault } from '../test/faults/kill-rounds.js';
import type { Bench } from './harness/bench.js';

const SEED = 2025;
const SERIES: readonly Fault[] = [
  ...['anywhere', 'after the commit', 'anywhere', 'anywhere', 'server'],
  ...['anywhere', 'after the commit', 'anywhere', 'after the commit', 'anywhere'],
] as const;

async function run(bench: Bench, title: string, jobs: JobsOn, rounds: number): Promise<void> {
  const lists: Fault[][] = [];
  for (let done = 0; done < rounds; done += SERIES.length) {
    lists.push(SERIES.slice(0, rounds - done));
  }
  const start = performance.now();
  let checked = 0;
  const tally = await killRounds(SEED, jobs, lists, () =>
    console.error(`  targets equal the source after series ${++checked} of ${lists.length}`),
  );
  const seconds = Math.round((performance.now() - start) / 1000);
  bench.job(title);
  bench.note(
    `${rounds} rounds in ${seconds} s: ${tally.anywhere} kills at random moments, ${tally['after the commit']} between the target's commit and the mark's save, and ${tally.server} kills of the server.`,
  );
  bench.note(`All ${tally.rows} rows that were compared afterwards are in their target once.`);
}

export default async function kill(bench: Bench): Promise<void> {
  await run(bench, 'Incremental copies, three at a time', incrementalJobs, bench.scaled(200));
  await run(bench, 'Copies with --follow, two at a time', followingJobs, bench.scaled(30));
}
