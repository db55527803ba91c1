import { throwIfAborted, TidemarkError } from '../errors.js';
import type { DBReader } from '../jobs/db-reader.js';
import type { Claim } from '../marks/claim.js';
import type { Distance } from '../marks/distance.js';
import type { HWMOptions } from '../marks/hwm-options.js';
import { toMark, type MarkInput } from '../marks/mark-input.js';
import { placeOf } from '../marks/place.js';
import { compareMarks, familyOf } from '../marks/point.js';
import type { MarkInterval, MarkRange, TiedRows } from '../marks/range.js';
import type { MarkProbe } from '../marks/reading/mark-probe.js';
import type { Mark } from '../marks/record.js';
import { invalidOption } from '../options.js';
import { toPosition, toProgress, type Progress } from './progress.js';
import { Survey } from './survey.js';
import { WindowDelivery } from './window-delivery.js';
import { StrategyWindow, type StrategyResult, type WindowHandler } from './window.js';

export interface RunSettings {
  readonly step?: Distance;
  readonly offset?: Distance;
  readonly stop?: MarkInput;
  readonly signal?: AbortSignal;
}

/** One run of an incremental strategy, under a claim that its caller holds. */
export class IncrementalRun<T> {
  private readonly notices: string[] = [];
  private readonly place: string | undefined;
  private progress: Progress;

  constructor(
    private readonly reader: DBReader<T>,
    private readonly hwm: HWMOptions,
    private readonly claim: Claim,
    private readonly settings: RunSettings,
  ) {
    const { position } = claim;
    this.place = placeOf(reader.connection, reader.request.source);
    this.progress = position
      ? toProgress(hwm.name, position, this.place)
      : { mark: null, fresh: true };
  }

  async run(handle: WindowHandler<T>): Promise<StrategyResult> {
    const { notices, claim } = this;
    const { signal, step } = this.settings;
    const survey = await Survey.of(this.reader, this.hwm, signal);
    const within = survey.bounds ? this.limits(survey.bounds.max) : {};
    const takesMissing = await survey.takesMissing(this.progress.fresh === true, notices);
    let windows = 0;
    for await (const interval of survey.intervals(within, step)) {
      throwIfAborted(signal);
      const missing = windows++ === 0 && takesMissing;
      const { range, after } = await this.plan(survey.probe, interval, missing);
      const delivery = new WindowDelivery(claim);
      let delivered: boolean;
      try {
        await handle(new StrategyWindow(this.reader, { range, interval, delivery, signal }));
      } finally {
        delivered = delivery.close();
      }
      if (!delivered && (await survey.probe.hasRows(range))) {
        notices.push(
          `The mark ${JSON.stringify(this.hwm.name)} stays where it was, because a window was not read to its end, or its write did not commit.`,
        );
        break;
      }
      await claim.advance(toPosition(after, this.place), { keepKey: !delivered });
      this.progress = after;
    }
    return { windows, notices };
  }

  /** The marks that this run may read. `like` is one of the source's. */
  private limits(like: Mark): MarkInterval {
    const { name, field, initial } = this.hwm;
    const { offset, stop } = this.settings;
    if (!this.progress.mark && initial !== undefined) {
      this.progress = { ...this.progress, mark: toMark('hwm.initial', initial, like) };
    }
    const { mark } = this.progress;
    if (mark && familyOf(mark) !== familyOf(like)) {
      throw new TidemarkError(
        'MARK_CONFLICT',
        `The mark ${JSON.stringify(name)} is of type ${mark.type}, but ${JSON.stringify(field)} holds values of type ${like.type}. Set the mark to a value of that type, or reset it.`,
        { details: { name } },
      );
    }
    offset?.check(like);
    const last = stop === undefined ? undefined : toMark('stop', stop, like);
    if (mark && last && compareMarks(mark, last) > 0) {
      throw invalidOption(`The mark (${mark.value}) lies above stop (${last.value}) already.`);
    }
    return {
      lower: mark ? { mark: offset?.after(mark, -1n) ?? mark, inclusive: false } : undefined,
      upper: last && { mark: last, inclusive: true },
    };
  }

  /**
   * The rows at a window's upper edge are fixed here, by their fingerprints. One that arrives
   * later is kept out of this window, and the next finds it at its lower edge.
   */
  private async plan(
    probe: MarkProbe,
    interval: MarkInterval | undefined,
    missing: boolean,
  ): Promise<{ range: MarkRange; after: Progress }> {
    const { field } = probe;
    const { mark, fresh } = this.progress;
    const { lower, upper } = interval ?? {};
    const ties: TiedRows[] = [];
    let after: Progress = { mark, ties: this.progress.ties };

    if (mark && (!lower || compareMarks(lower.mark, mark) === 0)) {
      const present = await probe.tiesAt(mark);
      const seen = this.progress.ties;
      const late = seen && present.split(seen)?.added;
      if (seen && !late) {
        this.notices.push(
          `Too many of the rows at ${field} = ${mark.value} have changed to tell which are new, so all ${present.count} are read again. A target without keys now holds some of them twice.`,
        );
      }
      const unread = seen && (late ?? present);
      if (unread?.count) ties.push({ mark, rows: unread.summary() });
      if (present.count > 0 || !seen) after = { mark, ties: present.summary() };
    }
    // Only an offset gives windows that end below the mark.
    if (upper && !(mark && this.settings.offset && compareMarks(upper.mark, mark) < 0)) {
      const rows = (await probe.tiesAt(upper.mark)).summary();
      if (rows.count > 0) ties.push({ mark: upper.mark, rows });
      after = { mark: upper.mark, ties: rows };
      interval = { lower, upper: { ...upper, inclusive: false } };
    }
    const range = { field, interval, missing, ties };
    if (fresh && !after.mark && !(await probe.hasRows(range))) after = { mark: null, fresh };
    return { range, after };
  }
}
