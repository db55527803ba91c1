import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { throwIfAborted } from '@tidemark/sdk';
import type { Task, TaskFailure, TaskListener, TaskOutcome } from '@tidemark/sdk';
import type { FlowProducer, Job, Queue } from 'bullmq';
import type { Redis } from 'ioredis';
import { batchesKey, FINISH, KEEP_SECONDS, PARTITION, type Returned } from './queue.js';

/** An open queue. */
export interface Link {
  readonly redis: Redis;
  readonly queue: Queue;
  readonly flows: FlowProducer;
  /** Gives up on a call when Redis has been away for too long, or the signal fires. */
  within<T>(call: Promise<T>, signal?: AbortSignal): Promise<T>;
}

const POLL_MS = 100;
const TIDY_MS = 2000;
const KEEP = { age: KEEP_SECONDS };
const LOST = 'Redis has lost the job, as after a restart without persistence. Run it again.';

const idOf = (jobKey: string): string => jobKey.slice(jobKey.lastIndexOf(':') + 1);

function jobFailed(message: string): TaskOutcome {
  return { failure: { code: 'JOB_FAILED', message, retryable: true } };
}

function outcomeOfFailed(job: Job | undefined): TaskOutcome {
  const reason = job?.failedReason ?? 'its job is gone';
  // Any other reason is BullMQ's own, such as a job that stalled too often.
  if (!reason.startsWith('{')) return jobFailed(`A partition failed: ${reason}.`);
  return { failure: JSON.parse(reason) as TaskFailure };
}

/** The tasks of one attempt at a job, as a BullMQ flow. */
export class Flow {
  private readonly id = randomUUID();
  /** Of the first partitions: they are taken in order. */
  private readonly outcomes: TaskOutcome[] = [];

  constructor(
    private readonly link: Link,
    private readonly listener: TaskListener,
  ) {}

  async run(tasks: readonly Task[], attempts: number): Promise<TaskOutcome[]> {
    const { link } = this;
    const queueName = link.queue.name;
    const kept = { removeOnComplete: KEEP, removeOnFail: KEEP };
    const retries = { attempts, backoff: { type: 'exponential', delay: 1000 } };
    const { job: parent } = await this.ask(
      link.flows.add({
        queueName,
        name: FINISH,
        opts: { jobId: this.id, ...kept },
        children: tasks.map((data, index) => ({
          queueName,
          name: PARTITION,
          data,
          opts: { jobId: this.idAt(index), failParentOnFailure: true, ...kept, ...retries },
        })),
      }),
    );
    try {
      const failed = await this.wait(parent, tasks.length);
      return failed ? [failed] : this.outcomes;
    } finally {
      const signal = AbortSignal.timeout(TIDY_MS);
      await link.within(this.tidy(parent, tasks, signal), signal).catch(() => undefined);
    }
  }

  private ask<T>(call: Promise<T>): Promise<T> {
    return this.link.within(call, this.listener.signal);
  }

  /** Polls rather than listens, as an event can be lost when Redis restarts and a state cannot. */
  private async wait(parent: Job, count: number): Promise<TaskOutcome | undefined> {
    const { queue } = this.link;
    const reported = new Set<number>();
    for (; ; await sleep(POLL_MS)) {
      throwIfAborted(this.listener.signal);
      const counts = await this.ask(parent.getDependenciesCount());
      const { processed = 0, unprocessed = 0, failed = 0 } = counts;
      if (failed > 0) {
        const keys = await this.ask(parent.getDependencies({ failed: { count: 1 } }));
        return outcomeOfFailed(await this.ask(queue.getJob(idOf(keys.failed?.[0] ?? ''))));
      }
      if (processed + unprocessed < count) return jobFailed(LOST);
      while (this.outcomes.length < processed) {
        const job = await this.ask(queue.getJob(this.idAt(this.outcomes.length)));
        if (!job) return jobFailed(LOST);
        if (!job.returnvalue) break;
        if (!(await this.take(job.returnvalue as Returned))) return jobFailed(LOST);
      }
      if (this.outcomes.length === count) return undefined;
      await this.reportProgress(reported);
    }
  }

  private async reportProgress(running: Set<number>): Promise<void> {
    const { queue } = this.link;
    const active = await this.ask(queue.getRanges(['active']));
    const ours = active.filter((id) => id.startsWith(`${this.id}_`));
    const now = ours.map((id) => Number(id.slice(this.id.length + 1)));
    // Those that were running at the last look are asked once more, for their final count.
    const indexes = new Set([...running, ...now]);
    running.clear();
    now.forEach((index) => running.add(index));
    await Promise.all(
      [...indexes].map(async (index) => {
        const job = await this.ask(queue.getJob(this.idAt(index)));
        if (typeof job?.progress === 'number') this.listener.onRows(index, job.progress);
      }),
    );
  }

  /** Hands over the next partition. False if some of its batches are gone. */
  private async take({ result, attempt, batches }: Returned): Promise<boolean> {
    const { redis, queue } = this.link;
    const index = this.outcomes.length;
    const key = batchesKey(queue.name, this.idAt(index), attempt);
    for (let batch = 0; batch < batches; batch++) {
      const bytes = await this.ask(redis.hgetBuffer(key, String(batch)));
      if (!bytes) return false;
      // Copied, because Arrow needs aligned buffers.
      await this.ask(this.listener.onBatch(new Uint8Array(bytes)));
    }
    if (batches > 0) await this.ask(redis.unlink(key));
    this.listener.onRows(index, result.rowsWritten);
    this.outcomes.push({ result });
    return true;
  }

  /** A job that is running cannot be removed. The aborted write stops it, and it then expires. */
  private async tidy(parent: Job, tasks: readonly Task[], signal: AbortSignal): Promise<void> {
    const { redis, queue } = this.link;
    await parent.removeUnprocessedChildren();
    if (!tasks[0]?.target) {
      for (const [key, done] of Object.entries(await parent.getChildrenValues<Returned>())) {
        await redis.unlink(batchesKey(queue.name, idOf(key), done.attempt));
      }
    }
    while ((await queue.remove(this.id)) === 0) await sleep(POLL_MS / 5, undefined, { signal });
  }

  private idAt(index: number): string {
    return `${this.id}_${index}`;
  }
}
