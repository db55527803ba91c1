// A column's values as Extended JSON: the text that the BSON decoder gives for the same values.
import { Precision, Type, util, type Data, type Field } from 'apache-arrow';
import { dataFromValues } from '../build.js';
import { decimal128Text, readUnscaled } from '../decimal.js';
import { isValid, itemRange, valuesOf } from '../values.js';
import { binarySubtypeOf, decoded, familyOf, isReference, mapKeyOf } from './fields.js';
import { meaningOf, membersOf } from './fields.js';
import { nanosPerUnit } from './numbers.js';

/** The text of one row. Undefined if Extended JSON cannot hold its value exactly. */
type Text = (row: number) => string | undefined;

const ISO_DATE_LIMIT = 253_402_300_800_000n;
/** The keys that make an object a value in Extended JSON, without their `$`, as a pattern. */
export const WRAPPER_NAMES =
  'oid|date|number(?:Int|Long|Double|Decimal)|binary|uuid|timestamp|regularExpression|regex|code|symbol|dbPointer|undefined|minKey|maxKey';
const WRAPPER_KEY = new RegExp(`^\\$(?:${WRAPPER_NAMES})$`);

const fitsInt64 = (value: bigint): boolean => BigInt.asIntN(64, value) === value;
const long = (value: bigint): string => `{"$numberLong":"${value}"}`;
const decimal = (text?: string): string | undefined => text && `{"$numberDecimal":"${text}"}`;

/** An escaped `$` is the same key to any JSON reader, but is never taken for a wrapper. */
export function keyText(name: string): string {
  return WRAPPER_KEY.test(name) ? `"\\u0024${name.slice(1)}":` : `${JSON.stringify(name)}:`;
}

function doubleText(value: number): string {
  if (!Number.isFinite(value)) return `{"$numberDouble":"${value}"}`;
  const digits = Object.is(value, -0) ? '-0' : String(value);
  return Number.isInteger(value) && Math.abs(value) < 1e21 ? `${digits}.0` : digits;
}

function dateText(nanos: bigint): string | undefined {
  const time = nanos / 1_000_000n;
  if (time * 1_000_000n !== nanos || !fitsInt64(time)) return undefined;
  if (time < 0n || time >= ISO_DATE_LIMIT) return `{"$date":${long(time)}}`;
  return `{"$date":"${new Date(Number(time)).toISOString().replace('.000Z', 'Z')}"}`;
}

function binaryText(bytes: Uint8Array, subtype: number): string {
  const base64 = Buffer.from(bytes).toString('base64');
  return `{"$binary":{"base64":"${base64}","subType":"${subtype.toString(16).padStart(2, '0')}"}}`;
}

function stringText(text: string, field: Field): string | undefined {
  switch (meaningOf(field)) {
    case 'extendedJson':
      return text;
    case 'objectId':
      return /^[\da-f]{24}$/i.test(text) ? `{"$oid":"${text.toLowerCase()}"}` : undefined;
    case 'uuid': {
      const hex = text.replaceAll('-', '');
      if (!/^[\da-f]{32}$/i.test(hex)) return undefined;
      return binaryText(Buffer.from(hex, 'hex'), binarySubtypeOf(field));
    }
    case 'decimal128':
      return `{"$numberDecimal":${JSON.stringify(text)}}`;
    case 'code':
      return `{"$code":${JSON.stringify(text)}}`;
    default:
      return JSON.stringify(text);
  }
}

function bytesText(bytes: Uint8Array, field: Field): string | undefined {
  const meaning = meaningOf(field);
  if (meaning === 'objectId') return stringText(Buffer.from(bytes).toString('hex'), field);
  return !meaning || meaning === 'uuid' ? binaryText(bytes, binarySubtypeOf(field)) : undefined;
}

function scalarText(data: Data, field: Field): Text {
  const { values } = data;
  const { type } = field;
  const plain = <T>(text: (value: T) => string | undefined): Text => {
    const all = valuesOf(data, field) as T[];
    return (row) => text(all[row]!);
  };
  switch (familyOf(field)) {
    case Type.Bool:
      return plain(String);
    case Type.Int:
      if (type.bitWidth < (type.isSigned ? 64 : 32)) return (row) => String(values[row]);
      return (row) => {
        const value = BigInt(values[row]);
        return fitsInt64(value) ? long(value) : decimal(String(value));
      };
    case Type.Float:
      if (type.precision !== Precision.HALF) return (row) => doubleText(values[row]);
      return (row) => doubleText(util.uint16ToFloat64(values[row]));
    case Type.Decimal: {
      const words = type.bitWidth / 32;
      return (row) => decimal(decimal128Text(readUnscaled(values, row * words, words), type.scale));
    }
    case Type.Date:
    case Type.Timestamp:
      return (row) => dateText(BigInt(values[row]) * nanosPerUnit(type)!);
    case Type.Utf8:
      return plain<string>((text) => stringText(text, field));
    case Type.Binary:
    case Type.FixedSizeBinary:
      return plain<Uint8Array>((bytes) => bytesText(bytes, field));
    default:
      return () => undefined;
  }
}

function joined(open: string, parts: (string | undefined)[], close: string): string | undefined {
  return parts.includes(undefined) ? undefined : open + parts.join(',') + close;
}

function spanned(data: Data, row: number, item: Text): (string | undefined)[] {
  const [start, end] = itemRange(data, row);
  return Array.from({ length: end - start }, (_, at) => item(start + at));
}

/** A struct's null mostly stands for a missing key, unless the key has never held anything else. */
function structText(data: Data, members: Field[], keepsNulls: boolean): Text {
  const keeps = keepsNulls || isReference(members);
  const entries = members.map((member, at) => ({
    key: keyText(member.name),
    text: jsonText(data.children[at]!, member, keeps),
    optional: !keeps && member.typeId !== Type.Null,
  }));
  return (row) => {
    const parts: (string | undefined)[] = [];
    for (const { key, text, optional } of entries) {
      const value = text(row);
      if (value !== 'null' || !optional) parts.push(value && key + value);
    }
    return joined('{', parts, '}');
  };
}

function presentText(data: Data, field: Field, keepsNulls: boolean): Text {
  const members = membersOf(field);
  switch (familyOf(field)) {
    case Type.Struct:
      return structText(data, members, keepsNulls);
    case Type.List: {
      const item = jsonText(data.children[0]!, members[0]!, keepsNulls);
      return (row) => joined('[', spanned(data, row, item), ']');
    }
    case Type.Map: {
      const [keyData, valueData] = data.children[0]!.children as [Data, Data];
      const keys = valuesOf(keyData, mapKeyOf(field));
      const value = jsonText(valueData, members[0]!, keepsNulls);
      const entry: Text = (at) => {
        const [key, text] = [keys[at], value(at)];
        return typeof key === 'string' ? text && keyText(key) + text : undefined;
      };
      return (row) => joined('{', spanned(data, row, entry), '}');
    }
    default:
      return scalarText(data, field);
  }
}

/** Gives each row's text, and `null` for a null. `keepsNulls`: no null field is left out. */
export function jsonText(data: Data, field: Field, keepsNulls: boolean): Text {
  if (data.typeId === Type.Null || data.nullCount === data.length) return () => 'null';
  if (data.typeId === Type.Dictionary) {
    const plain = decoded(field);
    return jsonText(dataFromValues(plain, valuesOf(data, field)), plain, keepsNulls);
  }
  const present = presentText(data, field, keepsNulls);
  return data.nullCount === 0 ? present : (row) => (isValid(data, row) ? present(row) : 'null');
}
