import { isTidemarkError, throwIfAborted } from '../../base/errors.js';
import { checkOptions } from '../../base/options.js';
import { DBReader } from '../db-reader.js';
import { DBWriter } from '../db-writer.js';
import { runTransfer } from '../transfer.js';
import type { Difference, VerifyOptions, VerifyResult } from '../verify/options.js';
import { quoted } from '../verify/plan.js';
import { verify } from '../verify/verify.js';
import { preferDocuments } from '../whole-documents.js';
import { Gate } from './gate.js';
import type { ManyOptions } from './options.js';
import { noSources, pairsOf, strayTargets, type Pair } from './pairs.js';
import { definitionFor } from './source-job.js';
import { SettingsOfSources } from './source-settings.js';

/** Each comparison reads two ends at once already. */
const AT_ONCE = 2;

/** The parts of a {@link verifyAll}: those of the job that made the copies. */
export interface VerifyAllOptions
  extends
    Pick<ManyOptions, 'from' | 'to' | 'settings' | 'signal'>,
    Pick<VerifyOptions, 'key' | 'asTable' | 'repair' | 'settleMs'> {
  /** Read options for each target. */
  readonly targetOptions?: Readonly<Record<string, unknown>>;
  /** Given all the differences, some at a time, with the name of their source. */
  readonly onDifferences?: (
    differences: readonly Difference[],
    name: string,
  ) => void | Promise<void>;
  /** Told of each source once it has been judged. */
  readonly onOutcome?: (outcome: VerifyOutcome) => void;
}

/** How one of many sources compares with its target. */
export interface VerifyOutcome {
  readonly name: string;
  readonly target: string | undefined;
  /** `'failed'`: the two could not be compared, and `error` says why. */
  readonly state: 'equal' | 'different' | 'noTarget' | 'failed';
  readonly result?: VerifyResult;
  readonly error?: unknown;
}

/** The outcome of a {@link verifyAll}. */
export interface VerifyAllResult {
  /** Every source was compared, and equals its target. */
  readonly equal: boolean;
  readonly sources: readonly VerifyOutcome[];
  readonly notices: readonly string[];
}

const KEYS: readonly (keyof VerifyAllOptions)[] = [
  'from',
  'to',
  'settings',
  'signal',
  'key',
  'asTable',
  'repair',
  'settleMs',
  'targetOptions',
  'onDifferences',
  'onOutcome',
];

const lacksTarget = (error: unknown): boolean =>
  isTidemarkError(error, 'SOURCE_NOT_FOUND') && error.details.end === 'target';

function notCompared(why: string, names: readonly string[]): string[] {
  return names.length > 0 ? [`These ${why}, and were not compared: ${quoted(names)}.`] : [];
}

async function verifyOne(
  options: VerifyAllOptions,
  settings: SettingsOfSources,
  pair: Pair,
): Promise<VerifyResult> {
  const { from, to, signal, key, asTable, repair, settleMs } = options;
  const own = await settings.settingsFor(pair);
  const [{ name, source }, target] = [pair, pair.target!];
  const read = { ...own.read, connection: from.connection, source };
  const { connection } = to;
  const writer = connection.capabilities.write
    ? new DBWriter({ ...own.write, connection, target, ifExists: undefined })
    : undefined;
  const compare = (): Promise<VerifyResult> =>
    verify({
      reader: new DBReader(read),
      writer,
      target: new DBReader({ connection, source: target, options: options.targetOptions }),
      onDifferences: (differences) => options.onDifferences?.(differences, name),
      ...{ signal, key, asTable, repair, settleMs },
    });
  try {
    return await compare();
  } catch (error) {
    if (!repair || !lacksTarget(error)) throw error;
    const job = { reader: new DBReader(preferDocuments(read, writer)), writer: writer! };
    // It may be a mirror's, and so must not delete rows by itself.
    const definition = await definitionFor({ signal }, job, { mirror: true });
    const { rowsWritten, notices } = await runTransfer({ ...job, signal }, definition);
    const result = await compare();
    const what = definition.isView ? 'the view was made' : `its rows (${rowsWritten}) were copied`;
    const made = `It had no target, so ${what}.`;
    return { ...result, notices: [made, ...notices, ...result.notices] };
  }
}

/**
 * Compares each of many sources with the target of its name, as {@link verify} does. It resolves
 * whether or not they are `equal`, and one that fails does not stop the others.
 */
export async function verifyAll(options: VerifyAllOptions): Promise<VerifyAllResult> {
  checkOptions('verifyAll', options, KEYS);
  const { from, to, signal } = options;
  const listed = await pairsOf(from, to, { signal });
  const pairs = listed.filter(({ isRowless }) => !isRowless);
  if (pairs.length === 0) throw noSources(from, 'compare');
  const outcomes = new Map<Pair, VerifyOutcome>();
  const settings = new SettingsOfSources(options);
  const gate = new Gate(AT_ONCE);

  async function judge(pair: Pair): Promise<void> {
    throwIfAborted(signal);
    const { name, target } = pair;
    const found = await verifyOne(options, settings, pair).then(
      (result) => ({ state: result.equal ? 'equal' : 'different', result }) as const,
      (error: unknown) =>
        lacksTarget(error)
          ? ({ state: 'noTarget' } as const)
          : ({ state: 'failed', error } as const),
    );
    throwIfAborted(signal);
    outcomes.set(pair, { name, target, ...found });
    options.onOutcome?.(outcomes.get(pair)!);
  }

  // A view is right only once the sources behind it have been repaired.
  const views = new Set<Pair>();
  for (const pair of options.repair ? pairs : []) {
    // One whose definition cannot be read fails by itself, when it is compared.
    const asked = from.connection.definitionOf?.(pair.source, { signal });
    if ((await asked?.catch(() => undefined))?.isView) views.add(pair);
  }
  for (const group of [pairs.filter((pair) => !views.has(pair)), [...views]]) {
    const runs = await Promise.allSettled(group.map((pair) => gate.run(() => judge(pair))));
    for (const run of runs) if (run.status === 'rejected') throw run.reason;
  }
  const sources = pairs.map((pair) => outcomes.get(pair)!);
  const strays = await strayTargets(from, to, listed, { signal });
  const rowless = listed.filter(({ isRowless }) => isRowless).map(({ name }) => name);
  return {
    equal: sources.every(({ state }) => state === 'equal'),
    sources,
    notices: [
      ...notCompared('have no source', strays),
      ...notCompared('are views of which the source holds no rows', rowless),
    ],
  };
}
