import { deepStrictEqual } from 'node:assert';
import { join } from 'node:path';
import type { Db } from 'mongodb';
import { python } from '../support/python.js';
import type { Version } from './churn.js';

/** A `tidemark copy` of the collection `orders`. */
export interface Job {
  name: string;
  args: string[];
  /** The rows that its target stands for, read without Tidemark. */
  rows(): Promise<Version[]>;
}

const READ_PARTS = `
import json, sys, pyarrow.parquet as pq
print(json.dumps(pq.read_table(sys.argv[1], columns=["key", "rev", "note"]).to_pylist()))`;

export const rowsIn = (db: Db, collection: string): Promise<Version[]> =>
  db
    .collection(collection)
    .find<Version>({}, { projection: { _id: 0 } })
    .toArray();

/** A target without keys gains a row for each version that was read. None may be there twice. */
function newest(log: Version[]): Version[] {
  const sorted = log.toSorted((a, b) => a.key - b.key || a.rev - b.rev);
  const twice = sorted.filter(
    ({ key, rev }, at) => key === sorted[at + 1]?.key && rev === sorted[at + 1]?.rev,
  );
  deepStrictEqual(twice.slice(0, 5), [], `${twice.length} rows are there twice`);
  return sorted.filter(({ key }, at) => key !== sorted[at + 1]?.key);
}

export function jobsOn(db: Db, uri: string, folder: string): Job[] {
  // A killed server forgets the writes that it had not yet made durable, so they are not read.
  const from = ['copy', `${uri}.orders`, '--read', 'readConcern=majority'];
  const incremental = [...from, '--incremental', 'rev', '--step', '6'];
  const [lake, state] = [join(folder, 'lake/'), join(folder, 'state')];
  return [
    {
      name: 'into MongoDB',
      args: [...incremental, `${uri}.copy`, '--state', state],
      rows: () => rowsIn(db, 'copy'),
    },
    {
      // An upsert by _id would hide a window that is written twice.
      name: 'into MongoDB without _id',
      args: [...incremental, `${uri}.log`, '--state', state, '--columns', 'key,rev,note'],
      rows: async () => newest(await rowsIn(db, 'log')),
    },
    {
      name: 'into a folder of parts',
      args: [...incremental, lake, '--state', uri],
      rows: async () => newest(await python<Version[]>(READ_PARTS, lake)),
    },
  ];
}
