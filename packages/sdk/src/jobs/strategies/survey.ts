import { hasHooks } from '@tidemark/hooks';
import { TidemarkError } from '../../base/errors.js';
import { checkOptions, invalidOption } from '../../base/options.js';
import { refuseLimit, requestAfterHooks } from '../../engine/hooks.js';
import { checkReadRequest } from '../../engine/read/check-request.js';
import { pushedRequest } from '../../engine/read/read-source.js';
import type { Distance } from '../../marks/distance.js';
import type { HWMOptions } from '../../marks/hwm-options.js';
import { invalidMark, pointOf } from '../../marks/point.js';
import { MarkProbe } from '../../marks/reading/mark-probe.js';
import { compareWithin } from '../../marks/reading/row-filter.js';
import type { Abortable } from '../../ports/abortable.js';
import type { MarkBounds, MarkInterval } from '../../ports/marks.js';
import type { DBReader } from '../db-reader.js';
import { FilteredProbe } from './filtered-probe.js';
import { intervalsOf } from './intervals.js';

export function checkRun(reader: DBReader<unknown>, handle: unknown, options: Abortable): void {
  checkOptions('run', options, ['signal']);
  if (typeof reader?.read !== 'function' || typeof handle !== 'function') {
    throw invalidOption('run takes a DBReader and a function that handles each window.');
  }
}

export function hwmOf(strategy: string, reader: DBReader<unknown>): HWMOptions {
  if (reader.hwm) return reader.hwm;
  throw new TidemarkError(
    'INVALID_OPTION',
    `${strategy} needs a DBReader with a mark, such as hwm: { name: 'orders', field: 'updated_at' }.`,
  );
}

/** What one run learns about a source's marks before it reads any window. */
export class Survey {
  private constructor(
    readonly probe: MarkProbe,
    private readonly hwm: HWMOptions,
    /** Of all marks. Undefined where no row has one. */
    readonly bounds: MarkBounds | undefined,
  ) {}

  static async of(
    { connection, request }: Pick<DBReader, 'connection' | 'request'>,
    hwm: HWMOptions,
    signal?: AbortSignal,
    earlier?: { readonly pieces?: unknown },
  ): Promise<Survey> {
    const { field } = hwm;
    // A hook may change the source or the filter, and the marks must be those of the rows read.
    const window = { ...request, range: { field, interval: {} } };
    const last = requestAfterHooks(connection, window);
    // Marks are values of rows, as partition bounds are, so whoever guards those guards these.
    if (!last && hasHooks(connection, 'partitions')) {
      throw new TidemarkError(
        'UNSUPPORTED',
        'An incremental job must know which rows its read hooks let through, but one of them skips, delays or repeats the read. Call next once, before the hook returns.',
      );
    }
    const { range, ...handedOn } = last ?? window;
    if (!range) {
      throw invalidOption(
        "A read hook drops the request's range, so each window would be the whole source. Spread the request that it changes: { ...request, source }.",
      );
    }
    refuseLimit(handedOn);
    const hooked = checkReadRequest(connection, handedOn);
    const probe = hooked.filter
      ? new FilteredProbe(connection, hooked, field, signal)
      : new MarkProbe(connection, pushedRequest(connection, hooked), field, signal);
    await probe.indexPieces(earlier?.pieces);
    const bounds = probe.index?.bounds ?? (await probe.bounds({ field, interval: {} }));
    if (!bounds) await probe.check({ field });
    return new Survey(probe, hwm, bounds);
  }

  /** Whether this run reads the rows that have no mark. */
  async takesMissing(firstRun: boolean, notices: string[]): Promise<boolean> {
    const { field, missing } = this.hwm;
    if (missing === 'always' || (firstRun && (missing ?? 'first') === 'first')) return true;
    if (missing === 'first' || missing === 'never') return false;
    if (!(await this.probe.hasRows({ field, missing: true }))) return false;
    const found = `Some rows have a null or missing ${JSON.stringify(field)}`;
    if (missing === 'fail') {
      throw invalidMark(
        `${found}, which hwm.missing: 'fail' refuses. Give them a value, or filter them out.`,
      );
    }
    notices.push(`${found}. Only the first run reads such rows.`);
    return false;
  }

  /** Whether an interval has rows that the job reads. */
  hasRowsIn(interval: MarkInterval): Promise<boolean> {
    return this.probe.hasRows({ field: this.hwm.field, interval });
  }

  /** The same, where the interval had no row in the last run. */
  hasNewRowsIn(interval: MarkInterval): Promise<boolean> {
    const range = { field: this.hwm.field, interval };
    return this.probe.hasRows({ ...range, pieces: this.probe.index?.chooseNew(range) });
  }

  /** The bounds of the rows in an interval that the job reads. */
  boundsIn(interval: MarkInterval): Promise<MarkBounds | undefined> {
    const { probe } = this;
    const range = { field: this.hwm.field, interval };
    return probe instanceof FilteredProbe ? probe.passingBounds(range) : probe.bounds(range);
  }

  /** The intervals of the run's windows. A run with no marks to read has one, which is undefined. */
  async *intervals(
    within: MarkInterval,
    step: Distance | undefined,
  ): AsyncGenerator<MarkInterval | undefined> {
    const range = { field: this.hwm.field, interval: within };
    let { bounds } = this;
    if (bounds) step?.check(bounds.min);
    if (bounds && (within.lower || within.upper)) bounds = await this.probe.bounds(range);
    if (bounds && this.probe instanceof FilteredProbe) {
      const like = pointOf(bounds.max);
      bounds = await this.probe.passingBounds(range);
      // A schema can give the column another type than the source has.
      if (bounds) compareWithin(range.field, like, pointOf(bounds.max));
    }
    if (!bounds) return yield undefined;
    await this.probe.check(range);
    yield* intervalsOf(this.probe, within.lower, bounds, step);
  }
}
