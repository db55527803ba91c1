import { randomBytes } from 'node:crypto';
import { MongoClient } from 'mongodb';
import { afterAll, inject } from 'vitest';

/** A database of this test file's own on the shared server, and a plain driver to check it with. */
export function useDatabase() {
  const name = `t${randomBytes(5).toString('hex')}`;
  const port = inject('mongodPort');
  const uri = `mongodb://127.0.0.1:${port}/${name}`;
  const client = new MongoClient(uri);
  afterAll(() => client.close());
  return { name, port, uri, client, db: client.db(name) };
}
