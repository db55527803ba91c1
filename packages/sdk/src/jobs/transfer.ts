import { checkOptions, invalidOption } from '../base/options.js';
import { addResults, NOTHING_WRITTEN } from '../commit/results.js';
import type { CheckpointOptions } from '../connection.js';
import { checkCheckpoint } from '../engine/watch/checkpoint.js';
import { checkWriteRequest } from '../engine/write/check-request.js';
import type { Abortable } from '../ports/abortable.js';
import type { IfExists, WriteResult } from '../ports/writer.js';
import { DBReader } from './db-reader.js';
import type { DBWriter } from './db-writer.js';
import { DefinitionCopy } from './definition.js';
import { inProcess, type Executor, type Job, type Progress, type Transform } from './executor.js';
import { resumableCopy, type ResumableJob } from './resume/resumable-copy.js';
import type { RowSource, Strategy } from './strategy.js';

/** The parts of a {@link transfer}. */
export interface TransferOptions extends Abortable {
  /** A `DBReader` or a query. */
  readonly reader: RowSource;
  readonly writer: DBWriter;
  /** Default: all rows, with no mark. */
  readonly strategy?: Strategy;
  readonly transform?: Transform;
  /** Default: in this process. */
  readonly executor?: Executor;
  readonly onProgress?: (progress: Progress) => void;
  /** The key that a failed append advised, so that this run writes over the rows which it left. */
  readonly commitKey?: string;
  /** Saves the progress in this mark, so that a run that was cut short goes on where it stopped. */
  readonly resume?: CheckpointOptions;
  /** Takes the source's indexes, rules and settings along. Default: a notice names what is left. */
  readonly indexes?: boolean;
}

const KEYS: readonly (keyof TransferOptions)[] = [
  'reader',
  'writer',
  'strategy',
  'transform',
  'executor',
  'onProgress',
  'signal',
  'commitKey',
  'resume',
  'indexes',
];

function checkResume({ reader, writer, strategy, commitKey, resume }: TransferOptions): void {
  if (resume === undefined) return;
  checkCheckpoint(resume, 'resume');
  if (strategy || commitKey !== undefined || reader.request.changes || reader.request.range) {
    throw invalidOption(
      'A job with a strategy or a commit key can be run again safely as it is. Leave out the option resume.',
    );
  }
  if (writer.connection.canAppend?.(writer.request.target) === false) {
    throw invalidOption(
      `A copy that can resume commits part by part, but ${JSON.stringify(writer.request.target)} takes no append. Write to a folder, or leave out the option resume.`,
    );
  }
}

/** Refuses a transfer that cannot run, and touches nothing. */
export function checkTransfer(options: TransferOptions): void {
  checkOptions('transfer', options, KEYS);
  const { reader, writer, strategy } = options;
  if (typeof reader?.read !== 'function' || !reader.request) {
    throw invalidOption('transfer needs a reader: a DBReader or a query.');
  }
  if (typeof writer?.write !== 'function' || !writer.request) {
    throw invalidOption('transfer needs a writer: a DBWriter.');
  }
  checkResume(options);
  if (strategy && options.commitKey !== undefined) {
    throw invalidOption(
      'An incremental job makes its own commit keys. Leave out the option commitKey.',
    );
  }
  if (!strategy && (reader as DBReader).hwm) {
    throw invalidOption(
      'The reader has a hwm, which only a strategy uses. Pass one, such as IncrementalStrategy.',
    );
  }
  if (strategy?.stepped && writer.request.ifExists === 'replace') {
    throw invalidOption(
      "A strategy with a step commits window by window, so it cannot replace a target in one go. Use ifExists: 'append'.",
    );
  }
  if (strategy?.stepped && writer.connection.canAppend?.(writer.request.target) === false) {
    throw invalidOption(
      `A strategy with a step commits window by window, but ${JSON.stringify(writer.request.target)} takes no append. Write to a folder, or leave out the step.`,
    );
  }
}

/**
 * Moves a reader's rows to a writer, and resolves once the target has committed them.
 *
 * @example
 * ```ts
 * import { DBReader, DBWriter, transfer } from 'tidemark';
 * import { Files } from 'tidemark/files';
 * import { MemoryDB } from 'tidemark/memory';
 *
 * const shop = new MemoryDB({ orders: [{ total: 5 }, { total: 50 }] });
 * const { rowsWritten } = await transfer({
 *   reader: new DBReader({ connection: shop, source: 'orders' }),
 *   writer: new DBWriter({ connection: new Files({ root: 'lake' }), target: 'orders/' }),
 * });
 * console.log(rowsWritten); // 2
 * ```
 */
export async function transfer(options: TransferOptions): Promise<WriteResult> {
  checkTransfer(options);
  const { reader, writer, signal } = options;
  const isPlainCopy = reader instanceof DBReader && !reader.request.pipeline;
  const indexes = options.indexes ?? (isPlainCopy ? undefined : false);
  const job = { reader, writer, indexes, mirror: false, resumes: !!options.resume, signal };
  return runTransfer(options, await DefinitionCopy.plan(job));
}

/** A checked transfer, whose definition has been looked up. */
export async function runTransfer(
  options: TransferOptions & Pick<ResumableJob, 'isPart'>,
  definition: DefinitionCopy,
): Promise<WriteResult> {
  const { reader, strategy, transform, executor = inProcess, onProgress, resume } = options;
  const { connection } = options.writer;
  let { request } = definition;
  if (options.commitKey !== undefined) {
    request = checkWriteRequest(connection, { ...request, commitKey: options.commitKey });
  }
  let total = NOTHING_WRITTEN;
  let notices: readonly string[] = [];

  async function write(
    source: Job['source'],
    ifExists: IfExists | undefined,
    signal = options.signal,
  ): Promise<WriteResult> {
    const target = { connection, request: ifExists ? { ...request, ifExists } : request };
    const runner = definition.keepsOrder ? inProcess : executor;
    // Other executors write without `Connection.write`, which would tell of the target.
    if (runner !== inProcess) await source.delivery?.beforeWrite?.(target);
    const before = total.rowsWritten;
    const result = await runner.run({
      source,
      target,
      transform,
      signal,
      onProgress:
        onProgress && ((progress) => onProgress({ ...progress, rows: before + progress.rows })),
    });
    total = addResults(total, result);
    return result;
  }

  if (resume && !definition.isView) {
    notices = await resumableCopy({
      ...{ connection: reader.connection, request: reader.request, signal: options.signal },
      ...{ executor: options.executor, target: { connection, request }, resume, write },
      isPart: options.isPart,
      keepsOrder: definition.keepsOrder,
      before: (ifExists) => definition.before(ifExists),
      after: () => definition.after(),
    });
  } else {
    let ifExists = await definition.before();
    const move = async (source: Job['source']): Promise<void> => {
      // Later windows add to the target that the first one made.
      if (!(await write(source, ifExists)).skipped) ifExists = 'append';
    };
    if (strategy && !definition.isView) {
      const outcome = await strategy.run(reader as DBReader, move, { signal: options.signal });
      notices = outcome?.notices ?? [];
    } else if (!definition.isView) await move(reader);
    await definition.after();
  }
  return addResults(total, { ...NOTHING_WRITTEN, notices: [...notices, ...definition.notices] });
}
