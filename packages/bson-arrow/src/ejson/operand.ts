import type { ByteSink } from '../bson/byte-sink.js';
import * as T from '../bson/types.js';
import { elementsOf } from '../bson/walk.js';
import { type FromText, INVALID, writeSafeInt64 } from './scalars.js';

/** A parsed value that a wrapper or a shell constructor is about to turn into another. */
export class Operand {
  constructor(
    readonly type: number,
    readonly payload: Buffer,
  ) {}

  /** Takes back what was written to `out` from `start` on. */
  static take(out: ByteSink, type: number, start: number): Operand {
    const payload = Buffer.from(out.bytes.subarray(start, out.length));
    out.length = start;
    return new Operand(type, payload);
  }

  get text(): string | undefined {
    return this.type === T.STRING
      ? this.payload.toString('utf8', 4, this.payload.length - 1)
      : undefined;
  }

  /** NaN unless this is a number that a double holds exactly. */
  get number(): number {
    if (this.type === T.INT32) return this.payload.readInt32LE();
    if (this.type === T.DOUBLE) return this.payload.readDoubleLE();
    const value = this.type === T.INT64 ? Number(this.payload.readBigInt64LE()) : NaN;
    return Number.isSafeInteger(value) ? value : NaN;
  }

  /** The members of a document or an array, in order. Other values have none. */
  members(): [name: string, value: Operand][] {
    const { type, payload } = this;
    if (type !== T.DOCUMENT && type !== T.ARRAY) return [];
    return elementsOf(payload).map((element) => [
      element.name,
      new Operand(element.type, payload.subarray(element.offset, element.end)),
    ]);
  }

  /** The named members of a document that has exactly those, and otherwise nothing. */
  exactly(...names: string[]): Operand[] {
    const members = this.members();
    const found = names.flatMap((name) => members.find(([key]) => key === name)?.[1] ?? []);
    return members.length === names.length && found.length === names.length ? found : [];
  }

  /** Converts the text of a string. */
  convert(fromText: FromText, out: ByteSink): number {
    return this.type === T.STRING
      ? fromText(this.payload, 4, this.payload.length - 1, out)
      : INVALID;
  }

  /** Writes the payload as it is, if it has type `from`, and calls it a `to`. */
  relabel(from: number, to: number, out: ByteSink): number {
    if (this.type !== from) return INVALID;
    out.copy(this.payload);
    return to;
  }

  /** Writes a whole number as 64 bits, and calls it a `type`. */
  widen(type: number, out: ByteSink): number {
    if (this.type === T.INT64) return this.relabel(T.INT64, type, out);
    if (!Number.isSafeInteger(this.number)) return INVALID;
    writeSafeInt64(out, this.number);
    return type;
  }
}
