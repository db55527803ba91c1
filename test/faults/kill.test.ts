import { expect, test } from 'vitest';
import { killRounds } from './kill-rounds.js';

test('jobs that are killed, and lose their server, leave each row in the target once', async () => {
  const tally = await killRounds(6, [['after the commit', 'anywhere', 'server']]);
  expect(tally).toMatchObject({ 'after the commit': 3, server: 1 });
  expect(tally.anywhere).toBeGreaterThan(0);
  expect(tally.rows).toBeGreaterThan(3000);
}, 300_000);
