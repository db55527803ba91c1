import { Decimal128, Long, ObjectId } from 'mongodb';
import { DBReader, DBWriter, transfer } from 'tidemark';
import { describe, expect, it } from 'vitest';
import { numbered, useStores } from './stores.js';

const { stores, onServer, db, client, name, mongo } = useStores();
const code = (expected) => expect.objectContaining({ code: expected });

describe.each(stores)('reading from %s', (_, load) => {
  it('applies where, columns, limit and batchSize', async () => {
    const { read } = await load(numbered(50, (n) => ({ even: n % 2 === 0, p: { a: n, b: 'x' } })));
    const stream = read({
      where: { even: true },
      columns: ['p.a', '_id'],
      limit: 5,
      options: { batchSize: 2 },
    });
    const table = await stream.toTable();
    expect(table.batches.map((batch) => batch.numRows)).toEqual([2, 2, 1]);
    expect(await stream.toArray()).toEqual([0, 2, 4, 6, 8].map((n) => ({ p: { a: n }, _id: n })));
  });

  it('tells a rare column from a misspelt one', async () => {
    const { read } = await load(numbered(50, (n) => (n === 25 ? { refund: 5 } : { total: n })));
    const options = { sampleSize: 5 };
    expect((await read({ columns: ['refund'], options }).toArray())[25]).toEqual({ refund: 5 });
    await expect(read({ columns: ['totl'], options }).toArray()).rejects.toThrow(/mean "total"/);
  });

  it('keeps the columns when nothing matches, and reads an empty collection', async () => {
    const table = await (await load([{ _id: 1, a: 'x' }])).read({ where: { a: 'y' } }).toTable();
    expect([table.numRows, table.schema.names]).toEqual([0, ['_id', 'a']]);
    const empty = await load([]);
    expect(await empty.read().toArray()).toEqual([]);
    expect(await empty.read({ columns: ['a'] }).toArray()).toEqual([]);
  });

  it('names a collection that is missing', async () => {
    const { connection, source } = await load([{ _id: 1 }]);
    const stream = connection.read({ source: `${source}x` });
    await expect(stream.toArray()).rejects.toEqual(code('SOURCE_NOT_FOUND'));
  });

  it('runs one stage or a list, with a schema', async () => {
    const { connection, source } = await load(numbered(9, (n) => ({ g: n % 3 })));
    expect(await connection.pipeline(source, { $count: 'n' }).toArray()).toEqual([{ n: 9 }]);
    const stages = [{ $group: { _id: '$g', n: { $sum: 1 } } }, { $sort: { _id: 1 } }];
    const rows = await connection.pipeline(source, stages, { schema: 'n BIGINT' }).toArray();
    expect(rows).toEqual([{ n: 3n }, { n: 3n }, { n: 3n }]);
  });

  it('refuses a filter or a pipeline that would not mean what it says', async () => {
    const { read, connection, source } = await load([{ _id: 1 }]);
    expect(() => read({ where: { $match: {} } })).toThrow(/leave out the \$match/);
    expect(() => read({ where: { $group: {} } })).toThrow(/Give it as a pipeline/);
    expect(() => read({ where: { a: undefined } })).toThrow(/where.a is undefined/);
    expect(() => read({ where: { $where: () => false } })).toThrow(/is function/);
    expect(() => connection.pipeline(source, { $out: 'x' })).toThrow(/Use a writer/);
    for (const key of ['uri', 'connection.uri', 'database', 'collection', 'aggregation.pipeline']) {
      expect(() => connection.pipeline(source, [], { [key]: '[]' })).toThrow(
        code('INVALID_OPTION'),
      );
    }
    await expect(read({ where: { a: { $gtt: 1 } } }).toArray()).rejects.toThrow(/\$gtt/);
  });

  it('widens a wrong guess, and tells a consumer that is streaming', async () => {
    const late = { 150: { refund: 5 }, 160: { a: Long.fromString('9007199254740993') } };
    const { read } = await load(numbered(300, (n) => ({ a: 1, ...late[n] })));
    const stream = read({ options: { sampleSize: 10, batchSize: 50 } });
    const rows = await stream.toArray();
    expect([rows.length, rows[150].refund, rows[160].a]).toEqual([300, 5, 9007199254740993n]);
    const streamed = async () => {
      for await (const batch of stream) expect(batch.numRows).toBe(50);
    };
    await expect(streamed()).rejects.toThrow(/refund.*sampleSize/s);
  });

  it('follows mode where a value does not fit, and counts', async () => {
    const { read } = await load([
      { _id: 1, n: 7 },
      { _id: 2, n: Long.fromNumber(4294967301) },
    ]);
    const under = (options) => read({ schema: '_id INT, n INT', options });
    await expect(under({}).toArray()).rejects.toThrow(/"n".*_id 2.*long/);
    const dropping = under({ mode: 'DROPMALFORMED' });
    expect(await dropping.toArray()).toEqual([{ _id: 1, n: 7 }]);
    expect(dropping.report).toMatchObject({ rowsRead: 1, rowsDropped: 1 });
    const nulling = under({ mode: 'PERMISSIVE', columnNameOfCorruptRecord: 'bad' });
    expect((await nulling.toArray())[1]).toEqual({
      _id: 2,
      n: null,
      bad: '{"_id":2,"n":{"$numberLong":"4294967301"}}',
    });
    expect(nulling.report.valuesNulled).toBe(1);
  });

  it('gives each inference option its effect', async () => {
    const { read } = await load([{ _id: new ObjectId(), m: { a: 1, b: 2 }, n: 1 }]);
    const typeOf = async (column, options) =>
      String((await read({ options }).schema()).fields.find((f) => f.name === column).type);
    const few = { 'sql.inferSchema.mapTypes.minimum.key.size': '2' };
    expect(await typeOf('m', few)).toMatch(/^Map/);
    expect(await typeOf('m', { ...few, mapTypes: false })).toMatch(/^Struct/);
    expect(await typeOf('m', { schemaHints: '`m.a` BIGINT' })).toBe('Struct<{a:Int64, b:Int32}>');
    expect(await typeOf('_id', { ids: 'binary' })).toBe('FixedSizeBinary[12]');
    const asText = read({ schema: 'n STRING', options: { outputExtendedJson: 'TRUE' } });
    expect(await asText.toArray()).toEqual([{ n: '{"$numberInt":"1"}' }]);
  });

  it('matches under a collation, and BSON values by value', async () => {
    const id = '65a000000000000000000001';
    const { read } = await load([{ _id: new ObjectId(id), s: 'É', n: new Decimal128('10.0') }]);
    const collation = { locale: 'en', strength: 1 };
    expect(await read({ where: { s: 'e' } }).toArray()).toHaveLength(0);
    expect(await read({ where: { s: 'e' }, options: { collation } }).toArray()).toHaveLength(1);
    const where = { _id: new ObjectId(id), n: { $gt: 9 } };
    expect(await read({ where }).toArray()).toEqual([{ _id: id, s: 'É', n: '10.0' }]);
  });

  it.each([undefined, '_id STRING, n INT'])('writes back no copies (schema %s)', async (schema) => {
    const documents = numbered(10, (n) => ({ _id: new ObjectId(), n }));
    const { read, connection, source } = await load(documents);
    await transfer({
      reader: new DBReader({ connection, source, schema }),
      writer: new DBWriter({ connection, target: source }),
    });
    expect(await read().toArray()).toHaveLength(10);
  });
});

describe('on the server', () => {
  const openCursors = (source) =>
    client
      .db('admin')
      .aggregate([{ $currentOp: { idleCursors: true } }, { $match: { ns: `${name}.${source}` } }])
      .toArray();
  const failing = (command, data, times = 1) =>
    client.db('admin').command({
      configureFailPoint: 'failCommand',
      mode: { times },
      data: { failCommands: [command], appName: name, ...data },
    });
  const small = { sampleSize: 5, batchSize: 10 };

  it.each([
    ['whole replies', {}],
    ['a cursor pinned to its server', { readPreference: 'primaryPreferred' }],
  ])('closes %s on an early exit, an error and an abort', async (_, more) => {
    const { read, source } = await onServer(numbered(500, (n) => ({ v: n === 30 ? 'x' : n })));
    const options = { ...small, ...more };
    expect(await read({ options }).toArray()).toHaveLength(500);
    for await (const _batch of read({ options })) {
      expect((await openCursors(source)).length).toBeGreaterThan(0);
      break;
    }
    await expect(read({ options, schema: 'v INT' }).toArray()).rejects.toEqual(
      code('VALUE_MISFIT'),
    );
    const stop = new AbortController();
    const aborted = async () => {
      for await (const _batch of read({ options }).with({ signal: stop.signal })) stop.abort();
    };
    await expect(aborted()).rejects.toEqual(code('ABORTED'));
    await expect.poll(() => openCursors(source), { timeout: 10_000 }).toEqual([]);
  });

  it.each([{}, { readPreference: 'nearest' }])('sends each option (%j)', async (more) => {
    const { read, collection, source } = await onServer(numbered(30, (a) => ({ a })));
    await collection.createIndex({ a: -1 });
    await db.command({ profile: 2 });
    const options = {
      comment: 'tag',
      allowDiskUse: false,
      maxTimeMS: 50_000,
      readConcern: 'majority',
      batchSize: 7,
      ...more,
    };
    const rows = await read({ hint: { a: -1 }, schema: 'a INT', options }).toArray();
    await db.command({ profile: 0 });
    expect(rows.map((row) => row.a)).toEqual(numbered(30).map(({ _id }) => 29 - _id));
    const profile = db.collection('system.profile');
    const sent = await profile.findOne({ 'command.aggregate': source, 'command.comment': 'tag' });
    expect(sent.command).toMatchObject({
      allowDiskUse: false,
      maxTimeMS: 50_000,
      readConcern: { level: 'majority' },
      cursor: { batchSize: 7 },
      pipeline: [{ $project: { a: 1 } }],
    });
    expect(sent.command.$readPreference?.mode ?? 'primary').toBe(more.readPreference ?? 'primary');
  });

  it('sends its options with the scan of a whole collection, and keeps replies small', async () => {
    const padding = 'x'.repeat(100_000);
    const { source, read } = await onServer(numbered(420, () => ({ padding })));
    await db.command({ profile: 2 });
    const options = { comment: 'whole', maxTimeMS: 50_000, readConcern: 'majority' };
    const table = await read({ schema: 'document', hint: { _id: 1 }, options }).toTable();
    await db.command({ profile: 0 });
    expect(table.numRows).toBe(420);
    const profile = db.collection('system.profile');
    const [first, ...more] = await profile.find({ 'command.comment': 'whole' }).toArray();
    expect(first.command).toMatchObject({
      find: source,
      hint: { _id: 1 },
      maxTimeMS: 50_000,
      readConcern: { level: 'majority' },
    });
    expect(more.slice(1).map(({ nreturned }) => nreturned)).toEqual([42, 42, 2]);
  });

  it('stops at the time limit', async () => {
    const { read } = await onServer(numbered(1000));
    const where = { $expr: { $sum: { $range: ['$_id', 200_000] } } };
    const slow = read({ where, options: { maxTimeMS: 20 } });
    await expect(slow.toArray()).rejects.toEqual(code('TIMED_OUT'));
  });

  it('runs a pipeline with a small result once', async () => {
    const { source } = await onServer(numbered(30));
    await db.command({ profile: 2 });
    await mongo.pipeline(source, { $count: 'n' }).toArray();
    await db.command({ profile: 0 });
    expect(
      await db.collection('system.profile').countDocuments({ 'command.aggregate': source }),
    ).toBe(1);
  });

  it.each([
    ['a timeout', { errorCode: 43 }],
    ['a step-down', { errorCode: 189 }],
    ['a broken connection', { closeConnection: true }],
  ])('gives each row once when the cursor is lost to %s', async (_, fault) => {
    const { connection, source } = await onServer(numbered(100));
    await failing('getMore', fault);
    const result = await transfer({
      reader: new DBReader({ connection, source, options: small }),
      writer: new DBWriter({ connection, target: `${source}_copy`, ifExists: 'error' }),
    });
    expect(result).toMatchObject({ rowsWritten: 100, notices: [expect.stringMatching(/again/)] });
    expect(await db.collection(`${source}_copy`).find().toArray()).toEqual(numbered(100));
  });

  it('publishes nothing when the cursor keeps being lost', async () => {
    const { connection, source } = await onServer(numbered(100));
    await failing('getMore', { errorCode: 43 }, 3);
    const job = transfer({
      reader: new DBReader({ connection, source, options: small }),
      writer: new DBWriter({ connection, target: `${source}_copy`, ifExists: 'replace' }),
    });
    await expect(job).rejects.toMatchObject({ code: 'READ_FAILED', retryable: true });
    expect(await connection.sources()).not.toContain(`${source}_copy`);
  });
});
