import type { Db, Timestamp } from 'mongodb';
import { load, settle } from './load.js';
import { documentOf } from './shapes.js';

/** A collection with changes that nobody has read yet. */
export interface Backlog {
  name: string;
  /** The collection that holds it as it was before them. */
  before: string;
  startAt: { t: number; i: number };
  changes: number;
}

/** Of each 15 changes, 10 are inserts, 4 updates and 1 a delete. */
const ROUND = { inserts: 1000, updates: 400, deletes: 100 };
const IN_A_ROUND = ROUND.inserts + ROUND.updates + ROUND.deletes;

/** Two suites of one run may each want a backlog of the same size. */
let made = 0;

/** The three kinds take turns, and each update or delete hits another of the older documents. */
export async function makeBacklog(db: Db, wanted: number): Promise<Backlog> {
  const rounds = Math.ceil(wanted / IN_A_ROUND);
  const [name, before] = [`changing_${++made}`, `before_${made}`];
  const older = rounds * (ROUND.updates + ROUND.deletes);
  for (const each of [before, name]) await load(db, each, 'flat', older);
  const { t, i } = (await db.command({ ping: 1 })).operationTime as Timestamp;
  const collection = db.collection(name);
  const rows = (from: number, count: number): ReturnType<typeof documentOf>[] =>
    Array.from({ length: count }, (_, at) => documentOf('flat', from + at));
  const ids = (from: number, count: number): object => ({
    _id: { $in: rows(from, count).map(({ _id }) => _id as unknown) },
  });
  for (let round = 0; round < rounds; round++) {
    const first = round * (ROUND.updates + ROUND.deletes);
    await collection.insertMany(rows(older + round * ROUND.inserts, ROUND.inserts));
    await collection.updateMany(ids(first, ROUND.updates), { $set: { status: 'changed' } });
    await collection.deleteMany(ids(first + ROUND.updates, ROUND.deletes));
  }
  await settle(db);
  return { name, before, startAt: { t, i: i + 1 }, changes: rounds * IN_A_ROUND };
}
