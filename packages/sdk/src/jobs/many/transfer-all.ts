import { throwIfAborted } from '../../base/errors.js';
import { checkCheckpoint } from '../../engine/watch/checkpoint.js';
import { MANY_COPIES_FIELD } from '../../marks/shared-mark.js';
import { anySignal } from '../../stream/batch-stream.js';
import { Gate } from './gate.js';
import type { ManyResult, TransferAllOptions } from './options.js';
import { noSources, pairsOf, type Pair } from './pairs.js';
import { DEFAULT_CONCURRENCY, refuseLoop, Roster } from './roster.js';
import { checkpointIn, definitionFor, takeSharedMark, transferOne } from './source-job.js';
import { SettingsOfSources, type SourceJob } from './source-settings.js';

const NOT_AGAIN =
  "The sources that an earlier run finished were not copied again. Once all are finished, a run with ifExists: 'replace' copies them anew.";

/**
 * Copies each of many sources to a target of its own name, a few at a time. One that fails does not
 * stop the others: look at `failed` in the result.
 */
export async function transferAll(options: TransferAllOptions): Promise<ManyResult> {
  const roster = new Roster('transferAll', options, ['resume']);
  const { from, to, resume, executor, concurrency = DEFAULT_CONCURRENCY } = options;
  if (resume !== undefined) checkCheckpoint(resume, 'resume');
  refuseLoop(options);
  const pairs = await pairsOf(from, to, { signal: options.signal });
  if (pairs.length === 0) throw noSources(from, 'copy');
  const settings = new SettingsOfSources(options);
  const jobs = await Promise.allSettled(pairs.map((pair) => settings.jobFor(pair)));
  const shared = await takeSharedMark(options, resume, MANY_COPIES_FIELD);
  const signal = anySignal(options.signal, shared.lost);

  async function copy(pair: Pair, prepared: PromiseSettledResult<SourceJob>): Promise<void> {
    throwIfAborted(signal);
    if (prepared.status === 'rejected') throw prepared.reason;
    const { reader, writer, strategy } = prepared.value;
    const own = resume && checkpointIn(shared, pair.name);
    const job = { reader, writer, strategy, executor, signal, resume: own };
    const definition = await definitionFor(options, prepared.value, { resumes: !!resume });
    await transferOne(roster, pair, job, definition);
  }

  try {
    for (const [index, job] of jobs.entries()) {
      const replaces =
        job.status === 'fulfilled' && job.value.writer.request.ifExists === 'replace';
      if (shared.isComplete && replaces) shared.forget(pairs[index]!.name);
    }
    const goesOn = shared.marks.some(({ state }) => state?.phase === 'done');
    shared.isComplete = false;

    const gate = new Gate(concurrency);
    for (const pair of pairs) roster.update(pair, {});
    await Promise.all(
      pairs.map((pair, index) =>
        gate
          .run(() => copy(pair, jobs[index]!))
          .catch((error: unknown) => {
            roster.update(
              pair,
              signal?.aborted ? { state: 'stopped' } : { state: 'failed', error },
            );
          }),
      ),
    );
    if (shared.lost?.aborted) throw shared.lost.reason;
    throwIfAborted(signal);
    const result = roster.result(goesOn ? [NOT_AGAIN] : []);
    shared.isComplete = result.failed === 0;
    await shared.save();
    return result;
  } finally {
    await shared.release();
  }
}
