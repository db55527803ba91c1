import { MemoryDB, MemoryHWMStore } from 'tidemark/memory';
import { MongoDB } from 'tidemark/mongodb';
import { onTestFinished, vi } from 'vitest';
import { useDatabase } from '../support/database.js';

const IMAGES = { changeStreamPreAndPostImages: { enabled: true } };

/** A connection to an empty database, and another client's ways to change it. */
export function onServer(client, uri, name) {
  const db = client.db(name);
  const connection = new MongoDB({ uri });
  onTestFinished(() => connection.close());
  return {
    name,
    connection,
    create: (c, images = false) => db.createCollection(c, images ? IMAGES : {}),
    insert: (c, documents) => db.collection(c).insertMany(documents),
    set: (c, _id, $set) => db.collection(c).updateOne({ _id }, { $set }),
    replace: (c, _id, document) => db.collection(c).replaceOne({ _id }, document),
    delete: (c, _id) => db.collection(c).deleteOne({ _id }),
    drop: (c) => db.dropCollection(c),
    documents: (c) => db.collection(c).find().sort({ _id: 1 }).toArray(),
  };
}

export function inMemory(options = {}) {
  const db = new MemoryDB({}, options);
  return {
    name: 'memory',
    connection: db,
    create: async (c, images = false) => db.createCollection(c, images ? IMAGES : {}),
    insert: async (c, documents) => db.insert(c, documents),
    set: async (c, _id, $set) => db.update(c, { _id }, { $set }),
    replace: async (c, _id, document) => db.update(c, { _id }, document),
    delete: async (c, _id) => db.delete(c, { _id }),
    drop: async (c) => db.drop(c),
    documents: async (c) => db.documents(c).sort((a, b) => Number(a._id) - Number(b._id)),
  };
}

/** The real server and the memory adapter. Each call gives a database of its own. */
export function useWatchedStores() {
  const { client, uri, name } = useDatabase();
  let count = 0;
  const real = () => onServer(client, `${uri}_${++count}`, `${name}_${count}`);
  const stores = [
    ['MongoDB', real],
    ['memory', () => inMemory()],
  ] as const;
  return { client, real, stores };
}

export const newCheckpoint = () => ({ store: new MemoryHWMStore(), name: 'job' });

export const eventually = (check) => vi.waitFor(check, { timeout: 45_000, interval: 20 });

/**
 * Watches, runs `act` once the stream is open, and stops when `count` events have been read and
 * checkpointed. It gives the rows of each micro-batch, and the error if one came first.
 */
export async function watched(connection, sources, options, count, act = () => {}) {
  const stop = new AbortController();
  const batches = [];
  let seen = 0;
  const error = await connection
    .watch(sources, { maxWaitMs: 20, ...options, signal: stop.signal, onStart: act })
    .run(async (batch) => {
      batches.push(await batch.read().toArray());
      if ((seen += batch.count) >= count) stop.abort();
    })
    .catch((failure) => (stop.signal.aborted && failure.code === 'ABORTED' ? undefined : failure));
  return { batches, rows: batches.flat(), error };
}

/** The same, where no error is expected. */
export async function rowsOf(...args: Parameters<typeof watched>) {
  const { rows, error } = await watched(...args);
  if (error) throw error;
  return rows;
}

/** Saves a position at the present moment, and stops. */
export async function startAt(connection, sources, checkpoint) {
  const stop = new AbortController();
  const stream = connection.watch(sources, {
    checkpoint,
    signal: stop.signal,
    onStart: () => stop.abort(),
  });
  await stream.run(() => {}).catch((error) => error.code === 'ABORTED' || Promise.reject(error));
}

const parsed = (value) => (typeof value === 'string' ? JSON.parse(value) : value);

/** An event as text, such as "insert 1". */
export const brief = ({ operationType, documentKey }) =>
  documentKey ? `${operationType} ${parsed(documentKey)._id}` : operationType;

/** The documents that a change log leaves, in the order of their `_id`. */
export function replay(events) {
  const documents = new Map();
  for (const { operationType, documentKey, fullDocument } of events) {
    const { _id } = parsed(documentKey);
    if (operationType === 'delete') documents.delete(_id);
    else if (fullDocument) documents.set(_id, parsed(fullDocument));
  }
  return [...documents.values()].sort((a, b) => a._id - b._id);
}
