import { fstatSync } from 'node:fs';
import { checkTransfer, DBReader, DBWriter, preferDocuments, transfer } from '@tidemark/sdk';
import type { TransferOptions, WriteResult } from '@tidemark/sdk';
import type { Endpoint } from '../../input/endpoints.js';
import { PIPE } from '../../input/pipes.js';
import { readerOptions } from '../../input/reader.js';
import { withResetCommand } from '../../marks/advice.js';
import { incrementalCopy, type IncrementalCopy } from '../../marks/incremental.js';
import { markName, openStore } from '../../marks/state.js';
import { counted, grouped, lossesOf, note, noteAll } from '../../output/messages.js';
import { noticesAsTyped, print } from '../../output/messages.js';
import { duration, withProgress, secondsSince } from '../../output/progress.js';
import { reportingFailure, watchFigures } from '../../watching/figures.js';
import { writeSettings, type CopyJob, type ReadyCopy } from './job.js';

/** Checks a copy of one source. */
export async function prepareOne(job: CopyJob, ends: [Endpoint, Endpoint]): Promise<ReadyCopy> {
  const { session, flags, executor } = job;
  const [source, target] = ends;
  const { connection } = target;
  const writer = new DBWriter({
    connection,
    target: target.source,
    ...writeSettings(target, flags),
  });
  const read = await readerOptions(source, flags);
  if (flags.follow) {
    const { prepareFollow } = await import('./follow.js');
    return prepareFollow(job, ends, preferDocuments(read, writer), writer);
  }
  const incremental = incrementalCopy(session, ends, read, flags);
  const { hwm, strategy } = incremental ?? {};
  const reader = new DBReader(preferDocuments({ ...read, hwm }, writer));
  const name = flags.name ?? markName(source, target, [read.where, read.pipeline, 'resume']);
  const resume = flags.resume ? { store: openStore(session, flags), name } : undefined;
  const { commitKey, indexes } = flags;
  const options = { reader, writer, strategy, executor, commitKey, indexes, resume };
  checkTransfer(options);
  return { markName: hwm?.name ?? resume?.name, run: () => run(job, ends, options, incremental) };
}

async function run(
  job: CopyJob,
  [source, target]: [Endpoint, Endpoint],
  options: TransferOptions,
  incremental: IncrementalCopy | undefined,
): Promise<void> {
  const started = performance.now();
  const { session, flags } = job;
  const to = target.address;
  const name = options.resume?.name ?? incremental?.hwm.name;
  const report = (await watchFigures(job, name)).bind(null, source.source, target.source);
  // Whatever reads a pipe may print to the terminal too, in the middle of the bar.
  const rowsOnScreen = to === PIPE && !fstatSync(process.stdout.fd).isFile();
  const copying = withProgress(
    (show) =>
      transfer({
        ...options,
        signal: session.signal,
        onProgress(progress) {
          show(progress);
          report({ rows: progress.rows });
        },
      }),
    !rowsOnScreen,
  );

  const result = await reportingFailure(report, copying);
  const mark = await incremental?.current();
  const notices = name ? withResetCommand(result.notices, name, flags) : result.notices;
  const seconds = secondsSince(started);
  if (flags.json) {
    const json = JSON.stringify({ ...result, notices: noticesAsTyped(notices), mark, seconds });
    return to === PIPE ? note(json) : print(`${json}\n`);
  }
  noteAll(notices);
  note(summary(result, seconds));
  if (mark) note(`The mark ${mark.name} is at ${mark.value ?? 'the start'}.`);
}

function summary(result: WriteResult, seconds: number): string {
  if (result.skipped) return 'The target exists, so nothing was copied.';
  const { rowsWritten } = result;
  const rate = rowsWritten >= 1000 ? ` (${grouped(rowsWritten / seconds)}/s)` : '';
  return `${[`Copied ${counted(rowsWritten, 'row')} in ${duration(seconds)}${rate}`, ...lossesOf(result)].join('; ')}.`;
}
