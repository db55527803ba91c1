// An Arrow table to MongoDB: into an empty collection, and over rows that are there.
import { settle } from './data/load.js';
import type { Bench, Collection } from './harness/bench.js';
import { collectionHash } from './harness/checks.js';
import { count } from './harness/format.js';
import { around, node, python } from './harness/processes.js';
import type { Contender } from './harness/types.js';

const target = 'written';

/** Gives each run a fresh target, and demands that it ends equal to the source, byte for byte. */
async function targetFor(
  bench: Bench,
  source: Collection,
  fill?: object[],
): Promise<(contender: Contender) => Contender> {
  const { db } = await bench.mongo();
  const expected = await collectionHash(db, source.name);
  return (contender) =>
    around(contender, {
      async before() {
        await db.dropCollection(target);
        if (fill)
          await db
            .collection(source.name)
            .aggregate([...fill, { $out: target }])
            .toArray();
        await settle(db);
      },
      async check() {
        const hash = await collectionHash(db, target);
        if (hash !== expected) throw new Error(`The target differs from ${source.name}.`);
        return hash;
      },
    });
}

async function load(bench: Bench): Promise<void> {
  const job = { ...(await bench.collection('flat')), target };
  const fresh = await targetFor(bench, job);
  const results = await bench.compare(`Arrow → MongoDB: flat, ${count(job.rows)} rows`, {
    Tidemark: fresh(node('contenders/tidemark.ts', 'write', job)),
    Floor: fresh(node('contenders/floor.ts', 'write', job)),
    PyMongoArrow: fresh(python('write', job)),
    'Driver, `insertMany`': fresh(node('contenders/driver.ts', 'insertMany', job)),
  });
  const against = (who: keyof typeof results): number =>
    results[who].seconds / results.Tidemark.seconds;
  bench.goal('speed against PyMongoArrow', against('PyMongoArrow'), { atLeast: 3 });
  bench.goal('speed against `insertMany`', against('Driver, `insertMany`'), { atLeast: 2 });
  bench.goal('time against the floor', 1 / against('Floor'), { atMost: 1.3 });
  bench.note('Tidemark runs its default operation, an upsert by `_id`. The others only insert.');
}

async function rewrite(bench: Bench): Promise<void> {
  const job = { ...(await bench.collection('flat', 0.1)), target };
  const stale = await targetFor(bench, job, [{ $set: { status: 'stale' } }]);
  const { Tidemark, 'Driver, `bulkWrite`': driver } = await bench.compare(
    `Arrow → MongoDB, every row replaced: flat, ${count(job.rows)} rows`,
    {
      Tidemark: stale(node('contenders/tidemark.ts', 'write', job)),
      'Driver, `bulkWrite`': stale(node('contenders/driver.ts', 'bulkWrite', job)),
    },
  );
  bench.goal('speed against `bulkWrite`', driver.seconds / Tidemark.seconds, { atLeast: 1 });
}

/** The Spark connector sends 512 rows in a command. */
async function commandSize(bench: Bench): Promise<void> {
  const job = { ...(await bench.collection('flat', 0.2)), target };
  const fresh = await targetFor(bench, job);
  const sending = (options: object): Contender =>
    fresh(node('contenders/tidemark.ts', 'write', { ...job, options }));
  await bench.compare(`Rows in a write command: flat, ${count(job.rows)} rows`, {
    'Default options': sending({}),
    '`maxBatchSize: 512`': sending({ maxBatchSize: 512 }),
  });
}

export default async function write(bench: Bench): Promise<void> {
  await load(bench);
  await rewrite(bench);
  await commandSize(bench);
}
