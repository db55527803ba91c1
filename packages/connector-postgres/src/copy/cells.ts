// One Arrow column as the values of a binary COPY.
import { asBuffer, ByteSink } from '@tidemark/bson-arrow';
import { nanosPerUnit } from '@tidemark/sdk/connector';
import { Type, type Data, type Field } from 'apache-arrow';
import { sqlTypeOf, TIMESTAMP, TIMESTAMPTZ } from '../catalog/columns.js';
import { eachRow, Misfit, type Tolerate } from '../values/misfit.js';
import { isIdentity, withoutNul } from '../values/mixed.js';
import { JsonRenderer, offsetsOf, textsOf, type WriteRow } from '../values/nested-to-json.js';
import { decimalAt, writeNumeric, writeNumericText } from '../values/numeric.js';
import * as times from '../values/times.js';

/** Values of one width as little-endian words, or values that are in their final bytes. */
export type Cells =
  | { readonly words: Int32Array; readonly width: 4 | 8 }
  | { readonly bytes: Uint8Array; readonly offsets: Int32Array };

const JSONB_VERSION = 1;
const WORD = 2 ** 32;

const wordsOf = ({ buffer, byteOffset, byteLength }: ArrayBufferView): Int32Array =>
  new Int32Array(buffer, byteOffset, byteLength >> 2);

function rendered(data: Data, writerFor: (out: ByteSink) => WriteRow): Cells {
  const out = new ByteSink(data.length * 16 + 16);
  const [write, offsets] = [writerFor(out), new Int32Array(data.length + 1)];
  eachRow(data.length, (row) => {
    if (data.getValid(row)) write(row);
    offsets[row + 1] = out.length;
  });
  return { bytes: out.written(), offsets };
}

function textCells(data: Data, tolerate: Tolerate): Cells {
  const { values, valueOffsets: offsets, length } = data;
  const hasNul = asBuffer(values).subarray(offsets[0], offsets[length]).includes(0);
  if (!hasNul) return { bytes: values, offsets };
  const textAt = textsOf(data);
  return rendered(data, (out) => (row) => out.text(withoutNul(textAt(row), tolerate)));
}

function writeUuid(out: ByteSink, text: string): void {
  const hex = text.replaceAll('-', '');
  out.reserve(16);
  if (hex.length !== 32 || out.bytes.write(hex, out.length, 'hex') !== 16) {
    throw new Misfit('text that is tagged as a UUID, but is none');
  }
  out.length += 16;
}

function inUnits(nanos: bigint, unit: bigint, name: string, tolerate: Tolerate): bigint {
  if (nanos % unit !== 0n) tolerate(`a time finer than a ${name}`, 'the time rounded down');
  return times.floorDivide(nanos, unit);
}

/** The count, or infinity where it is outside the range. */
function bounded(
  count: bigint,
  range: readonly bigint[],
  most: bigint,
  tolerate: Tolerate,
): bigint {
  if (count >= range[0]! && count < range[1]!) return count;
  tolerate("a date outside PostgreSQL's range", 'infinity or -infinity');
  return count < 0n ? -most - 1n : most;
}

function timestampCells(data: Data, tolerate: Tolerate): Cells {
  const unit = nanosPerUnit(data.type)!;
  const factor = unit < 1000n ? NaN : Number(unit / 1000n);
  const counts = new BigInt64Array(data.length);
  const [source, words] = [wordsOf(data.values), wordsOf(counts)];
  eachRow(data.length, (row) => {
    const since1970 = (source[row * 2 + 1]! * WORD + (source[row * 2]! >>> 0)) * factor;
    if (Math.abs(since1970) < 8e15) {
      // Within 250 years of 1970, a double is exact, and much quicker than a bigint.
      const micros = since1970 - times.EPOCH_MICROS;
      words[row * 2 + 1] = Math.floor(micros / WORD);
      words[row * 2] = micros - words[row * 2 + 1]! * WORD;
    } else if (data.getValid(row)) {
      const count = data.values[row] as bigint;
      if (count === times.MOST_INT64) counts[row] = count;
      else if (count === -times.MOST_INT64) counts[row] = count - 1n;
      else {
        const micros = inUnits(count * unit, 1000n, 'microsecond', tolerate);
        const stored = micros - BigInt(times.EPOCH_MICROS);
        counts[row] = bounded(stored, times.MICROS_RANGE, times.MOST_INT64, tolerate);
      }
    }
  });
  return { words, width: 8 };
}

function dateCells(data: Data, tolerate: Tolerate): Cells {
  const [unit, words] = [nanosPerUnit(data.type)!, new Int32Array(data.length)];
  eachRow(data.length, (row) => {
    if (!data.getValid(row)) return;
    const count = data.values[row] as number | bigint;
    if (count === times.MOST_INT32) words[row] = count;
    else if (count === -times.MOST_INT32) words[row] = count - 1;
    else {
      const days = inUnits(BigInt(count) * unit, times.NANOS_PER_DAY, 'day', tolerate);
      const stored = days - BigInt(times.EPOCH_DAYS);
      words[row] = Number(bounded(stored, times.DAYS_RANGE, BigInt(times.MOST_INT32), tolerate));
    }
  });
  return { words, width: 4 };
}

/** A time of day is microseconds. An interval has days and months after them. */
function spanCells(data: Data, tolerate: Tolerate): Cells {
  const unit = nanosPerUnit(data.type)!;
  return rendered(data, (out) => (row) => {
    const micros = inUnits(BigInt(data.values[row]) * unit, 1000n, 'microsecond', tolerate);
    if (BigInt.asIntN(64, micros) !== micros) throw new Misfit('a duration that is too long');
    out.reserve(8);
    out.view.setBigInt64((out.length += 8) - 8, micros);
    if (data.typeId === Type.Duration) out.int64(0n);
  });
}

function numericCells(data: Data): Cells {
  return rendered(data, (out) => {
    if (data.typeId === Type.Decimal) return (row) => writeNumeric(out, decimalAt(data, row));
    if (data.typeId === Type.Int) {
      return (row) => writeNumeric(out, { units: data.values[row], scale: 0 });
    }
    const textAt = textsOf(data);
    return (row) => writeNumericText(out, textAt(row));
  });
}

/** The values of a column that has at least one. What the null rows hold does not count. */
export function cellsOf(data: Data, field: Field, tolerate: Tolerate): Cells {
  const { values, offset } = data;
  switch (sqlTypeOf(field)) {
    case 'boolean':
      return rendered(data, (out) => (row) => {
        out.byte((values[(offset + row) >> 3] >> ((offset + row) & 7)) & 1);
      });
    case 'smallint':
      return rendered(data, (out) => (row) => (out.byte(values[row] >> 8), out.byte(values[row])));
    case 'integer':
      return { words: field.type.isSigned ? values : Int32Array.from(values), width: 4 };
    case 'bigint': {
      const wide = field.type.isSigned ? values : BigInt64Array.from(values as number[], BigInt);
      return { words: wordsOf(wide), width: 8 };
    }
    case 'real':
      return { words: wordsOf(values), width: 4 };
    case 'double precision':
      return { words: wordsOf(values), width: 8 };
    case 'text':
      return textCells(data, tolerate);
    case 'bytea':
      return { bytes: values, offsets: offsetsOf(data) };
    case 'uuid': {
      const textAt = textsOf(data);
      return rendered(data, (out) => (row) => writeUuid(out, textAt(row)));
    }
    case TIMESTAMP:
    case TIMESTAMPTZ:
      return timestampCells(data, tolerate);
    case 'date':
      return dateCells(data, tolerate);
    case 'time without time zone':
    case 'interval':
      return spanCells(data, tolerate);
    case 'jsonb':
      return rendered(data, (out) => {
        const write = new JsonRenderer(out, isIdentity(field.name), tolerate).present(data, field);
        return (row) => (out.byte(JSONB_VERSION), write(row));
      });
    default:
      return numericCells(data);
  }
}
