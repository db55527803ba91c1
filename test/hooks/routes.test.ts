import type { RecordBatch } from 'apache-arrow';
import { batchFromRows, col, Connection, DBReader, DBWriter, from, HWMStore } from 'tidemark';
import { IncrementalBatchStrategy, IncrementalStrategy, max, rowsOf, transfer } from 'tidemark';
import { SnapshotBatchStrategy, SnapshotStrategy, useHooks } from 'tidemark';
import type { BatchStream, HookSet, Row, Strategy } from 'tidemark';
import { Files } from 'tidemark/files';
import { hook, hooksOf } from 'tidemark/hooks';
import { MemoryDB, MemoryHWMStore } from 'tidemark/memory';
import { MongoDB } from 'tidemark/mongodb';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { useDatabase } from '../support/database.js';
import { useFolder } from '../support/temp.js';

const { uri } = useDatabase();
const ROWS = [1, 2, 3].map((n) => ({ n, note: 'stored' }));
const hwm = { name: 'mark', field: 'n' };

/** A third party's connector, whose author has never heard of hooks. */
class Stranger extends Connection {
  reader() {
    return { schema: () => batchFromRows(ROWS).schema, read: () => [batchFromRows(ROWS)] };
  }
}

const during = (set: HookSet) => onTestFinished(useHooks(set).unbind);
const column = (rows: Row[], name: string) => rows.map((row) => row[name]).sort();

/** Changes the values and the schema: `note` becomes a number. */
const rewrite = (stream: BatchStream) =>
  stream.map((batch: RecordBatch) => {
    const { schema } = batchFromRows([{ n: 0, note: 0 }]);
    const rows = rowsOf(batch).map(({ n }) => ({ n, note: 7 }));
    return batchFromRows(rows, schema);
  });

async function moved(reader: Parameters<typeof transfer>[0]['reader'], strategy?: Strategy) {
  const connection = new MemoryDB();
  await transfer({ reader, writer: new DBWriter({ connection, target: 'out' }), strategy });
  return connection.documents('out');
}

const store = () => new MemoryHWMStore();
const reader = (connection: Connection, more = {}) =>
  new DBReader({ connection, source: 'rows', ...more });

const ROUTES: Record<string, (connection: Connection) => Promise<Row[]>> = {
  read: (db) => db.read({ source: 'rows' }).toArray(),
  DBReader: (db) => reader(db).read().toArray(),
  'a partitioned read': (db) =>
    reader(db, { options: { partitioner: { partitions: () => [{}] } } })
      .read()
      .toArray(),
  transfer: (db) => moved(reader(db)),
  SnapshotStrategy: (db) => moved(reader(db), new SnapshotStrategy()),
  SnapshotBatchStrategy: (db) => moved(reader(db, { hwm }), new SnapshotBatchStrategy({ step: 1 })),
  IncrementalStrategy: (db) =>
    moved(reader(db, { hwm }), new IncrementalStrategy({ store: store() })),
  IncrementalBatchStrategy: (db) =>
    moved(reader(db, { hwm }), new IncrementalBatchStrategy({ store: store(), step: 1 })),
  'a query that renames': (db) =>
    from(db, 'rows')
      .select({ copy: col('note') })
      .select({ note: col('copy') })
      .read()
      .toArray(),
  'a transfer of a query that groups': (db) =>
    moved(
      from(db, 'rows')
        .groupBy('n')
        .agg({ note: max('note') }),
    ),
};

const root = useFolder();
const connections = {
  MongoDB: new MongoDB({ uri }),
  MemoryDB: new MemoryDB(),
  Files: new Files({ root, format: 'arrow' }),
  Stranger: new Stranger(),
};
beforeAll(async () => {
  for (const connection of Object.values(connections)) {
    if (connection.writer) await new DBWriter({ connection, target: 'rows' }).write(ROWS);
  }
});
afterAll(() => connections.MongoDB.close());

describe.each(Object.entries(connections))('a read hook on %s', (_name, connection) => {
  it.each(Object.keys(ROUTES))('rewrites what %s gives', async (route) => {
    during((hook) => hook(Connection, 'read', { after: rewrite }));
    expect(column(await ROUTES[route]!(connection), 'note')).toEqual([7, 7, 7]);
  });

  it('learns that a stream has ended, failed or been abandoned', async () => {
    const ends: string[] = [];
    const after = (stream: BatchStream) => stream.onEnd(({ status }) => ends.push(status));
    during((hook) => hook(connection, 'read', { after }));
    await connection.read({ source: 'rows' }).toTable();
    for await (const batch of connection.read({ source: 'rows' })) if (batch.numRows) break;
    const unknown = connection.read({ source: 'rows', where: col('nothing').eq(1) });
    await expect(unknown.toTable()).rejects.toThrow('nothing');
    expect(ends).toEqual(['ended', 'abandoned', 'failed']);
  });
});

describe.each(['MongoDB', 'MemoryDB'] as const)('a pipeline hook on %s', (name) => {
  const db = connections[name];
  const pipeline = [{ $match: { n: { $gt: 1 } } }];
  const routes: Record<string, () => Promise<Row[]>> = {
    pipeline: () => db.pipeline('rows', pipeline).toArray(),
    'a DBReader': () => moved(reader(db, { pipeline })),
    'a read option': () => db.read({ source: 'rows', options: { pipeline } }).toArray(),
  };

  it.each(Object.keys(routes))('fires once for %s, as a read hook does', async (route) => {
    const onRead = vi.fn();
    during((hook) => {
      hook(db, 'read', { before: onRead });
      hook(db, 'pipeline', {
        before(call) {
          const [source, stages, options] = call.args;
          call.args = [
            source,
            [...(stages as object[]), { $set: { n: { $add: ['$n', 10] } } }],
            options,
          ];
        },
        after: rewrite,
      });
    });
    const rows = await routes[route]!();
    expect([column(rows, 'n'), column(rows, 'note')]).toEqual([
      [12, 13],
      [7, 7],
    ]);
    expect(onRead).toHaveBeenCalledTimes(1);
  });

  it("keeps a reader's filter, and leaves a plain read alone", async () => {
    during((hook) => hook(db, 'pipeline', { around: (next) => rewrite(next('rows', [])) }));
    const filtered = await moved(reader(db, { pipeline, where: { n: 1 } }));
    expect(filtered).toMatchObject([{ n: 1, note: 7 }]);
    expect(await moved(reader(db))).toMatchObject(ROWS);
  });
});

it.each(['read', 'pipeline'] as const)(
  'finds the marks of the source that a %s hook turns to',
  async (slot) => {
    const db = new MemoryDB({ rows: [{ n: 1 }], tenant: [{ n: 5 }, { n: 9 }] });
    if (slot === 'read') {
      hook(db, slot, { around: (next, { args }) => next({ ...args[0], source: 'tenant' }) });
    } else {
      hook(db, slot, { around: (next, { args }) => next('tenant', args[1], args[2]) });
    }
    const strategy = new IncrementalStrategy({ store: store() });
    const job = reader(db, { hwm, pipeline: [{ $match: {} }] });
    expect(column(await moved(job, strategy), 'n')).toEqual([5, 9]);
    db.insert('tenant', [{ n: 9 }, { n: 11 }]);
    expect(column(await moved(job, strategy), 'n')).toEqual([11, 9]);
  },
);

it.each([
  ['limits', (request) => ({ ...request, limit: 1 }), 'cannot have a limit'],
  ['drops the range of', ({ source }) => ({ source }), "drops the request's range"],
])('refuses a hook that %s a window, and keeps the mark', async (_name, change, message) => {
  const db = new MemoryDB({ rows: ROWS });
  const binding = hook(db, 'read', { around: (next, { args }) => next(change(args[0])) });
  const strategy = new IncrementalStrategy({ store: store() });
  await expect(moved(reader(db, { hwm }), strategy)).rejects.toThrow(message);
  binding.unbind();
  expect(column(await moved(reader(db, { hwm }), strategy), 'n')).toEqual([1, 2, 3]);
});

it.each([
  ['read', 'is async', { async before() {} }, 'cannot be async'],
  ['read', 'rejects', { before: () => Promise.reject(new Error('No.')) }, 'cannot be async'],
  ['read', 'forgets to return', { around: (next, { args }) => void next(...args) }, 'a stream'],
  ['read', 'returns a number by accident', { after: () => [].push(1) }, 'a stream'],
  ['write', 'skips with half a result', { before: (c) => c.skip({ rowsWritten: 0 }) }, 'notices'],
])('says what is wrong with an untyped %s hook that %s', async (slot, _name, handlers, message) => {
  during((bind) => void bind(Connection, slot, handlers));
  await expect(moved(reader(new Stranger()))).rejects.toMatchObject({
    code: 'INVALID_HOOK',
    message: expect.stringContaining(message),
  });
});

it('shows a write hook the batches of a transfer and of plain objects', async () => {
  const db = new MemoryDB({ rows: ROWS });
  hook(db, 'write', { around: (next, { args: [request, rows] }) => next(request, rewrite(rows)) });
  const writer = new DBWriter({ connection: db, target: 'out' });
  await transfer({ reader: reader(db, { where: { n: 1 } }), writer });
  await writer.write([ROWS[1]!]);
  expect(db.documents('out')).toMatchObject([1, 2].map((n) => ({ n, note: 7 })));
});

it("fires for a check, and for a strategy's get and set", async () => {
  const slots = new Set<string>();
  const before = ({ slot }: { slot: string }) => void slots.add(slot);
  during((hook) => {
    hook(Connection, 'check', { before });
    hook(HWMStore, 'get', { before });
    hook(HWMStore, 'set', { before });
  });
  await connections.Stranger.check();
  await ROUTES.IncrementalStrategy!(connections.Stranger);
  expect([...slots].sort()).toEqual(['check', 'get', 'set']);
});

it('skips the hooks of a query that is read inside a skip', async () => {
  const db = new MemoryDB({ rows: ROWS });
  hook(db, 'read', { after: rewrite });
  const query = from(db, 'rows').select('note').distinct();
  expect(await hooksOf(db).skip(() => query.read().toArray())).toEqual([{ note: 'stored' }]);
  expect(await query.read().toArray()).toEqual([{ note: 7 }]);
});

it("refuses the batch that Arrow's select makes of later columns, whose values it loses", async () => {
  const selecting = (pick: (batch: RecordBatch) => RecordBatch) =>
    connections.Stranger.read({ source: 'rows', limit: 1 }).map(pick).toArray();
  await expect(selecting((batch) => batch.select(['note']))).rejects.toThrow('selectAt');
  expect(await selecting((batch) => batch.selectAt([1]))).toEqual([{ note: 'stored' }]);
});
