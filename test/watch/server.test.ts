import { MongoClient } from 'mongodb';
import { DBReader, DBWriter } from 'tidemark';
import { follow, MongoDB } from 'tidemark/mongodb';
import { expect, it, onTestFinished } from 'vitest';
import { numbered } from '../mongodb/stores.js';
import { startMongod } from '../support/mongod.js';
import {
  brief,
  eventually,
  inMemory,
  newCheckpoint,
  onServer,
  rowsOf,
  startAt,
  watched,
} from './support.js';

async function ownServer(options) {
  const server = await startMongod(options);
  const client = new MongoClient(server.uri());
  onTestFinished(() => client.close().finally(() => server.stop()));
  return { server, client, db: onServer(client, server.uri('shop'), 'shop') };
}

it('stops at its signal while the server is gone', async () => {
  const { server } = await ownServer({});
  const uri = new URL(server.uri('shop'));
  uri.searchParams.set('serverSelectionTimeoutMS', '3600000');
  const mongo = new MongoDB({ uri: uri.href });
  onTestFinished(() => mongo.close());
  const stop = new AbortController();
  const onStart = () => server.stop().then(() => stop.abort());
  const stream = mongo.watch('c', { onStart, signal: stop.signal });
  await expect(stream.run(() => {})).rejects.toMatchObject({ code: 'ABORTED' });
});

it('advises a replica set on a standalone server', async () => {
  const { db } = await ownServer({ standalone: true });
  const { error } = await watched(db.connection, 'c', {}, 1);
  expect(error).toMatchObject({ code: 'UNSUPPORTED', retryable: false });
  expect(error.message).toContain('--replSet');
});

it('outlives an oplog that rolls over by polling, and else reports the lost history', async () => {
  const { client, db } = await ownServer({ args: ['--oplogSize', '1', '--syncdelay', '1'] });
  const oldest = async () => (await client.db('local').collection('oplog.rs').findOne()).ts;
  const [idle, polled] = [newCheckpoint(), newCheckpoint()];
  const savedTime = async ({ store }) =>
    BigInt(`0x${JSON.parse((await store.get('job')).mark.value)._data.slice(2, 18)}`);
  await db.insert('quiet', [{ _id: 1 }]);
  await startAt(db.connection, 'quiet', idle);

  const stop = new AbortController();
  const polling = db.connection
    .watch('quiet', { checkpoint: polled, maxWaitMs: 20, signal: stop.signal })
    .run(() => {})
    .catch((error) => error.code);
  await eventually(async () => {
    await db.insert('busy', [{ text: 'x'.repeat(30_000) }]);
    expect((await oldest()).toBigInt()).toBeGreaterThan(await savedTime(idle));
  });
  const { operationTime } = await client.db('shop').command({ ping: 1 });
  await eventually(async () =>
    expect(await savedTime(polled)).toBeGreaterThanOrEqual(operationTime.toBigInt()),
  );
  stop.abort();
  expect(await polling).toBe('ABORTED');

  await db.insert('quiet', [{ _id: 2 }]);
  const from = (options) => watched(db.connection, 'quiet', options, 1);
  expect((await from({ checkpoint: polled })).rows.map(brief)).toEqual(['insert 2']);
  const before = await savedTime(idle);
  for (const options of [{ checkpoint: idle }, { startAt: 1 }]) {
    expect(await from(options)).toMatchObject({ rows: [], error: { code: 'HISTORY_LOST' } });
  }
  expect(await savedTime(idle)).toBe(before);
  expect((await from({ startAt: 0 })).rows.map(brief)).toEqual(['insert 2']);
});

it('goes on through a restart of the server, and mirrors no write that may be undone', async () => {
  const { server, client, db } = await ownServer({});
  const target = inMemory();
  const checkpoint = newCheckpoint();
  const mirror = (signal, onProgress) =>
    follow({
      reader: new DBReader({ connection: db.connection, source: 'c', schema: 'document' }),
      writer: new DBWriter({ connection: target.connection, target: 'c' }),
      options: { maxWaitMs: 20 },
      checkpoint,
      signal,
      onProgress,
    });
  await db.create('c');
  const [first, second] = [new AbortController(), new AbortController()];
  let following = false;
  const mirrored = mirror(first.signal, () => (following = true));
  await eventually(() => expect(following).toBe(true));
  const rows = await rowsOf(db.connection, 'c', {}, 3, async () => {
    await server.restart();
    await db.insert('c', numbered(2));
    await db.delete('c', 0);
  });
  expect(rows.map(brief)).toEqual(['insert 0', 'insert 1', 'delete 0']);
  await eventually(async () => expect(await target.documents('c')).toEqual([{ _id: 1 }]));
  first.abort();
  await mirrored;

  await db.set('c', 1, { n: 'committed' });
  // From here on, no write reaches the majority's view.
  await client.db('admin').command({ configureFailPoint: 'disableSnapshotting', mode: 'alwaysOn' });
  const collection = client.db('shop').collection('c', { writeConcern: { w: 1 } });
  await collection.updateOne({ _id: 1 }, { $set: { n: 'in doubt' } });
  await mirror(second.signal, () => target.connection.documents('c')[0].n && second.abort());
  expect(await target.documents('c')).toEqual([{ _id: 1, n: 'committed' }]);
});
