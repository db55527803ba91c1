import { PassThrough } from 'node:stream';
import type { RecordBatch } from 'apache-arrow';
import { commit, type Attempt, type Load, type Loaded } from '../commit/commit.js';
import { inProcess, type Job } from '../jobs/executor.js';
import type { ReadContext } from '../ports/reader.js';
import type { ReplicaClock } from '../ports/replica-clock.js';
import type { WriteResult } from '../ports/writer.js';
import { anySignal, BatchStream } from '../stream/batch-stream.js';
import { batchFromBytes } from '../arrow/ipc.js';
import { planRead, targetEndpoint, type ReadPlan } from './plan.js';
import { runAll } from './run-all.js';
import { sharedLoad } from './shared-load.js';
import type { Workforce } from './task.js';

/** What the workers have read counts as seen by the job, and is saved with its mark. */
function keepingTime(workforce: Workforce, clock: ReplicaClock | undefined): Workforce {
  return {
    plugins: workforce.plugins,
    workers: workforce.workers,
    async run(tasks, listener) {
      const outcomes = await workforce.run(tasks, listener);
      for (const outcome of outcomes) {
        if (!outcome.failure && outcome.seen !== undefined) clock?.notBefore(outcome.seen);
      }
      return outcomes;
    },
  };
}

/** The workers' batches, in the order in which they arrive. */
async function* gather(
  job: Job,
  workforce: Workforce,
  plan: ReadPlan,
  context: ReadContext,
): AsyncGenerator<RecordBatch> {
  const tasks = await plan.tasks(context);
  const stop = new AbortController();
  const channel = new PassThrough({ objectMode: true, highWaterMark: 1 });
  const running = runAll(job, workforce, tasks, {
    signal: anySignal(context.signal, stop.signal)!,
    onRows: () => undefined,
    onBatch: (bytes) => new Promise((taken) => channel.write(bytes, () => taken())),
  });
  running.then(
    () => channel.end(),
    (error: Error) => channel.destroy(error),
  );
  try {
    for await (const bytes of channel) yield batchFromBytes(bytes as Uint8Array);
    const { report } = context;
    for (const result of await running) {
      report.rowsRead += result.rowsRead;
      report.rowsDropped += result.rowsDropped;
      report.valuesNulled += result.valuesNulled;
      report.notices.push(...result.notices);
    }
  } finally {
    stop.abort();
    await running.catch(() => undefined);
  }
}

/** The workers read, and this process writes. */
function writeHere(job: Job, workforce: Workforce, plan: ReadPlan): Promise<WriteResult> {
  const partials = new BatchStream((context) => gather(job, workforce, plan, context));
  const stream = (plan.merge?.(partials) ?? partials).with({ delivery: job.source.delivery });
  const { connection, request } = job.source;
  return inProcess.run({
    ...job,
    source: { connection, request, read: (options = {}) => stream.with(options) },
    transform: plan.merge && job.transform,
  });
}

/** The workers read and stage, and this process commits. Undefined if the writer cannot share. */
async function loadParts(
  job: Job,
  workforce: Workforce,
  plan: ReadPlan,
  attempt: Attempt,
): Promise<Loaded | undefined> {
  const { writer, request, context } = attempt;
  if (!writer.share) return undefined;
  const { connection } = job.target;
  const reads = await plan.tasks(context);
  return sharedLoad(connection, attempt, (ticket) => {
    const tasks = reads.map((task, index) => ({
      ...task,
      target: targetEndpoint(connection, { ...request, part: { ticket, index } }),
    }));
    const progress = tasks.map(() => 0);
    let rows = 0;
    return runAll(job, workforce, tasks, {
      signal: context.signal ?? new AbortController().signal,
      onBatch: () => Promise.resolve(),
      onRows(index, count) {
        rows += count - progress[index]!;
        progress[index] = count;
        job.onProgress?.({ rows });
      },
    });
  });
}

/**
 * For executors: runs a job as one task for each partition. The target commits once, after all of
 * them. A job whose connections, hooks or transform cannot travel is refused.
 */
export async function distribute(job: Job, given: Workforce): Promise<WriteResult> {
  const workforce = keepingTime(given, job.source.connection.replicaClock?.());
  const plan = await planRead(job, workforce);
  const { connection, request } = job.target;
  const shared = connection.capabilities.write?.shared && connection.address(request.target);
  if (plan.merge || !shared) return writeHere(job, workforce, plan);
  // Made here for its refusals, before the target is touched.
  targetEndpoint(connection, request);

  const options = { delivery: job.source.delivery, signal: job.signal };
  const load: Load = (attempt) => loadParts(job, workforce, plan, attempt);
  return (await commit(connection, request, options, load)) ?? writeHere(job, workforce, plan);
}
