import { MongoClient } from 'mongodb';
import { DBReader, DBWriter, IncrementalStrategy, transfer } from 'tidemark';
import { MemoryDB, MemoryHWMStore } from 'tidemark/memory';
import { MongoDB } from 'tidemark/mongodb';
import { expect, onTestFinished, test } from 'vitest';
import { startMongod } from '../support/mongod.js';

test('a standalone server that is killed keeps the rows that the mark has passed', async () => {
  const mongod = await startMongod({ standalone: true, args: ['--journalCommitInterval', '500'] });
  const uri = mongod.uri('shop');
  const [target, client] = [new MongoDB({ uri }), new MongoClient(uri)];
  onTestFinished(async () => {
    await Promise.all([target.close(), client.close()]);
    await mongod.stop();
  });
  const source = new MemoryDB({ orders: [{ _id: 1 }] });
  const job = {
    reader: new DBReader({
      connection: source,
      source: 'orders',
      hwm: { name: 'j', field: '_id' },
    }),
    writer: new DBWriter({ connection: target, target: 'orders' }),
    strategy: new IncrementalStrategy({ store: new MemoryHWMStore() }),
  };
  await transfer(job);
  source.insert('orders', [{ _id: 2 }]);
  await transfer(job);
  await mongod.restart('SIGKILL');
  expect(await client.db().collection('orders').find().toArray()).toEqual([{ _id: 1 }, { _id: 2 }]);
});
