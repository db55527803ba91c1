// A plugin whose transform is all CPU, and the job that runs it on threads.
import { createHash, hash } from 'node:crypto';
import { RecordBatch, Utf8, vectorFromArray } from 'apache-arrow';
import { DBReader, DBWriter, transfer, type Plugin } from 'tidemark';
import { Files } from 'tidemark/files';
import { MongoDB } from 'tidemark/mongodb';
import { ThreadExecutor } from 'tidemark/threads';
import type { Stopwatch } from '../harness/types.js';

export interface Input {
  uri: string;
  name: string;
  root: string;
  workers: number;
}

const ROUNDS = 40;
const PARTITIONS = 8;

/** Replaces each address by a stretched hash of it. */
function pseudonymize(batch: RecordBatch): RecordBatch {
  const pseudonyms = Array.from(batch.getChild('email')!, (email: string) => {
    let text = email;
    for (let round = 0; round < ROUNDS; round++) text = hash('sha256', text);
    return text;
  });
  return new RecordBatch({
    seq: batch.getChild('seq')!.data[0]!,
    pseudonym: vectorFromArray(pseudonyms, new Utf8()).data[0]!,
  });
}

export const plugin: Plugin = { name: 'heavy', transforms: { pseudonymize } };

/** The time includes starting the threads. */
export async function onThreads(input: Input, watch: Stopwatch): Promise<string> {
  const { uri, name, root, workers } = input;
  const mongo = new MongoDB({ uri });
  const files = new Files({ root });
  const plugins = ['tidemark/mongodb', 'tidemark/files', import.meta.url];
  const executor = new ThreadExecutor({ workers, plugins });
  const target = 'pseudonyms.arrow';
  const options = {
    partitioner: 'paginateIntoPartitions',
    partitionerOptions: { maxPartitions: PARTITIONS },
  };
  await watch.time(() =>
    transfer({
      reader: new DBReader({ connection: mongo, source: name, options }),
      writer: new DBWriter({ connection: files, target, ifExists: 'replace' }),
      transform: pseudonymize,
      executor,
    }),
  );
  await Promise.all([executor.close(), mongo.close()]);
  const rows = await files.read({ source: target }).toArray();
  const lines = rows.map((row) => JSON.stringify(row)).sort();
  return createHash('sha256').update(lines.join()).digest('hex');
}
