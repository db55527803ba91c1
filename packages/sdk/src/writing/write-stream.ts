import type { RecordBatch } from 'apache-arrow';
import { isTidemarkError, messageOf, throwIfAborted, TidemarkError } from '../errors.js';
import type { Connection } from '../ports/connection.js';
import type { ReadContext } from '../ports/reader.js';
import type { Writer, WriteRequest, WriteResult } from '../ports/writer.js';
import type { BatchStream } from '../stream/batch-stream.js';
import { newCommitKey, takeCommitKey } from '../stream/delivery.js';
import { NOTHING_WRITTEN } from './results.js';

/** Aborts a write, and adds to the error that caused it whatever the abort left behind. */
export async function abortWrite(writer: Writer, error: unknown): Promise<void> {
  const add = (sentence: string): void => {
    if (typeof error === 'object' && error !== null && !Object.isFrozen(error)) {
      Reflect.set(error, 'message', `${messageOf(error)} ${sentence}`);
    }
  };
  try {
    await writer.abort();
  } catch (failure) {
    // Through TidemarkError, for its redaction.
    add(new TidemarkError('WRITE_FAILED', `Cleaning up failed too: ${messageOf(failure)}`).message);
  }
  if (writer.rowsPublished && !isTidemarkError(error, 'WRITE_FAILED')) {
    add(`${writer.rowsPublished} rows had been written by then, and remain in the target.`);
    if (isTidemarkError(error)) Reflect.set(error.details, 'rowsWritten', writer.rowsPublished);
  }
}

function restartNotices(leftBehind: number): string[] {
  if (leftBehind === 0) return [];
  return [
    `${leftBehind} rows had been written when the read started again. Those that it gave again were written over; any others remain.`,
  ];
}

/** Carries a stream into a connector's writer, and commits or aborts it. */
export async function writeStream(
  connection: Connection,
  request: WriteRequest,
  input: BatchStream,
): Promise<WriteResult> {
  const stream = input.with({ signal: request.signal });
  const { delivery } = stream.options;
  const taken = delivery && takeCommitKey(delivery, request.target);
  const commitKey = request.commitKey ?? taken?.key ?? newCommitKey();
  const ifExists = request.ifExists === 'ignore' ? 'error' : (request.ifExists ?? 'append');
  let canRestart = false;
  let leftBehind = 0;

  async function attempt(
    batches: AsyncIterable<RecordBatch>,
    { signal, report, origins }: ReadContext,
  ): Promise<WriteResult> {
    throwIfAborted(signal);
    const writer = await connection.writer!({ ...request, ifExists, commitKey, signal });
    let rows = 0;
    let begun = false;
    canRestart = true;
    try {
      for await (const batch of batches) {
        if (!begun) await writer.begin?.(origins);
        begun = true;
        canRestart = writer.restartable ?? connection.capabilities.write?.atomic ?? false;
        rows += batch.numRows;
        await writer.write(batch);
      }
      canRestart = false;
      await delivery?.beforeCommit?.();
      throwIfAborted(signal);
      const commit = (await writer.commit()) || {};
      const { rowsWritten = rows, valuesConverted = 0, notices = [], receipt } = commit;
      return {
        rowsRead: report.rowsRead,
        rowsWritten,
        rowsDropped: report.rowsDropped,
        rowsIgnored: rows - rowsWritten,
        valuesNulled: report.valuesNulled,
        valuesConverted,
        skipped: false,
        notices: [...new Set([...report.notices, ...restartNotices(leftBehind), ...notices])],
        ...(receipt === undefined ? {} : { receipt }),
      };
    } catch (error) {
      await abortWrite(writer, error);
      leftBehind = Math.max(leftBehind, writer.rowsPublished ?? 0);
      throw error;
    }
  }

  try {
    const committed = delivery?.writing?.(connection, request.target);
    const result = await stream.consume(attempt, () => canRestart);
    committed?.();
    return result;
  } catch (error) {
    taken?.giveBack();
    if (request.ifExists !== 'ignore' || !isTidemarkError(error, 'TARGET_EXISTS')) throw error;
    const notices = [`"${request.target}" exists, so nothing was written.`];
    return { ...NOTHING_WRITTEN, skipped: true, notices };
  }
}
