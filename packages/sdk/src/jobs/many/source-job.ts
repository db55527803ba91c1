// What the jobs over many sources do for each of them.
import { NOTHING_WRITTEN } from '../../commit/results.js';
import type { CheckpointOptions } from '../../connection.js';
import { placeOf } from '../../marks/place.js';
import { SharedMark } from '../../marks/shared-mark.js';
import type { MarkStore } from '../../ports/mark-store.js';
import { DefinitionCopy, keepsFields } from '../definition.js';
import { checkTransfer, runTransfer, type TransferOptions } from '../transfer.js';
import type { ManyOptions } from './options.js';
import type { Pair } from './pairs.js';
import type { Roster } from './roster.js';
import type { SourceJob } from './source-settings.js';

const ROWLESS = 'It is a view of which the source holds no rows, so it is left out.';

/** Takes the one mark of a job over these sources. */
export function takeSharedMark(
  { from, signal }: ManyOptions,
  options: CheckpointOptions | undefined,
  field: string,
): Promise<SharedMark> {
  const source = from.place ?? '*';
  const place = placeOf(from.connection, source);
  return SharedMark.take(options && { ...options, signal }, { source, field }, place);
}

/** The part of a shared mark that one source's job holds. */
export function checkpointIn(shared: SharedMark, name: string): CheckpointOptions {
  const store = shared.storeFor(name) as MarkStore as CheckpointOptions['store'];
  return { store, name: shared.name, leaseMs: SharedMark.LEASE_MS };
}

export function definitionFor(
  { indexes: given, signal }: Pick<ManyOptions, 'indexes' | 'signal'>,
  { reader, writer }: SourceJob,
  { mirror = false, resumes = false } = {},
): Promise<DefinitionCopy> {
  // Undefined has a notice name what stays behind, which says nothing of a pipeline's rows.
  const ifChanged = reader.request.pipeline ? false : undefined;
  const indexes = given ?? (keepsFields({ reader, writer }) ? 'ifPossible' : ifChanged);
  return DefinitionCopy.plan({ reader, writer, mirror, resumes, signal, indexes }, mirror);
}

/** Copies one of many sources, and notes how that goes. */
export async function transferOne(
  roster: Roster,
  pair: Pair,
  job: TransferOptions,
  definition: DefinitionCopy,
): Promise<void> {
  checkTransfer(job);
  if (pair.isRowless && !definition.isView) {
    const result = { ...NOTHING_WRITTEN, skipped: true, notices: [ROWLESS] };
    return roster.update(pair, { state: 'done', result });
  }
  roster.update(pair, { state: 'copying', error: undefined });
  const onProgress = ({ rows }: { rows: number }): void => roster.update(pair, { rows });
  const result = await runTransfer({ ...job, onProgress, isPart: true }, definition);
  roster.update(pair, { state: 'done', rows: result.rowsWritten, result });
}
