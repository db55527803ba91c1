import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { threadId } from 'node:worker_threads';
import { RecordBatch, Utf8, vectorFromArray } from 'apache-arrow';

export function withText(batch, name, textAt) {
  const texts = Array.from({ length: batch.numRows }, (_, row) => textAt(row));
  const columns = batch.schema.fields.map((field, at) => [field.name, batch.data.children[at]]);
  const [data] = vectorFromArray(texts, new Utf8()).data;
  return new RecordBatch(Object.fromEntries([...columns, [name, data]]));
}

export const signed = (name) => (batch) =>
  withText(batch, name, () => `${process.pid}/${threadId}`);

export default {
  name: 'transforms',
  transforms: {
    label: (batch) => withText(batch, 'label', (row) => `#${batch.getChild('n').get(row)}`),
    /** Ends only if two threads run it at the same time. */
    async meeting(batch) {
      writeFileSync(join(process.env.MEETING, String(threadId)), '');
      while (readdirSync(process.env.MEETING).length < 2) await sleep(10);
      return signed('by')(batch);
    },
    failing(batch) {
      if (batch.getChild('n').includes(333)) throw new Error('No 333.');
      return batch;
    },
    /** Shows how often it has been applied to a row. */
    exclaiming(batch) {
      if (batch.getChild('text').includes('bad')) throw new Error('A bad row.');
      const texts = batch.getChild('text');
      return withText(batch.selectAt([0, 1]), 'text', (row) => `${texts.get(row)}!`);
    },
    exiting: () => process.exit(3),
  },
};
