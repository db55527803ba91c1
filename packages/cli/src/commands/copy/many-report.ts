import { TidemarkError } from '@tidemark/sdk';
import type { FollowResult, ManyProgress, ManyResult, SourceOutcome } from '@tidemark/sdk';
import { withResetCommand } from '../../marks/advice.js';
import { describeFailure } from '../../output/failure.js';
import { counted, grouped, lossesOf, note, noteAll } from '../../output/messages.js';
import { noticesAsTyped, print, warnOfSource } from '../../output/messages.js';
import { duration, followLine, Rate, secondsSince, TARGET_OF } from '../../output/progress.js';
import { layOutTable, type Column } from '../../output/table.js';
import type { ReportFigures } from '../../watching/metrics-server.js';
import type { CopyFlags } from './flags.js';

const GONE = 'It was dropped or renamed. Its target was left as it is.';

const followed = ({ result }: SourceOutcome): Partial<FollowResult> => result ?? {};
const sum = (counts: readonly number[]): number => counts.reduce((a, b) => a + b, 0);

/** What the command shows of a job over many sources: one line, notes as they come, and a table. */
export class ManyReport {
  private readonly started = performance.now();
  private readonly rate = new Rate();
  private readonly told = new Set<string>();
  private sources: readonly SourceOutcome[] = [];

  constructor(
    private readonly flags: CopyFlags,
    private readonly markName: string | undefined,
    private readonly figures: ReportFigures,
  ) {}

  begin(): void {
    if (!this.flags.json)
      note(`Copying, then following changes, under the mark ${this.markName}. Ctrl-C stops.`);
  }

  note({ sources, changed }: ManyProgress): void {
    this.sources = sources;
    const { name, target = '', rows, state } = changed;
    const { changes, lagSeconds, kind } = followed(changed);
    this.figures(name, target, { rows, changes, lagSeconds, hasFailed: state === 'failed' });
    if (this.flags.json && !(this.flags.follow && state === 'failed')) return;
    const tell = (text: string, say: (line: string) => void): void => this.tell(name, text, say);
    for (const notice of changed.result?.notices ?? []) this.notice(notice, false, name);
    if (state === 'gone') this.notice(GONE, false, name);
    if (state === 'following') tell(`Following changes. ${TARGET_OF[kind!]}.`, note);
    if (state !== 'failed') return;
    const error = describeFailure(changed.error, this.flags, this.markName);
    tell(error.message, (line) =>
      note(this.flags.json ? JSON.stringify({ source: name, error }) : `tidemark: ${line}`),
    );
  }

  notice(notice: string, isWarning: boolean, name: string): void {
    const [text] = noticesAsTyped(this.withReset([notice])) as [string];
    if (isWarning) warnOfSource(text, this.flags, name);
    this.tell(name, text, (line) => isWarning || this.flags.json || note(`Note: ${line}`));
  }

  line(): string {
    const { sources } = this;
    const count = (...states: string[]): number =>
      sources.filter(({ state }) => states.includes(state)).length;
    const rows = sum(sources.map((source) => source.rows));
    const failed = count('failed') > 0 ? `, ${count('failed')} failed` : '';
    const busy = count('waiting', 'copying');
    const head = `${sources.length - busy} of ${counted(sources.length, 'source')}${failed}`;
    if (busy > 0 || !this.flags.follow)
      return `${head}  ${counted(rows, 'row')}  ${grouped(rows / this.seconds)}/s`;
    const live = sources.filter(({ state }) => state === 'following').map(followed);
    const lag = Math.max(0, ...live.map(({ lagSeconds = 0 }) => lagSeconds));
    const changes = sum(sources.map((source) => followed(source).changes ?? 0));
    return `${head}  ${followLine(changes, this.rate, lag)}`;
  }

  /** Prints the outcome, and throws if a source has failed. */
  async end({ sources, failed, notices: own }: ManyResult): Promise<void> {
    const notices = this.withReset(own);
    if (this.flags.json) {
      const mark = this.markName && { name: this.markName };
      const all = sources.map((source) => this.asJson(source));
      const result = { sources: all, failed, notices: noticesAsTyped(notices), mark };
      await print(`${JSON.stringify({ ...result, seconds: this.seconds })}\n`);
    } else {
      noteAll(notices);
      if (sources.length > 0) this.tableOf(sources).forEach(note);
      const rows = counted(sum(sources.map((source) => source.result?.rowsWritten ?? 0)), 'row');
      const from = counted(sources.length - failed, 'source');
      const next = this.flags.follow ? ' The same command goes on from here.' : '';
      note(`Copied ${rows} from ${from} in ${duration(this.seconds)}.${next}`);
    }
    if (failed === 0) return this.refuseUnfinished(sources);
    const names = sources
      .filter(({ state }) => state === 'failed')
      .map(({ name }) => JSON.stringify(name));
    const shown = names.slice(0, 10).join(', ') + (failed > 10 ? ' and others' : '');
    const message = `${failed} of ${counted(sources.length, 'source')} failed: ${shown}.`;
    throw new TidemarkError('JOB_FAILED', message);
  }

  private tell(name: string, text: string, say: (line: string) => unknown): void {
    const line = `${name}: ${text}`;
    if (!this.told.has(line)) say(line);
    this.told.add(line);
  }

  /** Ctrl-C ends a follow well only once each source has its first copy. */
  private refuseUnfinished(sources: readonly SourceOutcome[]): void {
    const { length } = sources.filter(({ state, result }) => state === 'stopped' && !result);
    if (length === 0) return;
    const which = `${length} of ${counted(sources.length, 'source')}`;
    if (!this.flags.json) note(`${which} had not begun to follow changes.`);
    throw new TidemarkError('ABORTED', `Stopped before ${which} had begun to follow changes.`);
  }

  private get seconds(): number {
    return secondsSince(this.started);
  }

  private withReset(notices: readonly string[]): readonly string[] {
    return this.markName ? withResetCommand(notices, this.markName, this.flags) : notices;
  }

  private noticesOf({ result }: SourceOutcome): string[] {
    return noticesAsTyped(this.withReset(result?.notices ?? []));
  }

  private asJson(source: SourceOutcome): object {
    const { name, target, state, result, error } = source;
    const failure =
      state === 'failed' ? describeFailure(error, this.flags, this.markName) : undefined;
    return { name, target, state, ...result, notices: this.noticesOf(source), error: failure };
  }

  private tableOf(sources: readonly SourceOutcome[]): string[] {
    const counts = (title: string, of: (source: SourceOutcome) => number | undefined): Column => ({
      title,
      alignRight: true,
      cells: sources.map(of).map((count) => (count === undefined ? '-' : grouped(count))),
    });
    const outcomeOf = ({ state, result }: SourceOutcome): string =>
      result?.skipped ? 'skipped' : [state, ...(result ? lossesOf(result) : [])].join('; ');
    return layOutTable([
      { title: 'source', cells: sources.map(({ name }) => name) },
      counts('rows', ({ result }) => result?.rowsWritten),
      ...(this.flags.follow ? [counts('changes', (source) => followed(source).changes)] : []),
      { title: 'outcome', cells: sources.map(outcomeOf) },
    ]).lines;
  }
}
