import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import sqlite from 'node-sqlite3-wasm';
import { DBWriter, rowsOf } from 'tidemark';
import { testConnector } from 'tidemark/testing';
import { afterAll, describe, expect, it } from 'vitest';
import { declarationOf, quote } from './columns.js';
import { ReadOnlySQLite } from './read-only.js';
import { plugin, SQLite } from './sqlite.js';

const folder = mkdtempSync(join(tmpdir(), 'tidemark-sqlite-'));
afterAll(() => rmSync(folder, { recursive: true }));

const refuses = [
  'NaN and infinities',
  'text with NUL',
  'decimal',
  'list',
  'struct',
  'list of structs',
  'names that differ by case',
] as const;

testConnector({
  name: 'SQLite',
  runner: { describe, it },
  connect: () => new SQLite(join(folder, 'test.db')),
  where: 'id > 20',
  partitioning: [{ partitioner: 'default' }],
  refuses,
  plugin,
});

testConnector({
  name: 'ReadOnlySQLite',
  runner: { describe, it },
  connect: () => new ReadOnlySQLite(new sqlite.Database()),
  seed({ db }, source, { schema: { fields }, batches }) {
    const columns = fields.map((field) => `${quote(field.name)} ${declarationOf(field)}`);
    db.exec(`CREATE TABLE ${source} (${columns})`);
    for (const row of batches.flatMap((batch) => rowsOf(batch))) {
      const values = fields.map(({ name }) => row[name] as sqlite.JSValue);
      db.run(`INSERT INTO ${source} VALUES (${fields.map(() => '?')})`, values);
    }
  },
  refuses: [...refuses, 'boolean', 'timestamp', 'names from Object.prototype'],
});

it('reads more rows than fit one page', async () => {
  const connection = new SQLite(':memory:');
  const rows = Array.from({ length: 20_001 }, (_, id) => ({ id: BigInt(id) }));
  await new DBWriter({ connection, target: 'many' }).write(rows);
  expect(await connection.read({ source: 'many' }).toArray()).toEqual(rows);
});

it('has a read-only version of under 40 lines', () => {
  const source = readFileSync(new URL('read-only.ts', import.meta.url), 'utf8');
  expect(source.trimEnd().split('\n').length).toBeLessThan(40);
});
