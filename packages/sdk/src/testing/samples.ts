import { Binary, Bool, Decimal, Field, Float64, Int32, Int64, List } from 'apache-arrow';
import { Schema, Struct, TimestampMillisecond, Utf8, type DataType } from 'apache-arrow';
import type { Row } from '../arrow/values.js';

/** Rows with the schema that they are written in. */
export interface Sample {
  readonly schema: Schema;
  readonly rows: readonly Row[];
}

const field = (name: string, type: DataType): Field => new Field(name, type, true);

const LABELS = ['apple', 'Apple', '', null, "o'clock", '50%', 'a.c', 'é', '$id', '10', '9'];

/** Rows `from` to `to`. `id` is unique; `n` and `label` have nulls and duplicates. */
export function numbered(from: number, to: number): Sample {
  const ids = Array.from({ length: to - from + 1 }, (_, index) => from + index);
  return {
    schema: new Schema([
      field('id', new Int32()),
      field('n', new Int32()),
      field('label', new Utf8()),
    ]),
    rows: ids.map((id) => ({
      id,
      n: id % 7 === 0 ? null : (id % 5) - 2,
      label: LABELS[id % LABELS.length],
    })),
  };
}

export const STANDARD = numbered(1, 60);
export const ABOVE_20 = numbered(21, 60).rows;
export const EMPTY = numbered(1, 0);

function columns(names: string[], type: DataType, values: unknown[]): Sample {
  return {
    schema: new Schema([field('id', new Int32()), ...names.map((name) => field(name, type))]),
    rows: [...values, null].map((value, id) =>
      Object.fromEntries([['id', id], ...names.map((name) => [name, value])]),
    ),
  };
}

const typed = (type: DataType, ...values: unknown[]): Sample => columns(['value'], type, values);
const named = (...names: string[]): Sample => columns(names, new Utf8(), ['a', 'b']);
const point = new Struct([field('x', new Int32()), field('tag', new Utf8())]);

/** What stores tend to get wrong. Each must come back exactly, or be refused with an error. */
export const AWKWARD = {
  int32: typed(new Int32(), 0, -(2 ** 31), 2 ** 31 - 1),
  int64: typed(new Int64(), 2n ** 53n + 1n, -(2n ** 63n), 2n ** 63n - 1n),
  float64: typed(new Float64(), 0.1, 3, 5e-324, -1.7976931348623157e308),
  'NaN and infinities': typed(new Float64(), NaN, Infinity, -Infinity),
  boolean: typed(new Bool(), true, false),
  text: typed(new Utf8(), '', ' 007 ', 'null', '\'";\\\n', '\uFEFFé😀', 'x'.repeat(70_000)),
  'text with NUL': typed(new Utf8(), 'a\0b'),
  binary: typed(new Binary(), new Uint8Array([0, 255, 10]), new Uint8Array()),
  timestamp: typed(new TimestampMillisecond('UTC'), new Date(-1), new Date(1709280000250)),
  decimal: typed(new Decimal(2, 30), '-0.07', '1234567890123456789012345678.91'),
  list: typed(new List(field('item', new Utf8())), [], ['a', null]),
  struct: typed(point, { x: 1, tag: 'a' }, { x: null, tag: 'b' }),
  'list of structs': typed(new List(field('item', point)), [], [{ x: 1, tag: null }, null]),
  'names with punctuation': named('two words', 'select', 'quo"te', "it's", 'größe', '1', 'a;--'),
  'names with a dot': named('a.b'),
  'names with a dollar': named('$price'),
  'names that differ by case': named('name', 'Name'),
  'names from Object.prototype': named('__proto__', 'constructor', 'toString'),
};

/** The name of a kind of awkward data. */
export type AwkwardCase = keyof typeof AWKWARD;
