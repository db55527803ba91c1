// Nested Arrow values as the plain JSON that SQL expects. The column's comment keeps their types.
import { asBuffer, type ByteSink } from '@tidemark/bson-arrow';
import { formatDecimal, nanosPerUnit, parseDecimal, tagOf } from '@tidemark/sdk/connector';
import { Type, type Data, type Field } from 'apache-arrow';
import { Misfit, NUL, type Tolerate } from './misfit.js';
import { mixedToJsonb, repeatedKey, withoutNul } from './mixed.js';
import { decimalAt } from './numeric.js';
import { isoText } from './times.js';

/** Appends the JSON of one row. */
export type WriteRow = (row: number) => void;

const [QUOTE, BACKSLASH, COMMA, COLON] = [34, 92, 44, 58];

/** Builds the functions that write one column. */
export class JsonRenderer {
  constructor(
    private readonly out: ByteSink,
    private readonly keepsOrder: boolean,
    private readonly tolerate: Tolerate,
  ) {}

  /** For the rows that are not null. */
  present(data: Data, field: Field): WriteRow {
    if (field.typeId === Type.Struct) return this.struct(data, field.type.children);
    if (field.typeId === Type.List) return this.list(data, field.type.children[0]);
    if (field.typeId === Type.Map) return this.map(data, field.type.children[0].type.children[1]);
    const tag = tagOf(field);
    if (field.typeId === Type.Utf8 && tag !== 'extendedJson' && tag !== 'decimal128') {
      return this.quoted(data);
    }
    const text = this.scalar(data, field);
    return (row) => this.out.text(text(row));
  }

  private nullable(data: Data, field: Field): WriteRow {
    if (field.typeId === Type.Null) return () => this.out.text('null');
    const write = this.present(data, field);
    if (data.nullCount === 0) return write;
    return (row) => (data.getValid(row) ? write(row) : this.out.text('null'));
  }

  /** A null field is left out, so that rows from before a field was added look like later ones. */
  private struct(data: Data, fields: readonly Field[]): WriteRow {
    const { out } = this;
    const members = fields.flatMap((field, at) => {
      const child = data.children[at]!;
      if (field.typeId === Type.Null) return [];
      if (field.name.includes('\0')) throw new Misfit('a name with a NUL character');
      if (fields.findIndex(({ name }) => name === field.name) < at) throw repeatedKey(field.name);
      const key = Buffer.from(`${JSON.stringify(field.name)}:`);
      return [{ key, child, write: this.present(child, field) }];
    });
    return (row) => {
      out.byte(123);
      const start = out.length;
      for (const { key, child, write } of members) {
        if (!child.getValid(row)) continue;
        if (out.length > start) out.byte(COMMA);
        out.copy(key);
        write(row);
      }
      out.byte(125);
    };
  }

  private spanned({ valueOffsets }: Data, open: number, item: WriteRow): WriteRow {
    const { out } = this;
    return (row) => {
      out.byte(open);
      for (let at = valueOffsets[row]!; at < valueOffsets[row + 1]!; at++) {
        if (at > valueOffsets[row]!) out.byte(COMMA);
        item(at);
      }
      // In ASCII, each closing bracket stands two after its opening one.
      out.byte(open + 2);
    };
  }

  private list(data: Data, item: Field): WriteRow {
    return this.spanned(data, 91, this.nullable(data.children[0]!, item));
  }

  private map(data: Data, field: Field): WriteRow {
    const [keys, values] = data.children[0]!.children as [Data, Data];
    const [keyAt, writeValue] = [textsOf(keys), this.nullable(values, field)];
    const seen = new Set<string>();
    const write = this.spanned(data, 123, (at) => {
      const key = withoutNul(keyAt(at), this.tolerate);
      if (seen.has(key)) throw repeatedKey(key);
      seen.add(key);
      this.out.text(JSON.stringify(key));
      this.out.byte(COLON);
      writeValue(at);
    });
    return (row) => (seen.clear(), write(row));
  }

  private quoted({ values, valueOffsets }: Data): WriteRow {
    const { out } = this;
    return (row) => {
      const end = valueOffsets[row + 1]!;
      let hasNul = false;
      out.byte(QUOTE);
      out.reserve(end - valueOffsets[row]!);
      for (let at = valueOffsets[row]!; at < end; at++) {
        const byte = values[at] as number;
        if (byte >= 32 && byte !== QUOTE && byte !== BACKSLASH) out.bytes[out.length++] = byte;
        else {
          hasNul ||= byte === 0;
          out.text(byte === 0 ? '\uFFFD' : JSON.stringify(String.fromCharCode(byte)).slice(1, -1));
          out.reserve(end - at);
        }
      }
      out.byte(QUOTE);
      if (hasNul) this.tolerate(...NUL);
    };
  }

  private scalar(data: Data, field: Field): (row: number) => string {
    const { values, offset } = data;
    switch (field.typeId) {
      case Type.Bool:
        return (row) => String(((values[(offset + row) >> 3] >> ((offset + row) & 7)) & 1) === 1);
      case Type.Float:
        return (row) => floatText(values[row]);
      case Type.Decimal:
        return (row) => formatDecimal(decimalAt(data, row));
      case Type.Binary:
      case Type.FixedSizeBinary: {
        const [bytes, offsets] = [asBuffer(values), offsetsOf(data)];
        return (row) => `"${bytes.toString('base64', offsets[row], offsets[row + 1])}"`;
      }
      case Type.Date:
      case Type.Timestamp: {
        const unit = nanosPerUnit(field.type)!;
        return (row) => timeText(BigInt(values[row]), unit, field);
      }
      case Type.Utf8: {
        const textAt = textsOf(data);
        if (tagOf(field) === 'decimal128') return (row) => decimalText(textAt(row));
        return (row) => mixedToJsonb(textAt(row), this.keepsOrder, this.tolerate);
      }
      default:
        return (row) => String(values[row]);
    }
  }
}

export function offsetsOf({ typeId, valueOffsets, stride, length }: Data): Int32Array {
  if (typeId !== Type.FixedSizeBinary) return valueOffsets;
  return Int32Array.from({ length: length + 1 }, (_, row) => row * stride);
}

export function textsOf({ values, valueOffsets }: Data): (row: number) => string {
  const bytes = asBuffer(values ?? new Uint8Array());
  return (row) => bytes.toString('utf8', valueOffsets[row], valueOffsets[row + 1]);
}

/** JSON has no NaN and no infinity, and jsonb no -0. As text, SQL can still cast them. */
function floatText(value: number): string {
  if (Object.is(value, -0)) return '"-0"';
  return Number.isFinite(value) ? String(value) : `"${value}"`;
}

function decimalText(text: string): string {
  const exact = parseDecimal(text);
  return exact ? formatDecimal(exact) : JSON.stringify(text);
}

/** A time that has no text in ISO 8601 stays the count of its unit. */
function timeText(count: bigint, unit: bigint, { typeId, type }: Field): string {
  const iso = isoText(count * unit);
  if (iso === undefined) return String(count);
  if (typeId === Type.Date) return `"${iso.replace('T00:00:00.000Z', '')}"`;
  return `"${type.timezone ? iso : iso.slice(0, -1)}"`;
}
