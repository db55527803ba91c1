import type { RecordBatch, Schema } from 'apache-arrow';
import { takeRows } from '../../arrow/take.js';
import type { Connection } from '../../ports/connection.js';
import type { Partition } from '../../ports/partitioner.js';
import type { ReadContext, Reader, ReadRequest } from '../../ports/reader.js';
import { rangeAt, type MarkRange, type TiedRows } from '../range.js';
import { Ties } from '../ties.js';
import { marksOf } from './arrow-marks.js';
import { MarkProbe } from './mark-probe.js';
import { rangeTest } from './row-filter.js';
import { changedUnderfoot, TieGate } from './tie-gate.js';

/**
 * Splits a request that may have a range. The connector's partitioner sees the range without its
 * ties. Those get one partition of their own, so that equal rows are counted in one place.
 */
export async function partitionWindow(
  connection: Connection,
  request: ReadRequest,
  split: (request: ReadRequest) => Promise<Partition[]>,
): Promise<Partition[]> {
  if (!request.range) return split(request);
  const { ties = [], ...plain } = request.range;
  const range = connection.capabilities.markBounds ? plain : undefined;
  const parts = plain.interval || plain.missing ? await split({ ...request, range }) : [];
  if (ties.length === 0) return parts;
  return [{ markTies: 'only' }, ...parts.map((part) => ({ ...part, markTies: 'skip' }))];
}

/** The least range that holds the ties as well. */
function hullOf({ field, interval, missing, ties = [] }: MarkRange): MarkRange {
  if (ties.length === 0) return { field, interval, missing };
  if (!interval) return { ...rangeAt(field, ties[0]!.mark), missing };
  const lower = interval.lower && { ...interval.lower, inclusive: true };
  const upper = interval.upper && { ...interval.upper, inclusive: true };
  return { field, interval: { lower, upper }, missing };
}

/** Reads a request's `range`, doing whatever part of that the connector's own reader does not. */
export class WindowReader implements Reader {
  private readonly native: boolean;

  constructor(
    private readonly connection: Connection,
    private readonly inner: Reader,
    private readonly range: MarkRange,
  ) {
    this.native = connection.capabilities.markBounds === true;
  }

  schema(request: ReadRequest, context: ReadContext): Schema | Promise<Schema> {
    return this.inner.schema(this.pushed(request, hullOf(this.range)), context);
  }

  async *read(
    request: ReadRequest,
    schema: Schema,
    context: ReadContext,
  ): AsyncGenerator<RecordBatch> {
    const { field, interval, missing, ties = [] } = this.range;
    const { markTies, ...partition } = request.partition ?? {};
    const onlyTies = markTies === 'only';
    const plain = onlyTies ? { field } : { field, interval, missing };
    const tied = markTies === 'skip' ? [] : ties;
    const base = markTies ? { ...request, partition: onlyTies ? undefined : partition } : request;
    const read = (range: MarkRange): ReturnType<Reader['read']> =>
      this.inner.read(this.pushed(base, range), schema, context);
    const hasPlainRows = plain.interval !== undefined || plain.missing === true;

    if (!this.native) {
      if (hasPlainRows || tied.length) yield* this.filter(read(plain), plain, tied, base, context);
      return;
    }
    if (hasPlainRows) yield* read(plain);
    for (const tie of tied) {
      const range = rangeAt(field, tie.mark);
      if (this.inner.ties) {
        const gate = new TieGate(await this.rowsOf(tie, base, context));
        const all = { ...this.pushed(base, range), limit: undefined };
        yield* this.inner.ties.read(all, schema, context, gate.admit);
        gate.close(field);
      } else {
        yield* this.filter(read(range), { field }, [tie], base, context);
      }
    }
  }

  /** Filtering in the core takes whole rows, and all of them. */
  private pushed(request: ReadRequest, range: MarkRange): ReadRequest {
    if (this.native && this.inner.ties) return { ...request, range };
    const whole = { ...request, columns: undefined, limit: undefined };
    return { ...whole, range: this.native ? range : undefined };
  }

  /** Another process has only a sketch of many ties, and finds the rows again from it. */
  private async rowsOf(tie: TiedRows, request: ReadRequest, context: ReadContext): Promise<Ties> {
    const known = Ties.from(tie.rows);
    if (known) return known;
    const probe = new MarkProbe(this.connection, request, this.range.field, context.signal);
    const split = (await probe.tiesAt(tie.mark)).split(tie.rows);
    if (!split) throw changedUnderfoot(this.range.field);
    return split.known;
  }

  private async *filter(
    batches: ReturnType<Reader['read']>,
    plain: MarkRange,
    tied: readonly TiedRows[],
    request: ReadRequest,
    context: ReadContext,
  ): AsyncGenerator<RecordBatch> {
    const { field } = plain;
    const inRange = rangeTest(plain);
    const groups: { isAt: typeof inRange; gate: TieGate }[] = [];
    for (const tie of tied) {
      const gate = new TieGate(await this.rowsOf(tie, request, context));
      groups.push({ isAt: rangeTest(rangeAt(field, tie.mark)), gate });
    }
    for await (const batch of batches) {
      const marks = marksOf(batch, field, this.connection.documentMarks);
      const kept: number[] = [];
      for (const [row, point] of marks.points.entries()) {
        const gate = groups.find(({ isAt }) => isAt(point))?.gate;
        if (inRange(point) || gate?.admit(marks.keyAt(row), false)) kept.push(row);
      }
      if (kept.length > 0) yield kept.length === batch.numRows ? batch : takeRows(batch, kept);
    }
    for (const { gate } of groups) gate.close(field);
  }
}
