import { MongoClient } from 'mongodb';
import { MongoDB } from 'tidemark/mongodb';
import { afterAll, expect, test } from 'vitest';
import { startMongod } from '../support/mongod.js';
import { failureOf, numbered, target } from './support.js';

// A fail point acts on a whole server, so these tests have their own.
const server = await startMongod({ standalone: true });
const client = new MongoClient(server.uri());
const mongo = new MongoDB({ uri: server.uri('test') });
afterAll(async () => {
  await Promise.all([client.close(), mongo.close()]);
  await server.stop();
});

const dropConnection = (mode: unknown) =>
  client.db('admin').command({
    configureFailPoint: 'failCommand',
    mode,
    data: { failCommands: ['insert'], closeConnection: true },
  });

test('a lost connection is retried where that cannot double a row', async () => {
  const { write, documents } = target(mongo);
  await dropConnection({ times: 1 });
  const rows = numbered(4, (n) => ({ n }));
  expect(await write(rows, { maxBatchSize: 2 })).toMatchObject({ rowsWritten: 4 });
  expect(await documents()).toMatchObject(rows);
});

test('a plain insert is not retried, and says how far it got', async () => {
  const { write, documents } = target(mongo);
  const before = await dropConnection({ skip: 1 });
  const rows = numbered(4, (_id) => ({ _id }));
  const error = await failureOf(write(rows, { operationType: 'insert', maxBatchSize: 2 }));
  const after = await dropConnection('off');
  expect(error).toMatchObject({ code: 'WRITE_FAILED', retryable: true, rowsWritten: 2 });
  expect(after.count - before.count).toBe(1);
  expect(await documents()).toEqual(rows.slice(0, 2));
});
