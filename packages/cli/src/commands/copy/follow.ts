import { DBReader, follow, planFollow } from '@tidemark/sdk';
import type { DBReaderOptions, DBWriter, FollowOptions, FollowResult } from '@tidemark/sdk';
import type { Endpoint } from '../../input/endpoints.js';
import { PIPE } from '../../input/pipes.js';
import { withResetCommand } from '../../marks/advice.js';
import { markName, openStore } from '../../marks/state.js';
import { counted, lossesOf, note, noteAll, noticesAsTyped, print } from '../../output/messages.js';
import { warnOfSource } from '../../output/messages.js';
import { followLine, Rate, withProgress, secondsSince, TARGET_OF } from '../../output/progress.js';
import { reportingFailure, watchFigures } from '../../watching/figures.js';
import type { CopyJob, ReadyCopy } from './job.js';
import { splitStreamOptions } from './stream-options.js';

/** `copy --follow`: a snapshot, then the changes, until Ctrl-C. */
export async function prepareFollow(
  job: CopyJob,
  ends: [Endpoint, Endpoint],
  read: DBReaderOptions,
  writer: DBWriter,
): Promise<ReadyCopy> {
  const { session, flags, executor } = job;
  const { watch: options, read: rest } = splitStreamOptions(ends[0].options);
  const reader = new DBReader({ ...read, options: rest });
  const name = flags.name ?? markName(...ends, [read.where, read.pipeline, 'follow']);
  const checkpoint = { store: openStore(session, flags), name };
  const parts = { reader, writer, checkpoint, options, executor, indexes: flags.indexes };
  await planFollow(parts);
  return { markName: name, run: () => run(job, ends, parts, name) };
}

async function run(
  job: CopyJob,
  [source, target]: [Endpoint, Endpoint],
  parts: FollowOptions,
  name: string,
): Promise<void> {
  const started = performance.now();
  const { session, flags } = job;
  const report = (await watchFigures(job, name)).bind(null, source.source, target.source);
  const rate = new Rate();
  let isTold = false;
  function tell({ snapshotRows, skipped, kind }: FollowResult): void {
    if (flags.json || isTold || skipped) return;
    isTold = true;
    if (snapshotRows !== undefined) note(`Copied a snapshot of ${counted(snapshotRows, 'row')}.`);
    note(`Following changes under the mark ${name}. ${TARGET_OF[kind]}. Ctrl-C stops.`);
  }

  const following = withProgress(
    (show) =>
      follow({
        ...parts,
        signal: session.signal,
        onNotice(notice, isWarning) {
          if (isWarning) warnOfSource(notice, flags);
          else if (!flags.json) noteAll(withResetCommand([notice], name, flags));
        },
        onSnapshotProgress(rows) {
          show({ rows });
          report({ rows });
        },
        onProgress(progress) {
          const { rowsWritten: rows, changes, lagSeconds } = progress;
          show({ rows, line: () => followLine(changes, rate, lagSeconds) });
          report({ rows, changes, lagSeconds });
          tell(progress);
        },
      }),
    !(target.address === PIPE && process.stdout.isTTY),
  );

  const result = await reportingFailure(report, following);
  tell(result);
  if (!flags.json) return note(summary(result));
  const seconds = secondsSince(started);
  const notices = withResetCommand(result.notices, name, flags);
  const json = JSON.stringify({
    ...result,
    notices: noticesAsTyped(notices),
    mark: { name },
    seconds,
  });
  return target.address === PIPE ? note(json) : print(`${json}\n`);
}

function summary(result: FollowResult): string {
  if (result.skipped) return 'The target exists, so nothing was copied or followed.';
  const done = [`Stopped after ${counted(result.changes, 'change')}`, ...lossesOf(result)];
  return `${done.join('; ')}. The same command goes on from here.`;
}
