// apache-arrow follows the offsets and counts in a file's FlatBuffers without checking them, so one
// changed byte can make it loop for minutes. This walks the same paths first, within the bytes.

/** A vector of items of that many bytes (text is 1), a table, or a vector of tables. */
type Slot = number | { table: Layout } | { tables: Layout } | { union: Record<number, Layout> };
/** The slots of a table that hold an offset, by their numbers in the Arrow format. */
type Layout = Record<number, Slot>;

const TEXT = 1;
const METADATA: Slot = { tables: { 0: TEXT, 1: TEXT } };
const [TIMESTAMP, UNION] = [10, 14];
const FIELD: Layout = {
  0: TEXT,
  3: { union: { [TIMESTAMP]: { 1: TEXT }, [UNION]: { 1: 4 } } },
  6: METADATA,
};
FIELD[5] = { tables: FIELD };
const SCHEMA: Layout = { 1: { tables: FIELD }, 2: METADATA };
const BATCH: Layout = { 1: 16, 2: 16, 4: 8 };
const ROOTS = {
  message: { 2: { union: { 1: SCHEMA, 2: { 1: { table: BATCH } }, 3: BATCH } }, 4: METADATA },
  footer: { 1: { table: SCHEMA }, 2: 24, 3: 24, 4: METADATA },
} satisfies Record<string, Layout>;

/** Writers may share a text among fields, so the same bytes can be met more than once. */
const MOST_VISITS = 32;

/** Returns the bytes, or throws a RangeError. */
export function checkedMetadata(bytes: Buffer, root: keyof typeof ROOTS): Buffer {
  let budget = MOST_VISITS * bytes.length;
  const follow = (at: number): number => at + bytes.readUInt32LE(at);

  function vector(at: number, itemBytes: number): number {
    const count = bytes.readUInt32LE(at);
    budget -= count * itemBytes;
    if (at + 4 + count * itemBytes > bytes.length || budget < 0) throw new RangeError();
    return count;
  }

  function table(at: number, layout: Layout): void {
    const slots = at - bytes.readInt32LE(at);
    const offsetOf = (slot: number): number =>
      4 + 2 * slot < bytes.readUInt16LE(slots) ? bytes.readUInt16LE(slots + 4 + 2 * slot) : 0;
    for (const [number, slot] of Object.entries(layout)) {
      const offset = offsetOf(Number(number));
      if (offset === 0) continue;
      const target = follow(at + offset);
      if (typeof slot === 'number') vector(target, slot);
      else if ('table' in slot) table(target, slot.table);
      else if ('union' in slot) {
        const kind = offsetOf(Number(number) - 1);
        table(target, (kind && slot.union[bytes.readUInt8(at + kind)]) || {});
      } else {
        for (let item = vector(target, 4); item > 0; item--)
          table(follow(target + 4 * item), slot.tables);
      }
    }
  }

  try {
    table(follow(0), ROOTS[root]);
  } catch (cause) {
    throw new RangeError(`a ${root} is broken`, { cause });
  }
  return bytes;
}
