import { writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { DBReader, DBWriter, transfer } from 'tidemark';
import { MongoDB, sparkRead, sparkWrite } from 'tidemark/mongodb';
import { describe, expect, it } from 'vitest';
import { tempFolder } from '../support/temp.js';
import { numbered, useStores } from './stores.js';

const { mongo, onServer, port, name, db, uri } = useStores();
const parsed = (options, connection = mongo) =>
  new DBReader({ connection, source: 's', options }).request.options;

describe('Spark spellings', () => {
  it('take any prefix and letter case, and values as text', () => {
    expect(
      parsed({
        'spark.mongodb.sampleSize': '5',
        'SPARK.MONGODB.READ.SAMPLESIZE': 'ALL',
        'spark.mongodb.write.operationType': 'insert',
        'spark.mongodb.maxBatchSize': '9',
        'spark.mongodb.read.mode': 'FAILFAST',
        mode: 'DropMalformed',
        comment: '123',
        'aggregation.allowDiskUse': 'False',
        readPreference: { name: 'secondary', tagSets: '[{"dc": "a"}]' },
        'readConcern.level': 'MAJORITY',
        collation: '{ locale: "en" }',
      }),
    ).toEqual({
      sampleSize: 'all',
      mode: 'drop',
      comment: '123',
      allowDiskUse: false,
      readPreference: 'secondary',
      readPreferenceTags: [{ dc: 'a' }],
      readConcern: 'majority',
      collation: { locale: 'en' },
    });
  });

  it.each(['', 'partition.'])('take the real and the documented AutoBucket keys (%j)', (part) => {
    const options = {
      partitioner: 'com.mongodb.spark.sql.connector.read.partitioner.AutoBucketPartitioner',
      [`partitioner.options.${part}fieldList`]: 'a, b.c',
      [`partitioner.options.${part}chunkSize`]: '8',
      [`partitioner.options.${part}samplesPerPartition`]: '20',
    };
    expect(parsed(options)).toEqual({
      partitioner: 'autoBucket',
      partitionerOptions: { fields: ['a', 'b.c'], size: 8, samplesPerPartition: 20 },
    });
  });

  it.each([
    [{ sampelSize: 1 }, 'Did you mean "sampleSize"?'],
    [{ 'spark.mongodb.sampelSize': 1 }, 'Did you mean "sampleSize"?'],
    [{ operationType: 'insert' }, 'no read option "operationType"'],
    [{ mode: 'permisive' }, 'Did you mean "permissive"?'],
    [{ sampleSize: 0 }, 'sampleSize cannot be "0"'],
    [{ schemaHint: 'a INT', schemaHints: 'b INT' }, 'are one option'],
    [{ columnNameOfCorruptRecord: 'c' }, 'only filled under'],
    [{ partitioner: 'sharded', 'partitioner.options.partition.size': 1 }, 'does not use size'],
    [{ partitionerOptions: { fields: ['$a'] } }, 'partitionerOptions.fields cannot be'],
  ])('refuse %j', (options, message) => {
    expect(() => parsed(options)).toThrow(message);
  });

  it('run a whole job from one set of properties, with a client factory', async () => {
    const { source } = await onServer(numbered(5));
    const factory = join(tempFolder(), 'factory.cjs');
    const driver = JSON.stringify(createRequire(import.meta.url).resolve('mongodb'));
    writeFileSync(
      factory,
      `module.exports = (uri) => (globalThis.madeFor = uri, new (require(${driver}).MongoClient)(uri));`,
    );
    const properties = {
      'spark.mongodb.connection.uri': `mongodb://127.0.0.1:${port}/`,
      'spark.mongodb.database': name,
      'spark.mongodb.read.collection': source,
      'spark.mongodb.read.mongoClientFactory': factory,
      'spark.mongodb.read.aggregation.pipeline': '{"$match": {"_id": {"$gt": 2}}}',
      'spark.mongodb.write.collection': 'copy',
      'spark.mongodb.write.writeConcern.w': 'majority',
    };
    const [from, to] = [sparkRead(properties), sparkWrite(properties)];
    await transfer({ reader: new DBReader(from), writer: new DBWriter(to) });
    await Promise.all([from.connection.close(), to.connection.close()]);
    expect(await db.collection('copy').find().toArray()).toEqual([{ _id: 3 }, { _id: 4 }]);
    expect(globalThis.madeFor).toBe(`mongodb://127.0.0.1:${port}/`);
  });
});

it("lets the URI's database, collection and options win, with a warning", () => {
  const warnings = [];
  const onWarning = (message) => warnings.push(message);
  const properties = { 'connection.uri': `${uri}.a`, database: 'other', collection: 'b' };
  const { connection, source } = sparkRead(properties, { onWarning });
  expect(connection.address(source)).toBe(`${uri}.a`);
  const strict = new MongoDB({ uri: `${uri}?w=majority&readPreference=primary`, onWarning });
  expect(parsed({ readPreference: 'nearest' }, strict)).toEqual({});
  const options = { 'writeConcern.w': 1, 'writeConcern.journal': true };
  const writer = new DBWriter({ connection: strict, target: 't', options });
  expect(writer.request.options.writeConcern).toEqual({ journal: true });
  expect(warnings.map((text) => /The URI's (\w+)/.exec(text)[1])).toEqual([
    'collection',
    'database',
    'readPreference',
    'w',
  ]);
});
