import { BullMQExecutor } from '@tidemark/executor-bullmq';
import { expect, test } from 'vitest';

test.each(['http://127.0.0.1', 'redis://', 'redis://127.0.0.1/abc'])('%s is no queue', (url) => {
  expect(() => new BullMQExecutor({ url })).toThrow(/needs an address/);
});
