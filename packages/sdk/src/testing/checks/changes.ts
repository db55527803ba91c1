import type { ChangeFeed, Changes } from '../../ports/watcher.js';
import { expectEqual, expectRows, expectThat } from '../expectations.js';
import { DEFAULT_TIMEOUT_MS, type Check } from '../runner.js';
import { numbered, STANDARD } from '../samples.js';
import type { Trial } from '../trial.js';

async function expectReadable(trial: Trial, source: string, changes: Changes): Promise<void> {
  const all = await trial.read(source, { changes: changes.all });
  expectEqual('The number of rows in a micro-batch', all.length, changes.count);
  const parts = changes.partitions.map((part) => trial.read(source, { changes: part }));
  expectRows('The partitions of a micro-batch', (await Promise.all(parts)).flat(), all);
}

/** Takes changes until there are enough, and gives the position after them. */
async function take(
  trial: Trial,
  source: string,
  feed: ChangeFeed,
  wanted: number,
): Promise<string> {
  const deadline = Date.now() + (trial.options.timeoutMs ?? DEFAULT_TIMEOUT_MS) / 2;
  let [count, position] = [0, feed.start];
  while (count < wanted && Date.now() < deadline) {
    const changes = await feed.next();
    if (changes.count > 0) await expectReadable(trial, source, changes);
    count += changes.count;
    position = changes.position;
  }
  expectEqual(`The number of changes after ${wanted} new rows`, count, wanted);
  return position;
}

export const changeChecks: Check<Trial>[] = [
  {
    title: 'gives each change once, and resumes after a position (if declared)',
    mend: 'open(position) must give every later change and no earlier one, those made while no feed was open too. Otherwise remove the watch capability.',
    applies: (trial) => !!trial.connection.capabilities.watch && trial.offers('append'),
    async run(trial) {
      const { connection } = trial;
      expectThat(connection.watcher, 'The connection has no watcher().');
      const source = await trial.seed(STANDARD);
      const watcher = connection.watcher({ sources: [source], options: trial.options.watch ?? {} });

      const first = await watcher.open(undefined, undefined);
      const position = await trial
        .write(source, numbered(101, 130))
        .then(() => take(trial, source, first, 30))
        .finally(() => first.close());
      await trial.write(source, numbered(131, 137));
      const resumed = await watcher.open(position, undefined);
      await take(trial, source, resumed, 7).finally(() => resumed.close());
      await trial.expectNoLeak('a feed was closed');
    },
  },
];
