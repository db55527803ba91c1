import { restrictRows, useHooks } from 'tidemark';
import { expect, it, onTestFinished } from 'vitest';
import { twoDatabases } from '../many/support.js';

it.each([
  { $match: { 'documentKey._id': 5 } },
  { $project: { operationType: 1, documentKey: 1 } },
  { $project: { ns: { db: 0 } } },
  { $replaceWith: { _id: '$_id', operationType: '$operationType' } },
  { $replaceRoot: { newRoot: { _id: '$_id', operationType: '$operationType' } } },
  { $redact: { $cond: [{ $eq: ['$operationType', 'delete'] }, '$$PRUNE', '$$KEEP'] } },
])("a restricted stream stops at a delete that may be anyone's, also behind %j", async (stage) => {
  const { shop } = twoDatabases();
  await shop.db.createCollection('c');
  const hooks = useHooks(restrictRows({ where: { tenant: 'a' } }));
  onTestFinished(() => void hooks.unbind());
  const stream = shop.connection.watch('c', {
    pipeline: [stage],
    schema: 'document',
    maxWaitMs: 50,
    signal: AbortSignal.timeout(20_000),
    onStart: () => shop.add('c', [{ _id: 5, tenant: 'a' }]),
  });
  let events = 0;
  const done = stream.run(async ({ count }) => {
    events += count;
    await shop.db.collection('c').deleteOne({ _id: 5 });
  });
  await expect(done).rejects.toThrow('no pre-image');
  expect(events).toBe(1);
});
