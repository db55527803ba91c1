import { TidemarkError } from '@tidemark/sdk';
import { readBsonDocuments } from '../formats/documents/bson-reader.js';
import type { DocumentFormat } from '../formats/format.js';
import { formatFor } from '../formats/names.js';
import type { Source } from '../layouts/layout.js';
import type { Contents } from './dump.js';
import { rowsOfBuckets, type SeriesFields } from './series/buckets.js';

/** A dumped collection as rows. */
export function sourceOf(name: string, { metadata, file }: Contents): Source {
  if (!file) {
    throw new TidemarkError(
      'UNSUPPORTED',
      `${name} is a view, and the dump holds none of its rows. Dump it with mongodump --viewsAsCollections.`,
    );
  }
  const bson = formatFor('bson') as DocumentFormat;
  // What comes out of an archive is never packed, whatever its first bytes look like.
  const documents = file.bytes ? readBsonDocuments : bson.read;
  const series = metadata?.options.timeseries as SeriesFields | undefined;
  const read: DocumentFormat['read'] = series
    ? (bytes, options) => rowsOfBuckets(documents(bytes, options), series, options.name)
    : documents;
  return { name, format: { ...bson, read }, files: [file] };
}

/** What a dump does not say of a collection, or says in a form that is not read. */
export async function noticesOf(
  name: string,
  { metadata, changedMeanwhile }: Contents,
): Promise<string[]> {
  const notices = metadata
    ? []
    : [`The dump has no metadata for ${name}, so its indexes are unknown.`];
  if (await changedMeanwhile()) {
    notices.push(
      `${name} changed while it was dumped, and the dump's oplog is not applied. For the state of one moment, use mongorestore --oplogReplay.`,
    );
  }
  return notices;
}
