import type { Kept } from '../../engine/watch/checkpoint.js';
import { sourceGone } from '../../engine/watch/errors.js';
import { inspect } from '../../marks/target-state.js';
import type { FollowPlan } from '../../ports/follow.js';
import type { DBReader } from '../db-reader.js';

/**
 * Notices that a source is gone, or that another has taken its name. The stream tells of that too,
 * but only after the changes before it, whose rows a mirror would look up in the wrong source.
 */
export class SourceGuard {
  private origin: string | undefined;

  constructor(
    private readonly reader: DBReader<unknown>,
    private readonly plan: FollowPlan,
  ) {}

  /** Remembers which source the checkpoint belongs to, or checks that it is still that one. */
  async bind(kept: Kept, isNewCopy: boolean): Promise<void> {
    const now = await this.identity();
    this.origin = kept.origin = isNewCopy ? now : (kept.origin ?? now);
    this.refuseAnother(now);
  }

  async check(): Promise<void> {
    const now = this.origin && (await this.identity());
    if (!now) await this.plan.checkSource?.();
    this.refuseAnother(now);
  }

  private async identity(): Promise<string | undefined> {
    const { connection, request } = this.reader;
    return (await inspect({ connection, request: { target: request.source } })).identity;
  }

  private refuseAnother(now: string | undefined): void {
    if (this.origin && now && now !== this.origin) throw sourceGone(this.reader.request.source);
  }
}
