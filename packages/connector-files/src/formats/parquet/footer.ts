// The little of Parquet's footer that the library does not show. It is Thrift's compact encoding.
import { Type, type Field } from 'apache-arrow';
import { childrenOf, withChildren, withType } from '../../columns/fields.js';

const [STOP, TRUE, FALSE, BYTE, I16, I32, I64, DOUBLE, BINARY, LIST, STRUCT] = [
  0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 12,
] as const;
const [SCHEMA, KEY_VALUES] = [2, 5];
const [PHYSICAL_TYPE, CHILD_COUNT, LOGICAL_TYPE] = [1, 5, 10];
const UUID = 14;
export const ARROW_SCHEMA = 'ARROW:schema';

type Struct = Map<number, unknown>;

class ThriftReader {
  #at = 0;

  constructor(private readonly bytes: Buffer) {}

  /** The fields of a struct by their ids, as far as the one with the id `last`. */
  struct(last?: number): Struct {
    const fields: Struct = new Map();
    for (let id = 0, header; id !== last && (header = this.#byte()) !== STOP;) {
      id = header >> 4 ? id + (header >> 4) : this.#varint() / 2;
      const type = header & 15;
      fields.set(id, type === TRUE || type === FALSE ? type === TRUE : this.#value(type));
    }
    return fields;
  }

  /** Gives structs, lists and integers that are not negative, and passes over the rest. */
  #value(type: number): unknown {
    if (type === STRUCT) return this.struct();
    if (type === I16 || type === I32 || type === I64) return this.#varint() / 2;
    if (type === TRUE || type === FALSE || type === BYTE) return this.#byte();
    if (type === LIST) {
      const header = this.#byte();
      const items: unknown[] = [];
      const count = header >> 4 === 15 ? this.#varint() : header >> 4;
      if (count > this.bytes.length) throw new RangeError('its footer is broken');
      while (items.length < count) items.push(this.#value(header & 15));
      return items;
    }
    if (type !== DOUBLE && type !== BINARY) throw new RangeError('its footer is broken');
    const length = type === DOUBLE ? 8 : this.#varint();
    this.#at += length;
    if (this.#at > this.bytes.length) throw new RangeError('its footer is broken');
    return undefined;
  }

  #byte(): number {
    return this.bytes.readUInt8(this.#at++);
  }

  #varint(): number {
    for (let value = 0, scale = 1; scale < 2 ** 70; scale *= 128) {
      const byte = this.#byte();
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
    throw new RangeError('its footer is broken');
  }
}

/** The leaf columns, in the file's order. */
function leaves(footer: Buffer): Struct[] {
  const elements = new ThriftReader(footer).struct(SCHEMA).get(SCHEMA);
  if (!Array.isArray(elements) || !elements.every((element) => element instanceof Map)) {
    throw new RangeError('its footer is broken');
  }
  return (elements.slice(1) as Struct[]).filter(
    (element) => !element.get(CHILD_COUNT) && element.has(PHYSICAL_TYPE),
  );
}

export function physicalTypes(footer: Buffer): unknown[] {
  return leaves(footer).map((leaf) => leaf.get(PHYSICAL_TYPE));
}

/** Whether each leaf column is declared a UUID. */
export function uuidLeaves(footer: Buffer): boolean[] {
  return leaves(footer)
    .map((leaf) => leaf.get(LOGICAL_TYPE))
    .map((type) => type instanceof Map && type.has(UUID));
}

/** The fields with each leaf changed. `change` gets the leaf's place in the file's order. */
export function mapLeaves(fields: Field[], change: (leaf: Field, at: number) => Field): Field[] {
  let at = 0;
  const visit = (field: Field): Field => {
    const children = childrenOf(field.type).map(visit);
    if (children.length === 0 && field.typeId !== Type.Struct) return change(field, at++);
    return withType(field, withChildren(field.type, children));
  };
  return fields.map(visit);
}

/** Bytes to put after a file, which give it the same footer with one key and value as metadata. */
export function footerWith(footer: Buffer, key: string, value: string): Buffer {
  const text = (content: string): Buffer[] => {
    const head = [(1 << 4) | BINARY];
    let size = Buffer.byteLength(content);
    for (; size >= 128; size >>>= 7) head.push((size & 127) | 128);
    return [Buffer.from([...head, size]), Buffer.from(content)];
  };
  const changed = Buffer.concat([
    footer.subarray(0, -1),
    Buffer.from([LIST, KEY_VALUES * 2, (1 << 4) | STRUCT]),
    ...text(key),
    ...text(value),
    Buffer.from([STOP, STOP]),
  ]);
  const end = Buffer.from('....PAR1');
  end.writeUInt32LE(changed.length);
  return Buffer.concat([changed, end]);
}
