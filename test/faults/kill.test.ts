import { expect, test } from 'vitest';
import { followingJobs, incrementalJobs, type JobsOn } from './jobs.js';
import { killRounds } from './kill-rounds.js';

test('jobs that are killed, and lose their server, leave each row in the target once', async () => {
  const jobs: JobsOn = (...place) => [...incrementalJobs(...place), ...followingJobs(...place)];
  const tally = await killRounds(6, jobs, [['after the commit', 'anywhere', 'server']]);
  expect(tally).toMatchObject({ 'after the commit': 5, server: 1 });
  expect(tally.anywhere).toBeGreaterThan(0);
  expect(tally.rows).toBeGreaterThan(3000);
}, 300_000);
