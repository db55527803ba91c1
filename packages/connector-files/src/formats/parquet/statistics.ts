// The least and greatest value of a column in a row group, from the footer.
import { isUtf8 } from 'node:buffer';
import { DateUnit, Type, type Date_, type Field, type Int } from 'apache-arrow';
import { MS_PER_DAY, nanosPerUnit, type ValueRange } from '@tidemark/sdk/connector';
import { childrenOf } from '../../columns/fields.js';
import type { Footer } from './footer.js';
import { structsIn, type Struct } from './thrift.js';

// The ids of fields and the numbers of types, as the Parquet format has them.
const [CHUNKS, ROWS, CHUNK_FACTS] = [1, 3, 3];
const [PHYSICAL_TYPE, PATH, STATISTICS] = [1, 3, 12];
/** The older `min` and `max` are left aside: their writers ordered text and unsigned numbers wrongly. */
const [NULLS, MAX_VALUE, MIN_VALUE] = [3, 5, 6];
const [BOOLEAN, INT32, INT64, FLOAT, DOUBLE, BYTES] = [0, 1, 2, 4, 5, 6];
const WIDTHS = [1, 4, 8, undefined, 4, 8];

function fieldAt(fields: Field[], [name, ...rest]: readonly string[]): Field | undefined {
  const field = fields.find((each) => each.name === name);
  if (!field || rest.length === 0) return field;
  return field.typeId === Type.Struct ? fieldAt(childrenOf(field.type), rest) : undefined;
}

/** `side` is -1 for the least value and 1 for the greatest: the way in which a time is rounded. */
function boundOf(bytes: unknown, physical: number, field: Field, side: bigint): ValueRange['min'] {
  if (!(bytes instanceof Buffer)) return undefined;
  if (physical !== BYTES && bytes.length !== WIDTHS[physical]) return undefined;
  const { typeId, type } = field;
  if (typeId === Type.Bool && physical === BOOLEAN) return bytes[0] !== 0;
  if (typeId === Type.Int && (physical === INT32 || physical === INT64)) {
    const signed = physical === INT32 ? BigInt(bytes.readInt32LE()) : bytes.readBigInt64LE();
    return (type as Int).isSigned ? signed : BigInt.asUintN(bytes.length * 8, signed);
  }
  if (typeId === Type.Float && (physical === FLOAT || physical === DOUBLE)) {
    const value = physical === FLOAT ? bytes.readFloatLE() : bytes.readDoubleLE();
    return Number.isNaN(value) ? undefined : value;
  }
  if (typeId === Type.Date && physical === INT32 && (type as Date_).unit === DateUnit.DAY) {
    return bytes.readInt32LE() * MS_PER_DAY;
  }
  if (typeId === Type.Timestamp && physical === INT64) {
    const nanos = bytes.readBigInt64LE() * nanosPerUnit(type)!;
    return nanos / 1_000_000n + (nanos % 1_000_000n === 0n ? 0n : side);
  }
  // A writer may have cut a long text in the middle of a character.
  return typeId === Type.Utf8 && physical === BYTES && isUtf8(bytes) ? bytes.toString() : undefined;
}

function chunkAt(group: Struct, path: readonly string[]): Struct | undefined {
  const isAtPath = (facts: unknown): facts is Struct => {
    const names = facts instanceof Map ? (facts.get(PATH) as unknown) : undefined;
    return (
      Array.isArray(names) &&
      names.length === path.length &&
      names.every((name, at) => String(name) === path[at])
    );
  };
  return structsIn(group, CHUNKS)
    .map((chunk) => chunk.get(CHUNK_FACTS))
    .find(isAtPath);
}

/** `fields` are the plain ones that hold the path. */
export function rangeIn(
  footer: Footer,
  fields: Field[],
  piece: number,
  path: readonly string[],
): ValueRange | undefined {
  const [group, field] = [footer.groups[piece], fieldAt(fields, path)];
  const chunk = group && chunkAt(group, path);
  const statistics = chunk?.get(STATISTICS);
  if (!field || !chunk || !(statistics instanceof Map)) return undefined;
  if (childrenOf(field.type).length > 0) return undefined;
  const physical = Number(chunk.get(PHYSICAL_TYPE));
  const nulls = statistics.get(NULLS) as unknown;
  const hasBounds = statistics.has(MIN_VALUE) || statistics.has(MAX_VALUE);
  const isBlank = field.typeId === Type.Null || (nulls === group.get(ROWS) && !hasBounds);
  return {
    min: boundOf(statistics.get(MIN_VALUE), physical, field, -1n),
    max: boundOf(statistics.get(MAX_VALUE), physical, field, 1n),
    nulls: isBlank ? 'all' : nulls === 0 && hasBounds ? 'none' : undefined,
  };
}
