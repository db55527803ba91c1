import { Field, Int32, Int64, Schema, Table } from 'apache-arrow';
import { describe, expect, it } from 'vitest';
import { batchFromRows, Connection, DBReader, DBWriter, redact, rowsOf } from '@tidemark/sdk';
import { TidemarkError, transfer } from '@tidemark/sdk';

const ROWS = Array.from({ length: 10 }, (_, n) => ({ n, p: { keep: n, hide: 'x' } }));

/** Declares nothing but writing, so the core has to do the rest. */
class Minimal extends Connection {
  capabilities = { write: { ifExists: ['append', 'error'], atomic: true } };
  targets = {};
  open = 0;
  mostOpen = 0;
  aborted = 0;
  drifts = false;

  reader() {
    const { schema } = batchFromRows(ROWS);
    const read = async function* (this: Minimal, { partition }, _schema, { scanAll }) {
      this.mostOpen = Math.max(this.mostOpen, ++this.open);
      try {
        for (const row of ROWS) {
          if (partition && row.n % 5 !== partition.rest) continue;
          if (row.n === 5 && this.drifts && !scanAll)
            throw new TidemarkError('SCHEMA_DRIFT', 'new');
          yield batchFromRows([row], schema);
        }
      } finally {
        this.open--;
      }
    };
    return { schema: () => schema, read: read.bind(this) };
  }

  partitioner() {
    return { partitions: () => [0, 1, 2, 3, 4].map((rest) => ({ rest })) };
  }

  writer({ target, ifExists }) {
    if (ifExists === 'error' && this.targets[target]) throw new TidemarkError('TARGET_EXISTS', '');
    const rows = [];
    return {
      write: (batch) => void rows.push(...rowsOf(batch)),
      commit: () => void (this.targets[target] ??= []).push(...rows),
      abort: () => void this.aborted++,
    };
  }
}

const reading = (connection, more = {}) => new DBReader({ connection, source: 's', ...more });
const writing = (connection, more = {}) => new DBWriter({ connection, target: 't', ...more });

describe('what the core does for a connector that declares nothing', () => {
  it('picks columns and nested paths, and applies a limit', async () => {
    const reader = reading(new Minimal(), { columns: ['p.keep', 'n'], limit: 2 });
    expect(JSON.stringify(await reader.read().toArray())).toBe(
      '[{"p":{"keep":0},"n":0},{"p":{"keep":1},"n":1}]',
    );
    await expect(
      reading(new Minimal(), { columns: ['p.kep'] })
        .read()
        .toArray(),
    ).rejects.toThrow('Did you mean "p.keep"?');
  });

  it('projects on a given schema', async () => {
    const schema = new Schema([
      new Field('n', new Int64(), true),
      new Field('m', new Int32(), true),
    ]);
    const rows = await reading(new Minimal(), { schema, limit: 1 }).read().toArray();
    expect(rows).toEqual([{ n: 0n, m: null }]);
  });

  it('refuses what it cannot do, and misspelt options', () => {
    const db = new Minimal();
    expect(() => reading(db, { where: { n: 1 } })).toThrow(/no filter language/);
    expect(() => reading(db, { colums: ['n'] })).toThrow('Did you mean "columns"?');
    expect(() => reading(db, { options: { batchsize: 1 } })).toThrow('Did you mean "batchSize"?');
    expect(() => writing(db, { ifExists: 'replace' })).toThrow(/offers: append, error/);
    expect(() => writing(db, { ifExists: 'apend' })).toThrow('Did you mean "append"?');
  });

  it('reads partitions under a bound, and closes them all on an early exit', async () => {
    const db = new Minimal();
    const reader = reading(db, { options: { partitioner: 'default', concurrency: 2 } });
    const rows = await reader.read().toArray();
    expect(rows.sort((a, b) => a.n - b.n)).toEqual(ROWS);
    expect(db.mostOpen).toBe(2);
    for await (const _batch of reader.read()) break;
    expect(db.open).toBe(0);
  });
});

describe('streams', () => {
  it('start again after a wrong guess, unless the consumer has rows already', async () => {
    const db = Object.assign(new Minimal(), { drifts: true });
    expect(await reading(db).read().toArray()).toEqual(ROWS);
    const result = await transfer({ reader: reading(db), writer: writing(db) });
    expect([db.targets.t, db.aborted, result.rowsRead]).toEqual([ROWS, 1, 10]);
    const streamed = async () => {
      for await (const batch of reading(db).read()) expect(batch.numRows).toBe(1);
    };
    await expect(streamed()).rejects.toMatchObject({ code: 'SCHEMA_DRIFT' });
  });

  it('never start a generator again, which would commit no rows', async () => {
    const db = Object.assign(new Minimal(), { drifts: true });
    const wrapped = (async function* () {
      yield* reading(db).read();
    })();
    await expect(writing(db).write(wrapped)).rejects.toMatchObject({ code: 'SCHEMA_DRIFT' });
    expect(db.targets).toEqual({});
  });

  it('tell how they ended', async () => {
    const outcomes = [];
    const stream = reading(new Minimal())
      .read()
      .onEnd((outcome) => outcomes.push(outcome));
    await stream.toTable();
    for await (const _batch of stream) break;
    expect(outcomes).toEqual([
      { status: 'ended', rows: 10 },
      { status: 'abandoned', rows: 1 },
    ]);
  });
});

describe('writes', () => {
  it('take objects, iterables, batches and tables', async () => {
    const db = new Minimal();
    const batch = batchFromRows(ROWS);
    for (const input of [ROWS, new Set(ROWS), batch, [batch], new Table(batch)]) {
      expect((await writing(db).write(input)).rowsWritten).toBe(10);
    }
    expect(db.targets.t).toEqual(Array(5).fill(ROWS).flat());
    await expect(writing(db).write({ n: 1 })).rejects.toThrow(/single object in an array/);
  });

  it('fail, and publish nothing, when a later batch has another schema', async () => {
    const db = new Minimal();
    const batches = [batchFromRows([{ a: 1 }]), batchFromRows([{ a: 2, b: 'new' }])];
    await expect(writing(db).write(batches)).rejects.toThrow(/"b" is new/);
    expect(db.targets).toEqual({});
  });

  it('skip a target that exists, and say so', async () => {
    const db = new Minimal();
    await writing(db, { ifExists: 'ignore' }).write(ROWS);
    const second = await writing(db, { ifExists: 'ignore' }).write(ROWS);
    expect([second.skipped, second.rowsWritten, db.targets.t.length]).toEqual([true, 0, 10]);
  });

  it('abort on a signal', async () => {
    const db = new Minimal();
    const stop = new AbortController();
    const job = transfer({
      reader: reading(db),
      writer: writing(db),
      signal: stop.signal,
      onProgress: ({ rows }) => rows === 3 && stop.abort('enough'),
    });
    await expect(job).rejects.toMatchObject({ code: 'ABORTED', cause: 'enough' });
    expect([db.targets, db.open, db.aborted]).toEqual([{}, 0, 1]);
  });
});

it.each([
  ['mongodb://u:p@ss/w:rd@h/db failed', 'mongodb://u:***@h/db failed'],
  ['redis://:secret@h:6379', 'redis://:***@h:6379'],
  ['m://h/?tlsCertificateKeyFilePassword=x&a=1', 'm://h/?tlsCertificateKeyFilePassword=***&a=1'],
  ['mongodb://h:27017/db', 'mongodb://h:27017/db'],
])('hides the password in %s', (text, hidden) => {
  expect(redact(text)).toBe(hidden);
  expect(new TidemarkError('READ_FAILED', text).message).toBe(hidden);
});
