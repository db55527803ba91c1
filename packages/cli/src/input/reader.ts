import type { Files } from '@tidemark/connector-files';
import { hasHooks } from '@tidemark/hooks';
import type { Connection, DBReaderOptions } from '@tidemark/sdk';
import type { ReadFlags } from '../flags.js';
import { usageError } from '../usage.js';
import { filterFlag, flagText, pipelineFlag } from './arguments.js';
import type { Endpoint } from './endpoints.js';
import { bareKey } from './settings.js';

/** Read options that shape columns, and so would have no effect on whole documents. */
const TABLE_OPTIONS =
  /^(schemahints?|outputextendedjson|columnnameofcorruptrecord|samplesize|ids|maptypes|mapminimumkeys|sql\.inferschema\..*)$/;

/** What the flags ask to read from an endpoint. */
export async function readerOptions(
  { connection, source, options }: Endpoint,
  flags: ReadFlags,
): Promise<DBReaderOptions> {
  for (const flag of ['where', 'pipeline'] as const) {
    if (flags[flag] === undefined || connection.capabilities[flag]) continue;
    throw usageError(
      `--${flag} is run by MongoDB, and this source cannot run it. Load the rows with "tidemark copy <from> mongodb://host/db.scratch", then give that collection as the source.`,
    );
  }
  const { where, pipeline, schema, columns, limit } = flags;
  return {
    connection,
    source,
    columns,
    limit,
    where: where === undefined ? undefined : await filterFlag(where),
    pipeline: pipeline === undefined ? undefined : await pipelineFlag(pipeline),
    schema: schema === undefined ? undefined : (await flagText('--schema', schema)).trim(),
    options,
  };
}

/** Files hold documents or columns by their format, so their connection is asked about each name. */
export function holdsDocuments(
  connection: Connection & Partial<Pick<Files, 'holdsDocuments'>>,
  name: string,
  options?: object,
): boolean {
  return (
    connection.capabilities.documents === true &&
    (connection.holdsDocuments?.(name, { ...options }) ?? true)
  );
}

/** Whether the source holds documents, and nothing about the read asks for a table. */
export function canReadWhole({
  connection,
  source,
  columns,
  schema,
  options = {},
}: DBReaderOptions): boolean {
  return (
    holdsDocuments(connection, source, options) &&
    columns === undefined &&
    schema === undefined &&
    !Object.keys(options).some((key) => TABLE_OPTIONS.test(bareKey(key))) &&
    !hasHooks(connection, 'read') &&
    !hasHooks(connection, 'pipeline')
  );
}
