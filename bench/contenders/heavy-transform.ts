// A plugin whose transforms are all CPU, and the job that runs one on threads.
import { createHash } from 'node:crypto';
import { RecordBatch, Utf8, vectorFromArray } from 'apache-arrow';
import { DBReader, DBWriter, transfer, type Plugin } from 'tidemark';
import { Files } from 'tidemark/files';
import { MongoDB } from 'tidemark/mongodb';
import { ThreadExecutor } from 'tidemark/threads';
import type { Stopwatch } from '../harness/types.js';
import { WORK, type Work } from './heavy-work.js';

export interface Input {
  uri: string;
  name: string;
  root: string;
  work: Work;
  workers: number;
}

const PARTITIONS = 8;

function replaceEmails(batch: RecordBatch, work: Work): RecordBatch {
  const results = Array.from(batch.getChild('email')!, (email: string) => WORK[work](email));
  return new RecordBatch({
    seq: batch.getChild('seq')!.data[0]!,
    result: vectorFromArray(results, new Utf8()).data[0]!,
  });
}

const transforms: Record<Work, (batch: RecordBatch) => RecordBatch> = {
  stretchedHash: (batch) => replaceEmails(batch, 'stretchedHash'),
  nearestKnown: (batch) => replaceEmails(batch, 'nearestKnown'),
};

export const plugin: Plugin = { name: 'heavy', transforms };

/** The time includes starting the threads. */
export async function onThreads(input: Input, watch: Stopwatch): Promise<string> {
  const { uri, name, root, work, workers } = input;
  const mongo = new MongoDB({ uri });
  const files = new Files({ root });
  const plugins = ['tidemark/mongodb', 'tidemark/files', import.meta.url];
  const executor = new ThreadExecutor({ workers, plugins });
  const target = 'transformed.arrow';
  const options = {
    partitioner: 'paginateIntoPartitions',
    partitionerOptions: { maxPartitions: PARTITIONS },
  };
  await watch.time(() =>
    transfer({
      reader: new DBReader({ connection: mongo, source: name, options }),
      writer: new DBWriter({ connection: files, target, ifExists: 'replace' }),
      transform: transforms[work],
      executor,
    }),
  );
  await Promise.all([executor.close(), mongo.close()]);
  const rows = await files.read({ source: target }).toArray();
  const lines = rows.map((row) => JSON.stringify(row)).sort();
  return createHash('sha256').update(lines.join()).digest('hex');
}
