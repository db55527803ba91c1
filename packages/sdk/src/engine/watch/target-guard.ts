import { Binding, columnsOf, filterOf, recopyAdvice, reloadAdvice } from '../../marks/binding.js';
import { isSharedStore } from '../../marks/shared-mark.js';
import { isSameTarget, type KnownTarget } from '../../marks/target-state.js';
import type { JobTarget } from '../../ports/connector.js';
import type { MarkStore } from '../../ports/mark-store.js';
import type { ReadRequest } from '../../ports/reader.js';
import type { ChangeFeed, Watcher } from '../../ports/watcher.js';
import type { IfExists } from '../../ports/writer.js';

/** Where a stream's changes go, so that it notices when that target or its columns change. */
export interface WatchTarget {
  readonly writer: JobTarget;
  /** The read whose columns the target gets. Default: the stream's own. */
  readonly request?: ReadRequest;
  /** Given for a target that is kept equal to the source: `onStart` then makes a new copy. */
  readonly mirror?: {
    /** Whether the last copy or micro-batch wrote a row. */
    wroteRows(): boolean;
    /** Whether it holds rows back. The checkpoint then stays, and empty micro-batches come too. */
    isBehind(): boolean;
  };
  onNotice(notice: string): void;
  /** @internal A first copy that `onStart` has left unfinished goes on between micro-batches. */
  copyStep?(): Promise<void>;
  /** @internal Takes the place of the watcher's `open`. */
  openFeed?(watcher: Watcher, ...from: Parameters<Watcher['open']>): Promise<ChangeFeed>;
}

/** How a mirror is copied again. */
export interface NewCopy {
  readonly ifExists: IfExists;
  /** Whether the copy leaves no old row, so that the changes before it do not matter. */
  readonly isClean: boolean;
}

/** A quiet mirror looks at its target this often. */
const QUIET_LOOK_MS = 2000;

/** Keeps an eye on the target of a change stream. */
export class TargetGuard {
  private readonly binding: Binding;
  /** A run died while it was writing, so it may have emptied the mirror itself. */
  private interrupted: KnownTarget | undefined;
  private lookedAt = performance.now();

  constructor(
    private readonly target: WatchTarget,
    private readonly mark: { name: string; store: MarkStore } | undefined,
    request: ReadRequest,
    state: Readonly<Record<string, unknown>> = {},
  ) {
    const read = target.request ?? request;
    // A mirror holds exactly the rows that its filter selects.
    const selection = target.mirror && filterOf(read);
    this.binding = new Binding(state.job, [columnsOf(read), selection]);
    if (state.writing === true) this.interrupted = this.binding.toState()?.targets?.[0];
  }

  get isMirror(): boolean {
    return this.target.mirror !== undefined;
  }

  get isDue(): boolean {
    return this.isMirror && performance.now() - this.lookedAt >= QUIET_LOOK_MS;
  }

  get state(): unknown {
    return this.binding.toState();
  }

  /** Looks at the target before a write. It tells of a change, and says if that needs a new copy. */
  async look(signal?: AbortSignal): Promise<NewCopy | undefined> {
    const { binding, target, interrupted, mark } = this;
    const now = await binding.beforeAppend(target.writer, signal);
    this.lookedAt = performance.now();
    this.interrupted = undefined;
    const { found } = binding;
    if (found.length === 0) return undefined;
    if (!target.mirror) {
      target.onNotice(`${binding.describe()} The log goes on from where it was.${this.logAdvice}`);
      await binding.afterCommit();
      binding.settle();
      await binding.beforeAppend(target.writer, signal);
      return undefined;
    }

    const { ifExists: given = 'append' } = target.writer.request;
    const isEmpty = now.extent === 0;
    // 'error' and 'ignore' protect what others wrote.
    const isOwn = isEmpty || found.every((change) => change === 'columns');
    const ifExists = isOwn && given !== 'replace' ? 'append' : given;
    const isClean = isEmpty || ifExists === 'replace';
    const mayBeOwnDeletes =
      interrupted &&
      isSameTarget(interrupted, now) &&
      interrupted.identity === now.identity &&
      found.join() === 'emptied';
    const rest =
      !isClean &&
      mark &&
      ` Rows in the target that the job does not read stay there. To be rid of them, stop the job, ${recopyAdvice(mark, target.writer)}.`;
    const what = binding.describe(true);
    if (!mayBeOwnDeletes)
      target.onNotice(`${what} The mirror starts again with a fresh copy.${rest || ''}`);
    return { ifExists, isClean };
  }

  private get logAdvice(): string {
    const { mark, target } = this;
    if (!mark) return '';
    if (isSharedStore(mark.store))
      return ' For a new log with a snapshot, follow this source in a job of its own.';
    const reload = reloadAdvice(mark.name, target.writer, true);
    return ` To start it again with a snapshot, stop the job, ${reload}. Leave out any startAt.`;
  }

  /** Takes the target as it is after a first or a new copy. */
  async copied(): Promise<void> {
    this.binding.beforeFreshStart(this.target.writer);
    this.binding.settle();
    await this.committed();
  }

  /** Takes the target as it is after a micro-batch. The next `look` tells of any loss meanwhile. */
  committed(): Promise<void> {
    const { mirror } = this.target;
    return this.binding.afterCommit(mirror && (mirror.wroteRows() ? 'some' : 'maybeNone'));
  }
}
