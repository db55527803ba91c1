// The little of Parquet's footer that the library does not show.
import { Type, type Field } from 'apache-arrow';
import { withType } from '@tidemark/sdk/connector';
import { childrenOf, withChildren } from '../../columns/fields.js';
import { BINARY, LIST, STOP, STRUCT, structsIn, ThriftReader, withoutFields } from './thrift.js';
import type { Place, Struct } from './thrift.js';

// The ids of fields and the numbers of types, as the Parquet format has them.
const [SCHEMA, ROW_GROUPS, KEY_VALUES, ENCRYPTION] = [2, 4, 5, 8];
const [PHYSICAL_TYPE, CHILD_COUNT, CONVERTED_TYPE, LOGICAL_TYPE] = [1, 5, 6, 10];
const [CHUNKS, CHUNK_FACTS, CODEC] = [1, 3, 4];
const [KEY, VALUE] = [1, 2];
const [INT96, ENUM, UUID, VARIANT, INTERVAL, LZO] = [3, 4, 14, 16, 21, 3];
export const ARROW_SCHEMA = 'ARROW:schema';

/** What a leaf column is, where the library does not read it as that. */
export type LeafKind = 'int96' | 'uuid' | 'interval' | 'enum' | undefined;

export interface Footer {
  readonly bytes: Buffer;
  readonly metadata: ReadonlyMap<string, Buffer>;
  /** In the file's order. */
  readonly leaves: readonly LeafKind[];
  /** For each column, what makes it unreadable, if anything does. */
  readonly unread: readonly (string | undefined)[];
  readonly groups: readonly Struct[];
  readonly encrypted: boolean;
}

function hasLogicalType(element: Struct, type: number): boolean {
  const logical = element.get(LOGICAL_TYPE);
  return logical instanceof Map && logical.has(type);
}

function kindOf(leaf: Struct): LeafKind {
  if (leaf.get(PHYSICAL_TYPE) === INT96) return 'int96';
  if (leaf.get(CONVERTED_TYPE) === INTERVAL) return 'interval';
  if (leaf.get(CONVERTED_TYPE) === ENUM || hasLogicalType(leaf, ENUM)) return 'enum';
  return hasLogicalType(leaf, UUID) ? 'uuid' : undefined;
}

export function parseFooter(bytes: Buffer): Footer {
  const file = new ThriftReader(bytes).struct();
  const leaves: LeafKind[] = [];
  const columnOfLeaf: number[] = [];
  const unread: (string | undefined)[] = [];
  let [column, toCome] = [-1, 0];
  for (const element of structsIn(file, SCHEMA).slice(1)) {
    if (toCome === 0) column++;
    else toCome--;
    const children = Number(element.get(CHILD_COUNT) ?? 0);
    toCome += children;
    if (hasLogicalType(element, VARIANT)) unread[column] = 'the type VARIANT';
    if (children > 0 || !element.has(PHYSICAL_TYPE)) continue;
    leaves.push(kindOf(element));
    columnOfLeaf.push(column);
  }
  const groups = structsIn(file, ROW_GROUPS);
  for (const group of groups) {
    structsIn(group, CHUNKS).forEach((chunk, leaf) => {
      const facts = chunk.get(CHUNK_FACTS);
      if (!(facts instanceof Map) || facts.get(CODEC) !== LZO) return;
      unread[columnOfLeaf[leaf] ?? 0] = 'values packed with LZO';
    });
  }
  const metadata = new Map<string, Buffer>();
  for (const pair of structsIn(file, KEY_VALUES)) {
    const value = pair.get(VALUE);
    if (value instanceof Buffer) metadata.set(String(pair.get(KEY)), value);
  }
  return { bytes, metadata, leaves, unread, groups, encrypted: file.has(ENCRYPTION) };
}

/** The footer with each INTERVAL declared as the bare bytes that it is stored in. */
export function withBareIntervals(footer: Buffer): Buffer {
  const places = new Map<Struct, Place>();
  const reader = new ThriftReader(footer, (struct, id, place) => {
    if (id === CONVERTED_TYPE && struct.get(id) === INTERVAL) places.set(struct, place);
  });
  const elements = structsIn(reader.struct(SCHEMA), SCHEMA);
  return withoutFields(
    footer,
    elements.flatMap((element) => places.get(element) ?? []),
  );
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

/** The same footer, with an Arrow schema as its only metadata. */
export function withHint(footer: Buffer, hint: string): Buffer {
  const text = (content: string): Buffer[] => {
    const head = [(1 << 4) | BINARY];
    let size = Buffer.byteLength(content);
    for (; size >= 128; size >>>= 7) head.push((size & 127) | 128);
    return [Buffer.from([...head, size]), Buffer.from(content)];
  };
  return Buffer.concat([
    footer.subarray(0, -1),
    Buffer.from([LIST, KEY_VALUES * 2, (1 << 4) | STRUCT]),
    ...text(ARROW_SCHEMA),
    ...text(hint),
    Buffer.from([STOP, STOP]),
  ]);
}

/** Bytes to put after a file, which give it another footer. */
export function asTail(footer: Buffer): Buffer {
  const end = Buffer.from('....PAR1');
  end.writeUInt32LE(footer.length);
  return Buffer.concat([footer, end]);
}
