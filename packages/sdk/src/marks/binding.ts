import type { JobTarget } from '../ports/connector.js';
import type { MarkStore } from '../ports/mark-store.js';
import type { ReadRequest } from '../ports/reader.js';
import { digestOf, schemaOutline } from './digest.js';
import { isSharedStore } from './shared-mark.js';
import { inspect, isSameTarget, lossBetween, placeOfTarget } from './target-state.js';
import type { KnownTarget, TargetLoss } from './target-state.js';

/** How a job has come to differ from the one that its mark belongs to. */
export type JobChange = TargetLoss | 'columns';

/** A {@link Binding} as a mark's state holds it. */
export interface StoredBinding {
  readonly columns?: string;
  readonly targets?: readonly KnownTarget[];
  /** Found, but not yet told or mended. A run that dies leaves them to the next. */
  readonly changes?: readonly JobChange[];
}

const FINDINGS: Record<JobChange, (target: string, withFilter: boolean) => string> = {
  other: (target) => `The earlier rows of this job went to another target than ${target}.`,
  emptied: (target) => `${target} was removed or emptied after this job wrote to it.`,
  remade: (target) => `${target} was replaced, or has lost rows, since this job wrote to it.`,
  shrunk: (target) => `Part of ${target} was removed after this job wrote to it.`,
  columns: (target, withFilter) =>
    `This job's columns${withFilter ? ' or filter' : ''} have changed since it wrote its earlier rows to ${target}.`,
};

/** What in a request decides its columns. Whole documents and an inferred schema both mean all. */
export function columnsOf({ columns, schema, pipeline }: Omit<ReadRequest, 'source'>): unknown {
  // A stage that only filters may well hold the time of the run.
  const stages = pipeline?.filter(
    (stage) => !(stage instanceof Map ? stage.has('$match') : '$match' in stage),
  );
  const given = schema === 'document' ? undefined : schema;
  return [columns && [...columns].sort(), schemaOutline(given), stages ?? []];
}

/** What in a request decides its rows. */
export function filterOf({ where, pipeline = [], filter }: ReadRequest): unknown[] {
  return [where, pipeline, filter];
}

const listOf = <T>(value: readonly T[] | undefined): readonly T[] =>
  Array.isArray(value) ? value.filter(Boolean) : [];

/** Ties a mark to the targets and columns that its rows were written with. */
export class Binding {
  private readonly changes: Set<JobChange>;
  private readonly columns: string;
  private savedColumns: string | undefined;
  private targets: readonly KnownTarget[];
  /** The targets that are being written, as they were just before, by place. */
  private readonly open = new Map<string, { target: JobTarget; was?: KnownTarget }>();
  /** The target that a notice is about. */
  subject: JobTarget | undefined;

  /** With nothing `stored`, whatever the job is now becomes the norm. */
  constructor(stored: unknown, columns: unknown) {
    const saved = Object(stored) as StoredBinding;
    this.columns = digestOf(columns);
    this.savedColumns = saved.columns;
    this.targets = listOf(saved.targets);
    this.changes = new Set(
      listOf(saved.changes).filter((change) => Object.hasOwn(FINDINGS, change)),
    );
  }

  get found(): readonly JobChange[] {
    return [...this.changes];
  }

  /** What was found, in words. `withFilter`: the job is bound to its filter too. */
  describe(withFilter = false): string {
    const name = this.subject ? JSON.stringify(this.subject.request.target) : 'its target';
    // A target that was emptied and then written looks remade too, and one reason is enough.
    const loss = this.found.find((change) => change !== 'columns');
    const shown = this.found.filter((change) => change === loss || change === 'columns');
    return shown.map((change) => FINDINGS[change](name, withFilter)).join(' ');
  }

  /** Looks at a target before a write that adds to it, and gives what it is now. */
  async beforeAppend(target: JobTarget, signal?: AbortSignal): Promise<KnownTarget> {
    const now = await inspect(target, signal);
    const was = this.targets.find((known) => isSameTarget(known, now)) ?? this.targets[0];
    const loss = was && lossBetween(was, now);
    if (loss || !this.subject) this.subject = target;
    if (loss) this.changes.add(loss);
    if ((this.savedColumns ?? this.columns) !== this.columns) this.changes.add('columns');
    if (was && !loss && was.flat !== now.flat) this.changes.add('columns');
    // A part that a killed run left may go again, so only what was saved must stay.
    const extent = was?.extent && now.extent ? Math.min(was.extent, now.extent) : now.extent && 1;
    this.open.set(now.place, { target, was: { ...now, extent } });
    return now;
  }

  /** Notes a write that does not build on what its target holds. */
  beforeFreshStart(target: JobTarget): void {
    this.open.set(placeOfTarget(target), { target });
  }

  isOpen(target: JobTarget): boolean {
    return this.open.has(placeOfTarget(target));
  }

  /**
   * Takes the targets as they are after a commit. `rows` is what the job knows of its own write:
   * that it left `'some'` rows there, or `'maybeNone'` since it deletes too.
   */
  async afterCommit(rows?: 'some' | 'maybeNone'): Promise<void> {
    if (this.open.size === 0) return;
    const targets: KnownTarget[] = [];
    for (const [place, { target, was }] of this.open) {
      // Neither a signal nor a failed look may keep a job from saving what it has committed.
      const now = await inspect(target).catch(() => was ?? { place });
      const isEmptied = rows === 'some' && now !== was && now.extent === 0;
      const loss = isEmptied ? 'emptied' : was && lossBetween(was, now);
      const isOwnDoing =
        loss === 'emptied' && rows === 'maybeNone' && now.identity === was?.identity;
      if (loss && !isOwnDoing) {
        this.changes.add(loss);
        this.subject = target;
      }
      targets.push(now);
    }
    this.open.clear();
    this.targets = targets;
    this.savedColumns = this.columns;
  }

  /** Forgets what was found, once it has been told or mended. */
  settle(): void {
    this.changes.clear();
  }

  toState(): StoredBinding | undefined {
    if (this.targets.length === 0) return undefined;
    const changes = this.changes.size > 0 ? this.found : undefined;
    return { columns: this.savedColumns, targets: this.targets, changes };
  }
}

/** How to get each row into the target once. `canReplace` is whether the job may run with that mode. */
export function reloadAdvice(
  name: string,
  target: JobTarget | undefined,
  canReplace: boolean,
): string {
  const reset = `reset the mark ${JSON.stringify(name)}`;
  const modes = target?.connection.capabilities.write?.ifExists;
  return canReplace && modes?.includes('replace') && target?.request.target !== '-'
    ? `${reset}, then run the job once with ifExists: 'replace', or into an emptied target`
    : `empty the target, ${reset}, then run the job again`;
}

/** The same for a copy or a mirror, which starts again by itself once its target is gone. */
export function recopyAdvice(
  { name, store }: { name: string; store: MarkStore },
  target: JobTarget,
  canReplace = true,
): string {
  if (canReplace && !isSharedStore(store)) return reloadAdvice(name, target, true);
  const others = isSharedStore(store) ? '. The other sources go on where they are' : '';
  return `remove the target ${JSON.stringify(target.request.target)}, then run the job again${others}`;
}
