import type { RecordBatch } from 'apache-arrow';
import { isDocumentSchema } from '../../arrow/tags.js';
import { throwIfAborted, TidemarkError } from '../../errors.js';
import type { Connection } from '../../ports/connection.js';
import type { ReadContext, Reader, ReadRequest } from '../../ports/reader.js';
import { Attempts } from '../../stream/restart.js';
import { markOf, pointOf, type Point } from '../point.js';
import { rangeAt, type MarkBounds, type MarkRange } from '../range.js';
import type { Mark } from '../record.js';
import { Ties } from '../ties.js';
import { marksOf, pathsOf, unknownMarkField, type BatchMarks } from './arrow-marks.js';
import { compareWithin, rangeTest } from './row-filter.js';

/** Asks a source about its marks, beneath the hooks. It scans where the connector cannot tell. */
export class MarkProbe {
  private readonly native: boolean;
  private readonly request: ReadRequest;

  /** `request` is in the form that the connector's reader is given. */
  constructor(
    protected readonly connection: Connection,
    request: ReadRequest,
    readonly field: string,
    private readonly signal?: AbortSignal,
  ) {
    this.native = connection.capabilities.markBounds === true;
    const whole = { columns: undefined, limit: undefined, partition: undefined, range: undefined };
    this.request = { ...request, ...whole };
  }

  /** The least and greatest mark in a range. With `ends: 'min'`, `max` may be any of them. */
  async bounds(range: MarkRange, ends: 'both' | 'min' = 'both'): Promise<MarkBounds | undefined> {
    const found = await this.attempt(async (reader, context) => {
      if (!this.native) return this.boundsIn(this.scan(reader, range, context), range);
      if (reader.markBounds) return reader.markBounds({ ...this.request, range }, context, ends);
      const { name } = this.connection.constructor;
      const message = `${name} declares markBounds, but its reader has no such method.`;
      throw new TidemarkError('UNSUPPORTED', message);
    });
    if (!found) return undefined;
    const [min, max] = [pointOf(found.min), pointOf(found.max)];
    compareWithin(this.field, min, max);
    return { min: markOf(min), max: markOf(max) };
  }

  /** Lets the connector refuse what the bounds do not show. */
  check(range: MarkRange): Promise<void> {
    return this.attempt(async (reader, context) => {
      await reader.checkMarks?.({ ...this.request, range }, context);
    });
  }

  async hasRows(range: MarkRange): Promise<boolean> {
    if (range.ties?.length) return true;
    return this.attempt(async (reader, context) => {
      for await (const keys of this.keys(reader, range, context, 1)) if (keys.length) return true;
      return false;
    });
  }

  /** The rows that are at the mark now. */
  tiesAt(mark: Mark): Promise<Ties> {
    const range = rangeAt(this.field, mark);
    return this.attempt((reader, context) => Ties.collect(this.keys(reader, range, context)));
  }

  protected async attempt<T>(
    ask: (reader: Reader, context: ReadContext) => Promise<T>,
  ): Promise<T> {
    const attempts = new Attempts(this.signal);
    for (;;) {
      try {
        throwIfAborted(this.signal);
        return await ask(this.connection.reader(this.request.source), attempts.context);
      } catch (error) {
        await attempts.recoverFrom(error);
      }
    }
  }

  private async *scan(
    reader: Reader,
    range: MarkRange,
    context: ReadContext,
  ): AsyncGenerator<RecordBatch> {
    const request = this.native ? { ...this.request, range } : this.request;
    const schema = await reader.schema(request, context);
    yield* reader.read(request, schema, context);
  }

  private marksOf(batch: RecordBatch): BatchMarks {
    throwIfAborted(this.signal);
    return marksOf(batch, this.field, this.connection.documentMarks);
  }

  private async *keys(
    reader: Reader,
    range: MarkRange,
    context: ReadContext,
    limit?: number,
  ): AsyncGenerator<readonly Uint8Array[]> {
    if (this.native && reader.ties) {
      return yield* reader.ties.keys({ ...this.request, range, limit }, context);
    }
    const inRange = rangeTest(range);
    for await (const batch of this.scan(reader, range, context)) {
      const marks = this.marksOf(batch);
      yield marks.points.flatMap((point, row) => (inRange(point) ? [marks.keyAt(row)] : []));
    }
  }

  protected async boundsIn(
    batches: AsyncIterable<RecordBatch>,
    range: MarkRange,
  ): Promise<MarkBounds | undefined> {
    const { field } = this;
    const inRange = rangeTest(range);
    let min: Point | undefined;
    let max: Point | undefined;
    let exists = false;
    let filled: RecordBatch | undefined;
    for await (const batch of batches) {
      const { points } = this.marksOf(batch);
      if (points.length > 0) filled = batch;
      for (const point of points) {
        exists ||= point !== undefined;
        if (!point || !inRange(point)) continue;
        if (!min || compareWithin(field, point, min) < 0) min = point;
        if (!max || compareWithin(field, point, max) > 0) max = point;
      }
    }
    if (filled && !exists) {
      const known = isDocumentSchema(filled.schema) ? [] : pathsOf(filled.schema.fields);
      const error = unknownMarkField(field, known);
      if (known.length > 0 && this.request.schema) error.message += ' The schema must include it.';
      throw error;
    }
    return min && max && { min: markOf(min), max: markOf(max) };
  }
}
