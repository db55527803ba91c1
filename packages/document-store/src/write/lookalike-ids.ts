import { BsonType as T, findPath, jsonText, type RawDocuments } from '@tidemark/bson-arrow';
import { isTidemarkError, TidemarkError, type WriterRequest } from '@tidemark/sdk';
import type { ObjectId, UUID } from 'bson';
import type { ReadBackend } from '../backend.js';
import { idOfText } from '../read/id-text.js';
import type { WriteSettings } from './options.js';

const PROBED_ROWS = 32;
const ID = ['_id'];

function spelledId(bytes: Buffer, start: number): ObjectId | UUID | undefined {
  const id = findPath(bytes, start, ID);
  if (id?.type !== T.STRING || id.end - id.offset > 41) return undefined;
  return idOfText(bytes.toString('latin1', id.offset + 4, id.end - 1));
}

/**
 * Rows that have lost their type tags, as plain objects do, would land beside their originals
 * rather than on them. A few of each batch are looked up, to say so before that happens.
 */
export async function refuseLookalikes(
  backend: ReadBackend,
  { target, signal }: WriterRequest,
  { bsonTypes }: WriteSettings,
  { bytes, starts }: RawDocuments,
): Promise<void> {
  if (bsonTypes?._id !== undefined) return;
  const ids: (ObjectId | UUID)[] = [];
  for (let row = 0; row < starts.length; row += Math.ceil(starts.length / PROBED_ROWS)) {
    const id = spelledId(bytes, starts[row]!);
    if (id) ids.push(id);
  }
  if (ids.length === 0) return;
  const stages = [{ $match: { _id: { $in: ids } } }, { $limit: 1 }, { $project: { _id: 1 } }];
  try {
    for await (const found of backend.aggregate(target, stages, { signal })) {
      const { type, offset } = findPath(found.bytes, found.starts[0]!, ID)!;
      const id = jsonText(found.bytes, type, offset);
      const name = id.includes('$oid') ? 'objectId' : 'uuid';
      throw new TidemarkError(
        'VALUE_MISFIT',
        `${JSON.stringify(target)} has the _id ${id}, and a row has it as plain text, so it would become a second document. Set bsonTypes: { _id: '${name}' } to write over the first, or bsonTypes: { _id: 'string' } to keep both.`,
        { details: { path: '_id', id } },
      );
    }
  } catch (error) {
    // A user who may only write has nothing to look up.
    if (!isTidemarkError(error, 'PERMISSION_DENIED')) throw error;
  }
}
