import { Table } from 'apache-arrow';
import { DBReader } from 'tidemark';
import { afterEach, expect, it, onTestFinished, vi } from 'vitest';
import { ChangeBacklog } from '../../packages/sdk/src/engine/watch/change-backlog.js';
import { twoDatabases } from '../many/support.js';

afterEach(() => void vi.unstubAllEnvs());

/** A backlog that has been given 70 MiB of changes, and the ids in it. */
async function filledBacklog() {
  const { shop } = twoDatabases();
  await shop.db.createCollection('c');
  const watcher = shop.connection.watcher({ sources: ['c'], options: { maxRows: 2 } });
  const feed = await watcher.open(undefined, undefined);
  const backlog = new ChangeBacklog();
  onTestFinished(() => feed.close().then(() => backlog.close()));
  const ids = Array.from({ length: 70 }, (_, id) => id);
  await shop.add(
    'c',
    ids.map((_id) => ({ _id, text: 'x'.repeat(1 << 20) })),
  );
  for (let count = 0; count < ids.length;) {
    const changes = await feed.next();
    backlog.add(changes);
    count += changes.count;
  }
  async function takeAll() {
    const { request } = new DBReader({ connection: shop.connection, source: 'c' });
    const keys = [];
    while (!backlog.isEmpty) keys.push(await backlog.take().all.keys(request));
    return [...new Table(keys).getChild('_id')];
  }
  return { backlog, ids, takeAll };
}

it('keeps changes on disk past its share of memory, and gives them back in order', async () => {
  const { backlog, ids, takeAll } = await filledBacklog();
  expect(backlog.isFull).toBe(false);
  expect(await takeAll()).toEqual(ids);
});

it('loses none where the disk takes nothing, and asks for no more', async () => {
  vi.stubEnv('TMPDIR', '/dev/null/nowhere');
  const { backlog, ids, takeAll } = await filledBacklog();
  expect(backlog.isFull).toBe(true);
  expect(await takeAll()).toEqual(ids);
});
