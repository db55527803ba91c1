// A write whose rows come from the tasks of a scheduler, such as Spark, and not from a read.
import { commit, type Load } from '../commit/commit.js';
import type { Connection } from '../connection.js';
import { createContainer } from '../plugins/container.js';
import type { JsonObject } from '../ports/json.js';
import type { WriteRequest, WriteResult } from '../ports/writer.js';
import { BatchStream } from '../stream/batch-stream.js';
import { batchFromBytes, batchToBytes } from '../arrow/ipc.js';
import { targetEndpoint } from './plan.js';
import { stagePart, type TaskHost } from './run-task.js';
import { sharedLoad } from './shared-load.js';
import type { TaskEndpoint } from './task.js';

/** A checked write, and the address that its connection was opened at. */
export interface OpenedTarget {
  readonly connection: Connection;
  readonly request: WriteRequest;
  readonly address: string;
}

/** What each task of a write is told, as JSON. */
export interface PartPlan {
  /** Absent where the target has no shared writes, and the rows go back to the coordinator. */
  readonly target?: TaskEndpoint;
}

/** What a task tells the coordinator, as JSON. */
export interface PartOutcome {
  readonly result?: WriteResult;
  /** The rows themselves, as Arrow IPC in base64. */
  readonly batches?: readonly string[];
}

/**
 * Opens a write, has `runParts` run its tasks, and commits the outcomes that it gives. If that
 * throws, the write is aborted. `origins` are those of any read that may feed the tasks.
 */
export async function coordinateWrite(
  { connection, request, address }: OpenedTarget,
  { signal, origins }: { signal?: AbortSignal; origins: readonly string[] },
  runParts: (plan: PartPlan) => Promise<readonly PartOutcome[]>,
): Promise<WriteResult> {
  const load: Load = async (attempt) => {
    if (!attempt.writer.share) return undefined;
    for (const origin of origins) attempt.context.origins.add(origin);
    return sharedLoad(connection, attempt, async (ticket) => {
      const part = { ...attempt.request, part: { ticket, index: 0 } };
      const parts = await runParts({ target: targetEndpoint(connection, part, address) });
      return parts.map(({ result }) => result!);
    });
  };
  const shared =
    connection.capabilities.write?.shared &&
    (await commit(connection, request, { signal, once: true }, load));
  if (shared) return shared;

  const parts = await runParts({});
  const rows = new BatchStream(function* ({ report }) {
    report.notices.push(
      `${connection.constructor.name} has no shared writes, so all rows went through one process.`,
    );
    for (const text of parts.flatMap(({ batches }) => batches!)) {
      const batch = batchFromBytes(Uint8Array.from(Buffer.from(text, 'base64')));
      report.rowsRead += batch.numRows;
      yield batch;
    }
  });
  return connection.write({ ...request, signal }, rows);
}

/** Runs one task of a write. Nothing that it does counts twice if it is run again. */
export async function runPart(
  { target }: PartPlan,
  index: number,
  rows: BatchStream,
  host: Pick<TaskHost, 'plugins' | 'signal'>,
): Promise<PartOutcome> {
  if (!target) {
    return rows.consume(async (given) => {
      const batches: string[] = [];
      for await (const batch of given) {
        batches.push(Buffer.from(batchToBytes(batch)).toString('base64'));
      }
      return { batches };
    });
  }
  const request = target.request as JsonObject;
  const part = { ...(request.part as JsonObject), index };
  const container = createContainer({ plugins: host.plugins });
  try {
    const own = { ...target, request: { ...request, part } };
    return { result: await stagePart(own, rows, container, host) };
  } finally {
    await container.dispose();
  }
}
