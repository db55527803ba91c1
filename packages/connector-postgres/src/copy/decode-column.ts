// The values of a binary COPY as one Arrow column.
import { dataFromValues, exactUnits, formatDecimal, tagOf } from '@tidemark/sdk/connector';
import { writeUnscaled } from '@tidemark/sdk/connector';
import { nanosPerUnit } from '@tidemark/sdk/connector';
import { nullColumn } from '@tidemark/sdk/connector';
import { Data, Type, type Field } from 'apache-arrow';
import { isMixed, isNested } from '../catalog/columns.js';
import { parseTree } from '../values/json-tree.js';
import { eachRow, Misfit } from '../values/misfit.js';
import { mixedFromJsonb } from '../values/mixed.js';
import { nodeReader } from '../values/nested-from-json.js';
import { compactDecimal, readNumeric } from '../values/numeric.js';
import * as times from '../values/times.js';

/** A value that its column's usual Arrow type cannot hold, though text can. */
export class Irregular extends Misfit {}

/** Where some values lie: each place is that of a length, and -1 there is a null. */
export interface Cells {
  readonly bytes: Buffer;
  readonly view: DataView;
  readonly places: Int32Array;
}

const WORD = 2 ** 32;
const SHORT_COPY = 128;

/** Decodes one column of one batch. */
export class ColumnDecoder {
  /** Whether a date or a time was infinite. */
  hasInfinity = false;
  private readonly length: number;

  /** `isOwn`: Tidemark has written the column, so nested and mixed values are in its own jsonb. */
  constructor(
    private readonly cells: Cells,
    private readonly field: Field,
    private readonly isOwn: boolean,
  ) {
    this.length = cells.places.length;
  }

  decode(): Data {
    const { field } = this;
    const { type } = field;
    if (this.isOwn && (isNested(field) || isMixed(field))) return this.json();
    switch (field.typeId) {
      case Type.Null:
        this.each(() => this.refuse('a value, although its comment says that it has only nulls'));
        return nullColumn(type, this.length);
      case Type.Bool:
        return this.booleans();
      case Type.Int:
        return type.isSigned && type.bitWidth >= 32 ? this.words() : this.otherIntegers();
      case Type.Float:
        return this.words();
      case Type.Decimal:
        return this.decimals();
      case Type.Timestamp:
        return this.timestamps();
      case Type.Date:
        return this.dates();
      case Type.Time:
      case Type.Duration:
        return this.spans();
      case Type.List:
        return this.arrays();
      case Type.FixedSizeBinary:
        return this.values((at, size) => this.cells.bytes.subarray(at, at + size));
      default:
        return field.typeId === Type.Utf8 ? this.texts() : this.bytes();
    }
  }

  private refuse(what: string): never {
    throw new Misfit(what);
  }

  /** Visits the values that are not null. */
  private each(visit: (row: number, at: number, size: number) => void): void {
    const { view, places } = this.cells;
    eachRow(this.length, (row) => {
      const size = view.getInt32(places[row]!);
      if (size >= 0) visit(row, places[row]! + 4, size);
    });
  }

  private data(values: unknown, offsets?: Int32Array, children?: Data[]): Data {
    const { cells, length } = this;
    const { bytes, places } = cells;
    const valid = new Uint8Array(((length + 63) >> 6) << 3);
    let nulls = 0;
    for (let row = 0; row < length; row++) {
      if (bytes[places[row]!] === 0xff) nulls++;
      else valid[row >> 3]! |= 1 << (row & 7);
    }
    const buffers = [offsets, values, nulls > 0 ? valid : undefined] as never;
    return new Data(this.field.type, 0, length, nulls, buffers, children);
  }

  private values(read: (at: number, size: number) => unknown): Data {
    const values = new Array<unknown>(this.length).fill(null);
    this.each((row, at, size) => (values[row] = read(at, size)));
    return dataFromValues(this.field, values);
  }

  private json(): Data {
    const read = isMixed(this.field) ? mixedFromJsonb : nodeReader(this.field);
    // The first byte of jsonb is its version.
    return this.values((at, size) =>
      read(parseTree(this.cells.bytes.toString('utf8', at + 1, at + size))),
    );
  }

  private booleans(): Data {
    const { bytes, places } = this.cells;
    const bits = new Uint8Array(((this.length + 63) >> 6) << 3);
    for (let row = 0; row < places.length; row++) {
      const at = places[row]!;
      if (bytes[at] === 0) bits[row >> 3]! |= bytes[at + 4]! << (row & 7);
    }
    return this.data(bits);
  }

  private words(): Data {
    const { view, places } = this.cells;
    const values = new this.field.type.ArrayType(this.length);
    const words = new Int32Array(values.buffer);
    for (let row = 0; row < places.length; row++) {
      const at = places[row]!;
      const size = view.getInt32(at);
      if (size === 4) words[row] = view.getInt32(at + 4);
      else if (size === 8) {
        words[row * 2 + 1] = view.getInt32(at + 4);
        words[row * 2] = view.getInt32(at + 8);
      }
    }
    return this.data(values);
  }

  /** Stores a count, which must fit the column's width. */
  private counts(read: (at: number, size: number) => bigint | number): Data {
    const values = new this.field.type.ArrayType(this.length);
    const convert = values.BYTES_PER_ELEMENT === 8 ? BigInt : Number;
    this.each((row, at, size) => {
      const count = convert(read(at, size));
      values[row] = count;
      if (values[row] !== count) this.refuse(`${count}, which is too large for ${this.field.type}`);
    });
    return this.data(values);
  }

  private otherIntegers(): Data {
    const { view } = this.cells;
    return this.counts((at, size) => {
      if (this.field.type.bitWidth === 64) return this.units(at, 0);
      return size === 2 ? view.getInt16(at) : size === 4 ? view.getInt32(at) : view.getBigInt64(at);
    });
  }

  private units(at: number, scale: number): bigint {
    const value = readNumeric(this.cells.view, at);
    if (typeof value === 'string') throw new Irregular(value);
    return exactUnits(value, scale) ?? this.refuse(`a number with more than ${scale} places`);
  }

  private decimals(): Data {
    const { scale, bitWidth } = this.field.type;
    const count = bitWidth / 32;
    const words = new Uint32Array(this.length * count);
    this.each((row, at) => writeUnscaled(words, row * count, count, this.units(at, scale)));
    return this.data(words);
  }

  private inUnits(nanos: bigint): bigint {
    const unit = nanosPerUnit(this.field.type)!;
    return nanos % unit === 0n ? nanos / unit : this.refuse(`a time finer than ${this.field.type}`);
  }

  private timestamps(): Data {
    const { view } = this.cells;
    const values = new BigInt64Array(this.length);
    const words = new Int32Array(values.buffer);
    const micros = Number(nanosPerUnit(this.field.type)!) / 1000;
    this.each((row, at) => {
      const stored = view.getInt32(at) * WORD + view.getUint32(at + 4);
      const quick = Math.floor((stored + times.EPOCH_MICROS) / micros);
      if (
        micros >= 1 &&
        Math.abs(stored) < 8e15 &&
        quick * micros === stored + times.EPOCH_MICROS
      ) {
        words[row * 2 + 1] = Math.floor(quick / WORD);
        words[row * 2] = quick - words[row * 2 + 1]! * WORD;
        return;
      }
      const exact = view.getBigInt64(at);
      if (exact === times.MOST_INT64 || exact < -times.MOST_INT64) {
        this.hasInfinity = true;
        values[row] = exact > 0n ? exact : -times.MOST_INT64;
        return;
      }
      const count = this.inUnits((exact + BigInt(times.EPOCH_MICROS)) * 1000n);
      values[row] = count;
      if (values[row] !== count) this.refuse(`a time beyond the range of ${this.field.type}`);
    });
    return this.data(values);
  }

  private dates(): Data {
    const perDay = Number(times.NANOS_PER_DAY / nanosPerUnit(this.field.type)!);
    return this.counts((at) => {
      const days = this.cells.view.getInt32(at);
      if (Math.abs(days) < times.MOST_INT32) return (days + times.EPOCH_DAYS) * perDay;
      this.hasInfinity = true;
      return Math.sign(days) * times.MOST_INT32 * perDay;
    });
  }

  private spans(): Data {
    const { view } = this.cells;
    return this.counts((at, size) => {
      if (size > 8 && view.getBigInt64(at + 8) !== 0n) this.refuse('an interval of days or months');
      return this.inUnits(view.getBigInt64(at) * 1000n);
    });
  }

  private texts(): Data {
    const { bytes, view } = this.cells;
    if (tagOf(this.field) === 'uuid') {
      return this.values((at) =>
        bytes.toString('hex', at, at + 16).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-'),
      );
    }
    if (tagOf(this.field) !== 'decimal128') return this.bytes();
    return this.values((at) => {
      const value = readNumeric(view, at);
      return typeof value === 'string' ? value : compactDecimal(formatDecimal(value));
    });
  }

  private bytes(): Data {
    const { bytes, view, places } = this.cells;
    const offsets = new Int32Array(places.length + 1);
    for (let row = 0; row < places.length; row++) {
      offsets[row + 1] = offsets[row]! + Math.max(0, view.getInt32(places[row]!));
    }
    const values = new Uint8Array(offsets[places.length]!);
    const out = new DataView(values.buffer);
    for (let row = 0; row < places.length; row++) {
      let [from, to] = [places[row]! + 4, offsets[row]!];
      const end = offsets[row + 1]!;
      if (end - to > SHORT_COPY) bytes.copy(values, to, from, from + end - to);
      else {
        for (; to + 4 <= end; from += 4, to += 4) out.setInt32(to, view.getInt32(from, true), true);
        while (to < end) values[to++] = bytes[from++]!;
      }
    }
    return this.data(values, offsets);
  }

  /** An array has its dimensions, a flag, a type, and then each dimension's length and first index. */
  private arrays(): Data {
    const { view } = this.cells;
    const offsets = new Int32Array(this.length + 1);
    const items: number[] = [];
    this.each((row, at, size) => {
      if (view.getInt32(at) === 0) return;
      if (view.getInt32(at) > 1 || view.getInt32(at + 16) !== 1) {
        throw new Irregular('an array that has several dimensions, or does not start at 1');
      }
      offsets[row + 1] = view.getInt32(at + 12);
      for (let item = at + 20; item < at + size; item += 4 + Math.max(0, view.getInt32(item))) {
        items.push(item);
      }
    });
    for (let row = 0; row < this.length; row++) offsets[row + 1]! += offsets[row]!;
    const cells = { ...this.cells, places: Int32Array.from(items) };
    const inner = new ColumnDecoder(cells, this.field.type.children[0], false);
    const children = [inner.decode()];
    this.hasInfinity = inner.hasInfinity;
    return this.data(undefined, offsets, children);
  }
}
