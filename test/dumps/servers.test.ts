// Dumps of whole servers, which must therefore be this file's own.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { BSON, MongoClient } from 'mongodb';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { catalogOf, furnish } from '../definitions/support.js';
import { startMongod, type Mongod } from '../support/mongod.js';
import { useFolder } from '../support/temp.js';
import { measurements } from './measurements.js';
import { lines, toolsFor } from './support.js';

function documentsIn(bytes: Buffer): Buffer[] {
  const documents: Buffer[] = [];
  for (let at = 0; at < bytes.length; at += bytes.readInt32LE(at)) {
    documents.push(bytes.subarray(at, at + bytes.readInt32LE(at)));
  }
  return documents;
}

describe.each([
  ['oldest', [1, 2]],
  ['newest', [2, 3]],
] as const)('the %s server', (age, versions) => {
  const cwd = useFolder();
  let [server, client, tools] = [] as unknown as [Mongod, MongoClient, ReturnType<typeof toolsFor>];
  beforeAll(async () => {
    server = await startMongod({ age });
    client = new MongoClient(server.uri(), { ignoreUndefined: true });
    tools = toolsFor(server.port, cwd);
  }, 300_000);
  afterAll(async () => {
    await client?.close();
    await server?.stop();
  });

  test('of several databases one is picked, and it comes as mongorestore makes it', async () => {
    const { mongodump, mongorestore, tidemark, uriOf } = tools;
    await furnish(client.db('shop'));
    await client.db('other').collection('people').insertOne({ _id: 'other' });
    await mongodump('--out=dump', '--gzip');
    await mongodump('--archive=all.archive');
    const renamed = ['--nsInclude=shop.*', '--nsFrom=shop.*', '--nsTo=theirs.*'];
    await mongorestore('--archive=all.archive', ...renamed, '--bypassDocumentValidation');
    const expected = await catalogOf(client.db('theirs'));

    for (const [at, dump] of ['dump', 'all.archive'].entries()) {
      const { stderr } = await tidemark('copy', dump, uriOf('none'));
      expect(stderr).toContain('several databases: "other", "shop".');
      const [, advised] = /such as (\S+)/.exec(stderr)!;
      expect(lines((await tidemark('copy', advised, '-')).stdout)).toEqual([{ _id: 'other' }]);
      expect((await tidemark('copy', `${dump}#shp`, uriOf('none'))).stderr).toContain('"shop"?');
      expect(await tidemark('copy', `${dump}#shop`, uriOf(`ours${at}`))).toMatchObject({ code: 0 });
      expect(await catalogOf(client.db(`ours${at}`))).toEqual(expected);
    }
  });

  test('a time series gives the bytes that the server gives', async () => {
    const db = client.db('series');
    const timeseries = { timeField: 't', metaField: 'm' };
    const series = await db.createCollection('s', { timeseries });
    const rows = measurements(1, 6000);
    for (let at = 0; at < rows.length; at += 500) await series.insertMany(rows.slice(at, at + 500));
    // Buckets of small rows hold runs that are long enough to be counted, not listed.
    const plain = (n: number) => ({ _id: -n, t: new Date(1.7e12 + n), m: 'p', v: n, o: { a: 1 } });
    await series.insertMany(Array.from({ length: 2500 }, (_, n) => plain(n + 1)));
    const buckets = db.collection('system.buckets.s');
    expect(await buckets.distinct('control.version')).toEqual(versions);

    const byId = (documents: Buffer[]) =>
      new Map(documents.map((bytes) => [BSON.deserialize(bytes)._id, bytes.toString('hex')]));
    const expected = byId((await series.find({}, { raw: true }).toArray()) as never);
    await tools.mongodump('--db=series', '--archive=series.archive');
    expect(await tools.tidemark('copy', 'series.archive', 's.bson')).toMatchObject({ code: 0 });
    const found = documentsIn(readFileSync(join(cwd, 's.bson')));
    expect([found.length, expected.size]).toEqual([8500, 8500]);
    for (const [id, hex] of byId(found))
      if (hex !== expected.get(id)) expect(hex).toBe(expected.get(id));
  });

  // What follows is the work of the tool alone, so one server will do.
  if (age === 'newest') return;

  test('large collections that were dumped side by side come whole, and a change meanwhile is named', async () => {
    const db = client.db('big');
    const rows = (fill: string) =>
      Array.from({ length: 40 }, (_, _id) => ({ _id, text: fill.repeat(1 << 19) }));
    for (const fill of 'ab') await db.collection(fill).insertMany(rows(fill));
    const moving = db.collection('moving');
    await moving.insertOne({});
    let isDumping = true;
    const writes = (async () => {
      while (isDumping) {
        await client.withSession((session) =>
          session.withTransaction(() => moving.insertOne({}, { session })),
        );
      }
    })();
    const dumps = {
      'oplog.gz': ['--archive=oplog.gz', '--gzip'],
      'oplog#': ['-ooplog#', '--gzip'],
    };
    for (const flags of Object.values(dumps)) await tools.mongodump('--oplog', ...flags);
    isDumping = false;
    await writes;

    for (const [at, dump] of Object.keys(dumps).entries()) {
      const { code, stderr } = await tools.tidemark('copy', `${dump}#big`, tools.uriOf(`big${at}`));
      expect([code, stderr.match(/\w+(?= changed while it was dumped)/g)]).toEqual([0, ['moving']]);
      const hashOf = async (name: string) =>
        (await client.db(name).command({ dbHash: 1, collections: ['a', 'b'] })).md5;
      expect(await hashOf(`big${at}`)).toBe(await hashOf('big'));
    }
  });
});
