import { DateUnit, Precision, Schema, Type, type Data, type Field } from 'apache-arrow';
import { asBuffer, ByteSink, encodeBatch, ISO_DATE_LIMIT } from '@tidemark/bson-arrow';
import { writeDouble, writeInteger, writeIsoDate, writeJson } from '@tidemark/bson-arrow';
import type { EncodeOptions } from '@tidemark/bson-arrow';
import { batchOf, MS_PER_DAY, tagOf, valuesOf } from '@tidemark/sdk/connector';
import { COMMA, DOT, QUOTE } from '../ascii.js';
import type { TextCells } from './text-cells.js';
import { clockText, durationText, instantText } from './times.js';

/** Writes the cell of a row that is not null. */
export type CellWriter = (out: ByteSink, row: number) => void;

export interface CellStyle {
  readonly cells: TextCells;
  readonly mark: number;
  /** For what is written as JSON. */
  readonly encoding: EncodeOptions;
}

const [TRUE, FALSE] = [Buffer.from('true'), Buffer.from('false')];
const ISO_TIME_LENGTH = 'T00:00:00Z'.length;
/** A scalar in Extended JSON whose text says enough without its wrapper. */
const WRAPPED = /^\{"\$(?:oid|date|numberLong|numberInt|numberDouble|numberDecimal)":"([^"]*)"\}$/;

const halvesOf = ({ values }: Data): Int32Array =>
  new Int32Array(values.buffer, values.byteOffset, values.length * 2);

/** A 64-bit integer as a number. Past 2^53 it is rounded, and so is no safe integer. */
const int64At = (halves: Int32Array, row: number): number =>
  halves[row * 2 + 1]! * 2 ** 32 + (halves[row * 2]! >>> 0);

function integers(data: Data): CellWriter {
  const { values, type } = data;
  if (values.BYTES_PER_ELEMENT < 8) return (out, row) => writeInteger(out, values[row]);
  const halves = halvesOf(data);
  const least = (type as { isSigned?: boolean }).isSigned ? -Infinity : 0;
  return (out, row) => {
    const value = int64At(halves, row);
    if (Number.isSafeInteger(value) && value >= least) writeInteger(out, value);
    else out.text(String(values[row]));
  };
}

function instants(data: Data, unit: number, isZoned: boolean): CellWriter {
  const halves = halvesOf(data);
  return (out, row) => {
    const time = unit === 1 ? int64At(halves, row) : -1;
    if (time >= 0 && time < ISO_DATE_LIMIT) writeIsoDate(out, time);
    else out.text(instantText(data.values[row], unit));
    if (!isZoned) out.length--;
  };
}

function days({ values }: Data): CellWriter {
  return (out, row) => {
    const time = values[row] * MS_PER_DAY;
    if (time >= 0 && time < ISO_DATE_LIMIT) writeIsoDate(out, time);
    else out.text(instantText(BigInt(values[row]) * 86_400n, 0));
    out.length -= ISO_TIME_LENGTH;
  };
}

/** A mixed column holds JSON. Its text and plain values are written as other columns' are. */
function mixedCell(out: ByteSink, json: Buffer, { cells }: CellStyle): void {
  if (json[0] === QUOTE) {
    const text = Buffer.from(JSON.parse(json.toString()) as string);
    return cells.text(out, text, 0, text.length);
  }
  const inner = json.length < 80 ? WRAPPED.exec(json.toString('latin1'))?.[1] : undefined;
  const bytes = inner === undefined ? json : Buffer.from(inner);
  cells.value(out, bytes, 0, bytes.length);
}

function texts(data: Data, field: Field, style: CellStyle): CellWriter {
  const { cells } = style;
  const bytes = asBuffer(data.values);
  const offsets: Int32Array = data.valueOffsets;
  const tag = tagOf(field);
  if (tag === 'extendedJson') {
    return (out, row) => mixedCell(out, bytes.subarray(offsets[row], offsets[row + 1]), style);
  }
  if (tag === 'objectId' || tag === 'uuid' || tag === 'decimal128') {
    const plain: CellWriter = (out, row) =>
      cells.value(out, bytes, offsets[row]!, offsets[row + 1]!);
    return tag === 'decimal128' ? marked(plain, style) : plain;
  }
  return (out, row) => cells.text(out, bytes, offsets[row]!, offsets[row + 1]!);
}

/** Lists, maps and the rare types go through the codec, as Extended JSON. */
function asJson(data: Data, field: Field, style: CellStyle): CellWriter {
  const column = batchOf(new Schema([field]), [data], data.length);
  const { bytes, starts } = encodeBatch(column, style.encoding);
  const valueOffset = 4 + 1 + Buffer.byteLength(field.name) + 1;
  const json = new ByteSink();
  return (out, row) => {
    json.length = 0;
    writeJson(json, bytes, bytes[starts[row]! + 4]!, starts[row]! + valueOffset, 'exact');
    mixedCell(out, json.written(), style);
  };
}

function binaries(data: Data, field: Field, style: CellStyle): CellWriter {
  const extension = field.metadata.get('ARROW:extension:name');
  const isUuid = extension === 'arrow.uuid' || tagOf(field) === 'uuid';
  if (!isUuid && /^pymongoarrow\.(objectid|decimal128)$/.test(extension ?? '')) {
    return asJson(data, field, style);
  }
  const values = valuesOf(data, field) as Uint8Array[];
  return (out, row) => {
    const value = asBuffer(values[row]!);
    const text = isUuid
      ? value.toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
      : value.toString('base64');
    style.cells.text(out, Buffer.from(text), 0, text.length);
  };
}

/** Gives numbers a decimal comma, where that was asked for. */
function marked(write: CellWriter, { mark }: CellStyle): CellWriter {
  if (mark === DOT) return write;
  return (out, row) => {
    const start = out.length;
    write(out, row);
    for (let at = start; at < out.length; at++) if (out.bytes[at] === DOT) out.bytes[at] = COMMA;
  };
}

function unquotedWriter(data: Data, field: Field, style: CellStyle): CellWriter | undefined {
  const { values } = data;
  const { type } = field;
  switch (field.typeId) {
    case Type.Bool:
      return (out, row) => out.copy(values[row >> 3] & (1 << (row & 7)) ? TRUE : FALSE);
    case Type.Int:
      return integers(data);
    case Type.Float: {
      const numbers = type.precision === Precision.HALF ? valuesOf(data, field) : values;
      return marked((out, row) => writeDouble(out, numbers[row]), style);
    }
    case Type.Decimal: {
      const decimals = valuesOf(data, field) as string[];
      return marked((out, row) => out.text(decimals[row]!), style);
    }
    case Type.Timestamp:
      return instants(data, type.unit, Boolean(type.timezone));
    case Type.Date:
      return type.unit === DateUnit.DAY ? days(data) : instants(data, 1, true);
    case Type.Time:
      return (out, row) => out.text(clockText(BigInt(values[row]), type.unit));
    case Type.Duration:
      return (out, row) => out.text(durationText(values[row], type.unit));
    default:
      return undefined;
  }
}

/** The writer of a plain column's cells. */
export function cellWriterFor(data: Data, field: Field, style: CellStyle): CellWriter {
  if (field.typeId === Type.Null) return () => undefined;
  const isBinary = field.typeId === Type.Binary || field.typeId === Type.FixedSizeBinary;
  if (isBinary) return binaries(data, field, style);
  if (field.typeId === Type.Utf8) return texts(data, field, style);
  return unquotedWriter(data, field, style) ?? asJson(data, field, style);
}
