// Spark and Hive store timestamps as INT96. The library reads those as 64-bit nanoseconds, and a
// date outside 1677 to 2262 silently wraps round. So they are read as microseconds, and once more as
// nanoseconds, which shows whether digits were cut.
import { TimestampMicrosecond, Type } from 'apache-arrow';
import type { Data, Schema, Timestamp, TimeUnit } from 'apache-arrow';
import { TidemarkError } from '@tidemark/sdk';
import { withType } from '@tidemark/sdk/connector';
import { sameType } from '../../columns/fields.js';
import type { TableFile } from '../format.js';
import { ARROW_SCHEMA, mapLeaves, type Footer } from './footer.js';
import { encodeHint } from './hint.js';

/** A hint that asks for microseconds, or undefined where the file needs none. */
export function microsecondHint({ metadata, leaves }: Footer, stored: Schema): string | undefined {
  // A writer that left an Arrow schema has said which unit holds its values.
  if (metadata.has(ARROW_SCHEMA) || !leaves.includes('int96')) return undefined;
  return encodeHint(
    mapLeaves(stored.fields, (field, at) =>
      leaves[at] === 'int96' ? withType(field, new TimestampMicrosecond()) : field,
    ),
  );
}

/** The file in microseconds, each batch checked against the same file in nanoseconds. */
export function checkedMicroseconds(coarse: TableFile, fine: TableFile, name: string): TableFile {
  const timed = coarse.schema.fields
    .filter((field, at) => !sameType(field, fine.schema.fields[at]!))
    .map((field) => field.name);
  return {
    schema: coarse.schema,
    pieces: coarse.pieces,
    estimateRows: () => coarse.estimateRows(),
    rowsBefore: (piece) => coarse.rowsBefore(piece),
    async *read(columns, from, to) {
      const checked = timed.filter((column) => columns?.includes(column) ?? true);
      if (checked.length === 0) return yield* coarse.read(columns, from, to);
      const twins = fine.read(checked, from, to)[Symbol.asyncIterator]();
      for await (const batch of coarse.read(columns, from, to)) {
        const twin = await twins.next();
        const cut = checked.find(
          (column, at) => !agree(batch.getChild(column)!.data[0]!, twin.value.data.children[at]),
        );
        if (cut !== undefined) {
          throw new TidemarkError(
            'UNSUPPORTED',
            `${name}: ${JSON.stringify(cut)} holds INT96 timestamps with digits past the microsecond. Leave it out with columns, or write the file again with INT64 timestamps.`,
          );
        }
        yield batch;
      }
    },
    async close() {
      await Promise.all([coarse.close(), fine.close()]);
    },
  };
}

function agree(coarse: Data, fine: Data): boolean {
  const unit = (data: Data): TimeUnit => (data.type as Timestamp).unit;
  if (coarse.typeId !== Type.Timestamp || unit(coarse) === unit(fine))
    return coarse.children.every((child, at) => agree(child, fine.children[at]!));
  for (let row = 0; row < coarse.length; row++) {
    if (coarse.getValid(row) && BigInt.asIntN(64, coarse.values[row] * 1000n) !== fine.values[row])
      return false;
  }
  return true;
}
