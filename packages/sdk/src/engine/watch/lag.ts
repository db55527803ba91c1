import type { Changes, Watcher } from '../../ports/watcher.js';

/** The share of the held history that a stream may be behind before it warns. */
const WARNING_SHARE = 0.5;
const LEAST_LAG_SECONDS = 2;
const LOOK_MS = 5000;
const TICK_MS = 1000;
/** A warning that still holds is given again after this long. */
const REPEAT_MS = 3_600_000;
export const NEAR_THE_END =
  "The stream is behind by more than half of the source's history of changes (its oplog). If it falls further behind than that history reaches, the source must be copied again. Give the server a larger oplog, or the job a faster target.";

/** How far a stream is behind, by the source's own clock. */
export function lagOf({ clock }: Changes): number | undefined {
  return clock && Math.max(0, clock.newest - clock.at);
}

/** Warns of a stream that nears the end of its source's history. */
export class HistoryWatch {
  private lookedAt = -Infinity;
  private warnedAt = -Infinity;

  constructor(private readonly watcher: Watcher) {}

  /** `now` is the source's time, in epoch seconds. */
  async warningFor(lag: number, now: number): Promise<string | undefined> {
    if (lag < LEAST_LAG_SECONDS) return void (this.warnedAt = -Infinity);
    const at = performance.now();
    if (at - this.lookedAt < LOOK_MS || at - this.warnedAt < REPEAT_MS) return undefined;
    this.lookedAt = at;
    const since = await this.watcher.heldSince?.().catch(() => undefined);
    if (since === undefined || lag <= WARNING_SHARE * (now - since)) return undefined;
    this.warnedAt = at;
    return NEAR_THE_END;
  }
}

/** Keeps the lag growing while a stream waits for its target, as no commit tells of that. */
export class StallWatch {
  private lag = 0;
  /** When work began on what is `lag` behind. Undefined while the stream waits for changes. */
  private busySince: number | undefined;
  private readonly timer: NodeJS.Timeout;

  /** What `onLag` throws is dropped: the next commit meets the same fault, and can end the run. */
  constructor(onLag: (seconds: number) => Promise<void>) {
    this.timer = setInterval(() => {
      const waited = Math.floor((performance.now() - (this.busySince ?? Infinity)) / 1000);
      if (waited >= LEAST_LAG_SECONDS) onLag(this.lag + waited).catch(() => undefined);
    }, TICK_MS).unref();
  }

  /** Counts from now, unless it is counting already. */
  busy(lag = this.lag): void {
    if (this.busySince === undefined) [this.lag, this.busySince] = [lag, performance.now()];
  }

  /** The position has moved to where it is so far behind. */
  moved(lag = 0): void {
    this.lag = lag;
    this.busySince &&= performance.now();
  }

  idle(): void {
    this.busySince = undefined;
  }

  close(): void {
    clearInterval(this.timer);
  }
}
