import { DateUnit, Precision, Type, Vector } from 'apache-arrow';
import type { Data, Date_, Decimal, Field, Float, Timestamp } from 'apache-arrow';
import { formatDecimal } from '../values/decimal.js';
import { readUnscaled } from './decimal.js';

/** A row as a plain object. */
export type Row = Record<string, unknown>;

/** In UTC, where no day is longer than another. */
export const MS_PER_DAY = 86_400_000;
/** Nanoseconds in each `TimeUnit`. */
export const NANOS_PER_UNIT = [1_000_000_000n, 1_000_000n, 1000n, 1n] as const;
const LAST_DATE_MS = 8_640_000_000_000_000n;

export function isValid(data: Data, index: number): boolean {
  const bits = data.nullBitmap;
  const bit = data.offset + index;
  return !bits?.length || (bits[bit >> 3]! & (1 << (bit & 7))) !== 0;
}

/** Sets a key as data, even if it is `__proto__`. */
export function setOwn(row: Row, key: string, value: unknown): void {
  if (key !== '__proto__') row[key] = value;
  else {
    Object.defineProperty(row, key, {
      value,
      enumerable: true,
      writable: true,
      configurable: true,
    });
  }
}

/** Where a list's items lie in its child. */
export function itemRange(data: Data, index: number): [number, number] {
  if (data.typeId === Type.FixedSizeList) return [index * data.stride, (index + 1) * data.stride];
  return [Number(data.valueOffsets[index]), Number(data.valueOffsets[index + 1])];
}

function instant(count: bigint, unit: number): Date | bigint {
  const nanos = count * NANOS_PER_UNIT[unit]!;
  const ms = nanos / 1_000_000n;
  const exact = ms * 1_000_000n === nanos && ms <= LAST_DATE_MS && ms >= -LAST_DATE_MS;
  return exact ? new Date(Number(ms)) : count;
}

function listReader(data: Data, field: Field): (index: number) => unknown[] {
  const item = readerOf(data.children[0]!, field.type.children[0]);
  return (index) => {
    const items: unknown[] = [];
    for (let [at, end] = itemRange(data, index); at < end; at++) items.push(item(at));
    return items;
  };
}

function presentReader(data: Data, field: Field): (index: number) => unknown {
  const { values, valueOffsets: offsets } = data;
  switch (field.type.typeId as Type) {
    case Type.Null:
      return () => null;
    case Type.Int:
      return (index) => values[index];
    case Type.Float:
      if ((field.type as Float).precision === Precision.HALF) break;
      return (index) => values[index];
    case Type.Utf8:
    case Type.LargeUtf8: {
      // Buffer rather than TextDecoder, which would drop a leading U+FEFF.
      const bytes = Buffer.from(values.buffer, values.byteOffset, values.byteLength);
      return (index) => bytes.toString('utf8', Number(offsets[index]), Number(offsets[index + 1]));
    }
    case Type.Timestamp:
      return (index) => instant(values[index], (field.type as Timestamp).unit);
    case Type.Date:
      return (field.type as Date_).unit === DateUnit.DAY
        ? (index) => new Date(values[index] * MS_PER_DAY)
        : (index) => instant(values[index], 1);
    case Type.Decimal: {
      const { scale, bitWidth } = field.type as Decimal;
      const words = bitWidth / 32;
      return (index) => formatDecimal({ units: readUnscaled(values, index * words, words), scale });
    }
    case Type.List:
    case Type.LargeList:
    case Type.FixedSizeList:
      return listReader(data, field);
    case Type.Map: {
      const entries = listReader(data, field);
      return (index) => Object.fromEntries((entries(index) as Row[]).map(Object.values) as []);
    }
    case Type.Struct: {
      const fields: Field[] = field.type.children;
      const readers = fields.map((child, at) => readerOf(data.children[at]!, child));
      return (index) => {
        const row: Row = {};
        for (let at = 0; at < fields.length; at++) {
          setOwn(row, fields[at]!.name, readers[at]!(index));
        }
        return row;
      };
    }
    case Type.Dictionary: {
      const inner = field.clone({ type: field.type.dictionary });
      const entries = (data.dictionary?.data ?? []).flatMap((chunk) => valuesOf(chunk, inner));
      return (index) => entries[Number(values[index])];
    }
  }
  const vector = new Vector([data]);
  return (index) => vector.get(index);
}

function readerOf(data: Data, field: Field): (index: number) => unknown {
  const read = presentReader(data, field);
  return data.nullCount === 0 ? read : (index) => (isValid(data, index) ? read(index) : null);
}

/**
 * A column as plain values: `bigint` for 64-bit integers, exact text for decimals, `Date` for
 * timestamps (or the `bigint` count of the column's unit, where a `Date` cannot hold it exactly),
 * arrays for lists, and objects for structs and maps.
 */
export function valuesOf(data: Data, field: Field): unknown[] {
  const read = readerOf(data, field);
  const values = new Array<unknown>(data.length);
  for (let index = 0; index < data.length; index++) values[index] = read(index);
  return values;
}
