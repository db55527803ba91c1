import { TidemarkError, verifyAll } from '@tidemark/sdk';
import type { Sources, VerifyAllResult, VerifyOutcome } from '@tidemark/sdk';
import type { Place } from '../input/endpoints.js';
import { targetsAt } from '../input/many.js';
import { readerOptions } from '../input/reader.js';
import { flagSettings } from '../input/settings.js';
import { describeFailure } from '../output/failure.js';
import { counted, grouped, note, noteAll, noticesAsTyped } from '../output/messages.js';
import { duration, withProgress, secondsSince } from '../output/progress.js';
import { layOutTable, type Column } from '../output/table.js';
import type { Session } from '../session.js';
import type { VerifyFlags } from './flags.js';
import { DifferenceList, resultJson, THEY_DIFFER, verdict } from './report.js';

function tableOf(sources: readonly VerifyOutcome[]): string[] {
  const rows = (title: string, end: 'sourceRows' | 'targetRows'): Column => ({
    title,
    alignRight: true,
    cells: sources.map(({ result }) => (result ? grouped(result[end]) : '-')),
  });
  const outcomeOf = ({ state, result }: VerifyOutcome): string =>
    result ? verdict(result) : state === 'noTarget' ? 'no target' : state;
  return layOutTable([
    { title: 'source', cells: sources.map(({ name }) => name) },
    rows('rows', 'sourceRows'),
    rows('in target', 'targetRows'),
    { title: 'outcome', cells: sources.map(outcomeOf) },
  ]).lines;
}

function tell({ sources, notices }: VerifyAllResult, flags: VerifyFlags, seconds: number): void {
  for (const { name, state, result, error } of sources) {
    noteAll(result?.notices.map((notice) => `${name}: ${notice}`) ?? []);
    if (state === 'failed') note(`tidemark: ${name}: ${describeFailure(error, flags).message}`);
  }
  noteAll(notices);
  tableOf(sources).forEach(note);
  const equal = sources.filter(({ state }) => state === 'equal').length;
  const all = counted(sources.length, 'source');
  note(
    `Compared ${all} in ${duration(seconds)}: ${equal === sources.length ? 'all' : equal} equal.`,
  );
}

/** `verify` for an address that names many sources. */
export async function verifyMany(
  session: Session,
  from: Sources,
  [source, target]: [Place, Place],
  flags: VerifyFlags,
): Promise<void> {
  const started = performance.now();
  const { key, asTable, settleMs, repair, flatten } = flags;
  const {
    connection: _each,
    source: _own,
    ...read
  } = await readerOptions({ ...source, source: '*' }, flags);
  const list = new DifferenceList(flags.json === true);
  let judged = 0;
  const result = await withProgress((show) => {
    show({ rows: 0, line: () => `${counted(judged, 'source')} compared` });
    return verifyAll({
      ...{ from, to: targetsAt(target), key, asTable, settleMs, repair, signal: session.signal },
      settings: { read, write: { flatten, options: target.options } },
      targetOptions: Object.fromEntries(flagSettings('read', flags.readTarget)),
      onOutcome: () => judged++,
      onDifferences(differences, name) {
        session.exitCode = THEY_DIFFER;
        return list.add(differences, name);
      },
    });
  });

  session.exitCode = result.equal ? 0 : THEY_DIFFER;
  const seconds = secondsSince(started);
  if (flags.json) {
    const sources = result.sources.map(({ result: own, error, ...rest }) => ({
      ...rest,
      ...(own && resultJson(own)),
      error: rest.state === 'failed' ? describeFailure(error, flags) : undefined,
    }));
    await list.end({ ...result, sources, notices: noticesAsTyped(result.notices), seconds });
  } else tell(result, flags, seconds);
  const failed = result.sources.filter(({ state }) => state === 'failed').length;
  if (failed === 0) return;
  throw new TidemarkError('JOB_FAILED', `${counted(failed, 'source')} could not be compared.`);
}
