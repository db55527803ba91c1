import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { Connection, DBWriter, maskColumns, transfer, useHooks } from 'tidemark';
import { FileHWMStore, Files } from 'tidemark/files';
import { hook } from 'tidemark/hooks';
import { describe, expect, it, onTestFinished } from 'vitest';
import { numbered } from '../mongodb/stores.js';
import { tempFolder } from '../support/temp.js';
import { brief, eventually, inMemory, newCheckpoint, rowsOf, startAt } from './support.js';
import { useWatchedStores, watched } from './support.js';

const { stores, real, client } = useWatchedStores();

/** A database with three inserts after the checkpoint. */
async function withBacklog(open) {
  const db = open();
  const checkpoint = newCheckpoint();
  await startAt(db.connection, 'c', checkpoint);
  await db.insert('c', numbered(3));
  const pending = async (count = 3) =>
    (await rowsOf(db.connection, 'c', { checkpoint, maxWaitMs: 20 }, count)).map(brief);
  const changes = (more = {}) =>
    db.connection.watch('c', { checkpoint, maxRows: 2, maxWaitMs: 50_000, ...more });
  return { db, checkpoint, pending, changes };
}
const ALL = ['insert 0', 'insert 1', 'insert 2'];

describe.each(stores)('a checkpoint on %s', (_, open) => {
  it('resumes after what was handled, with the backlog behind it', async () => {
    const { db, checkpoint, pending } = await withBacklog(open);
    await rowsOf(db.connection, 'c', { checkpoint, maxRows: 2, maxWaitMs: 50_000 }, 2);
    expect(await pending(1)).toEqual(['insert 2']);
  });

  it('stays where the handler fails, breaks, or leaves rows unread', async () => {
    const { changes, pending } = await withBacklog(open);
    const failing = changes().run(async (batch) => {
      await batch.read().toArray();
      throw new Error('no');
    });
    await expect(failing).rejects.toThrow('no');
    for await (const batch of changes()) if (await batch.read().toArray()) break;
    await expect(changes().run(() => {})).rejects.toMatchObject({ code: 'JOB_FAILED' });
    const half = changes({ partitionCount: 2 }).run((b) => b.partitions[0].read().toArray());
    await expect(half).rejects.toMatchObject({ code: 'JOB_FAILED' });
    expect(await pending()).toEqual(ALL);
  });

  it('stays where a commit fails, even if the handler hides that', async () => {
    const { changes, pending } = await withBacklog(open);
    const { connection } = inMemory();
    connection.inject({ on: 'commit' });
    const writer = new DBWriter({ connection, target: 't' });
    const run = changes().run((batch) => writer.write(batch.read()).catch(() => {}));
    await expect(run).rejects.toMatchObject({ code: 'JOB_FAILED' });
    expect(await pending()).toEqual(ALL);
  });

  it.each([1, 3])(
    'leaves each event once after a stop before the save, in %i parts',
    async (partitionCount) => {
      const { changes } = await withBacklog(open);
      const files = new Files({ root: tempFolder() });
      const writer = new DBWriter({ connection: files, target: 'log' });
      // The repeat is cut in another place than the first try.
      for (const maxRows of [2, 3]) {
        for await (const batch of changes({ maxRows, partitionCount })) {
          for (const reader of batch.partitions) await transfer({ reader, writer });
          break;
        }
      }
      expect((await files.read({ source: 'log' }).toArray()).map(brief).sort()).toEqual(ALL);
    },
  );

  it('admits one run at a time, and only the stream that it belongs to', async () => {
    const { db, checkpoint, changes } = await withBacklog(open);
    for await (const batch of changes()) {
      expect(batch.count).toBe(2);
      expect((await watched(db.connection, 'c', { checkpoint }, 1)).error.code).toBe('MARK_LOCKED');
      break;
    }
    expect((await watched(db.connection, 'd', { checkpoint }, 1)).error.code).toBe('MARK_CONFLICT');
  });

  it('moves on a quiet collection', async () => {
    const db = open();
    const checkpoint = newCheckpoint();
    const position = async () => (await checkpoint.store.get('job')).mark.value;
    await startAt(db.connection, 'quiet', checkpoint);
    const before = await position();
    const run = rowsOf(db.connection, 'quiet', { checkpoint }, 1);
    await db.insert('busy', numbered(3));
    await eventually(async () => expect((await position()) > before).toBe(true));
    await db.insert('quiet', [{ _id: 2 }]);
    expect((await run).map(brief)).toEqual(['insert 2']);
  });

  it.each([
    [undefined, ['insert 0', 'drop', 'invalidate']],
    [{ $match: { operationType: 'insert' } }, ['insert 0']],
  ])('stops at an invalidate until told to go on, with the pipeline %j', async (pipeline, seen) => {
    const db = open();
    const options = { checkpoint: newCheckpoint(), pipeline };
    const first = await watched(db.connection, 'c', options, Infinity, async () => {
      await db.insert('c', [{ _id: 0 }]);
      await db.drop('c');
      await db.insert('c', [{ _id: 1 }]);
    });
    expect(first.rows.map(brief)).toEqual(seen);
    expect(first.error.code).toBe('STREAM_INVALIDATED');
    const again = await watched(db.connection, 'c', options, 1);
    expect(again).toMatchObject({ rows: [], error: { code: 'STREAM_INVALIDATED' } });
    const rest = await rowsOf(db.connection, 'c', { ...options, onInvalidate: 'continue' }, 1);
    expect(rest.map(brief)).toEqual(['insert 1']);
  });

  it('skips nothing when it goes on through an invalidate', async () => {
    const db = open();
    const rows = await rowsOf(db.connection, 'c', { onInvalidate: 'continue' }, 4, async () => {
      await db.insert('c', [{ _id: 0 }]);
      await db.drop('c');
      await db.insert('c', [{ _id: 1 }]);
    });
    expect(rows.map(brief)).toEqual(['insert 0', 'drop', 'invalidate', 'insert 1']);
  });

  it('is invalidated when its collection is replaced', async () => {
    const db = open();
    await db.insert('c', [{ _id: 0 }]);
    const writer = new DBWriter({ connection: db.connection, target: 'c', ifExists: 'replace' });
    const act = () => writer.write([{ _id: 1 }]);
    const { error } = await watched(db.connection, 'c', {}, Infinity, act);
    expect(error.code).toBe('STREAM_INVALIDATED');
  });

  it('stays before an oversized event, which the advice then lets through', async () => {
    const db = open();
    await db.insert('c', [{ _id: 0 }]);
    const options = { checkpoint: newCheckpoint(), fullDocument: 'updateLookup' };
    const text = 'x'.repeat(9_000_000);
    const { error } = await watched(db.connection, 'c', options, 1, () => db.set('c', 0, { text }));
    expect(error.code).toBe('LIMIT_EXCEEDED');
    expect(error.message).toContain('{ $unset: "updateDescription" }');
    const pipeline = { $unset: 'updateDescription' };
    const [row] = await rowsOf(db.connection, 'c', { ...options, pipeline }, 1);
    expect(JSON.parse(row.fullDocument).text).toHaveLength(text.length);
  });
});

describe.each(stores)('hooks on %s', (_, open) => {
  it('see the watch, and change each micro-batch', async () => {
    const db = open();
    const seen = [];
    const bound = [
      hook(db.connection, 'watch', { before: ({ args }) => void seen.push(args[0]) }),
      hook(Connection, 'read', {
        after: (stream) => stream.map((batch) => batch.selectAt([1])),
      }),
    ];
    onTestFinished(() => bound.forEach((one) => one.unbind()));
    const rows = await rowsOf(db.connection, 'c', {}, 1, () => db.insert('c', numbered(1)));
    expect([seen, rows]).toEqual([['c'], [{ operationType: 'insert' }]]);
  });

  it('may not limit a micro-batch, as the checkpoint would pass the other events', async () => {
    const db = open();
    const { unbind } = hook(db.connection, 'read', {
      around: (next, { args }) => next({ ...args[0], limit: 1 }),
    });
    onTestFinished(unbind);
    const rows = rowsOf(db.connection, 'c', {}, 1, () => db.insert('c', numbered(2)));
    await expect(rows).rejects.toThrow('cannot have a limit');
  });

  it('mask documents, and refuse events that would show the value', async () => {
    const db = open();
    onTestFinished(useHooks(maskColumns({ columns: ['card'], sources: ['c'] })).unbind);
    let _id = 0;
    const act = () => db.insert('c', [{ _id: _id++, card: '4111' }]);
    expect(await rowsOf(db.connection, 'c', { fullDocumentOnly: true }, 1, act)).toEqual([
      { _id: 0, card: '***' },
    ]);
    const copy = { $set: { 'fullDocument.copy': '$fullDocument.card' } };
    for (const [sources, options] of [
      ['c', {}],
      ['*', {}],
      [['b', 'c'], { fullDocumentOnly: true }],
      ['c', { fullDocumentOnly: true, pipeline: copy }],
    ]) {
      const refused = await watched(db.connection, sources, options, 1, act);
      expect(refused).toMatchObject({ rows: [], error: { code: 'UNSUPPORTED' } });
    }
  });
});

it('stores a checkpoint in the documented format', async () => {
  const path = tempFolder();
  await startAt(real().connection, ['b', 'a'], { store: new FileHWMStore({ path }), name: 'job' });
  expect(readdirSync(path)).toEqual(['job.hwm.json']);
  expect(JSON.parse(readFileSync(join(path, 'job.hwm.json'), 'utf8'))).toMatchObject({
    version: 1,
    source: 'a,b',
    field: '(changes)',
    mark: { type: 'resumeToken', value: expect.stringMatching(/^\{"_data":"[0-9A-F]+"\}$/) },
    commitKey: expect.stringMatching(/^[0-9a-f]{24}$/),
  });
});

it('is invalidated when the database of several collections is dropped', async () => {
  const db = real();
  await db.create('a');
  const act = () => client.db(db.name).dropDatabase();
  const { rows, error } = await watched(db.connection, ['a', 'b'], {}, Infinity, act);
  expect(rows.map(brief)).toEqual(['drop', 'dropDatabase', 'invalidate']);
  expect(error.code).toBe('STREAM_INVALIDATED');
});

it('opens a killed cursor again, and leaves none behind', async () => {
  const db = real();
  const cursors = () =>
    client
      .db('admin')
      .aggregate([
        { $currentOp: { idleCursors: true } },
        { $match: { type: 'idleCursor', ns: `${db.name}.c` } },
      ])
      .toArray();
  const rows = await rowsOf(db.connection, 'c', {}, 2, async () => {
    await db.insert('c', numbered(2));
    const [{ cursor }] = await cursors();
    const reply = await client
      .db(db.name)
      .command({ killCursors: 'c', cursors: [cursor.cursorId] });
    expect(reply.cursorsKilled).toHaveLength(1);
  });
  expect(rows.map(brief)).toEqual(['insert 0', 'insert 1']);
  expect(await cursors()).toEqual([]);
});

it("refuses a view, another store's position, and a connector without changes", async () => {
  const db = real();
  await client.db(db.name).createCollection('v', { viewOn: 'c', pipeline: [] });
  expect((await watched(db.connection, 'v', {}, 1)).error.message).toContain('is a view');
  const checkpoint = newCheckpoint();
  await startAt(inMemory().connection, 'c', checkpoint);
  expect((await watched(db.connection, 'c', { checkpoint }, 1)).error.code).toBe('STATE_DAMAGED');
  expect(() => new Files({ root: '.' }).watch('c')).toThrow('has no change streams');
});

it('reports lost history in memory, unless quiet polls kept the checkpoint moving', async () => {
  const db = inMemory({ historySize: 5 });
  const [idle, polled] = [newCheckpoint(), newCheckpoint()];
  await startAt(db.connection, 'quiet', idle);
  await startAt(db.connection, 'quiet', polled);
  for (const name of ['a', 'b']) {
    await db.insert(name, numbered(4));
    const { mark } = await polled.store.get('job');
    const stop = new AbortController();
    const run = db.connection
      .watch('quiet', { checkpoint: polled, maxWaitMs: 5, signal: stop.signal })
      .run(() => {});
    await eventually(async () => expect((await polled.store.get('job')).mark).not.toEqual(mark));
    stop.abort();
    await expect(run).rejects.toMatchObject({ code: 'ABORTED' });
  }
  await db.insert('quiet', [{ _id: 2 }]);
  const from = (checkpoint) => watched(db.connection, 'quiet', { checkpoint }, 1);
  expect((await from(polled)).rows.map(brief)).toEqual(['insert 2']);
  expect(await from(idle)).toMatchObject({ rows: [], error: { code: 'HISTORY_LOST' } });
});
