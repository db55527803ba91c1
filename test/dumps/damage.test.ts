import { appendFileSync, cpSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { transferAll } from 'tidemark';
import { Files } from 'tidemark/files';
import { MemoryDB } from 'tidemark/memory';
import { expect, test } from 'vitest';
import { newName } from '../deployments/support.js';
import { useDatabase } from '../support/database.js';
import { tempFolder, useFolder } from '../support/temp.js';
import { toolsFor } from './support.js';

const { client, db, name, port } = useDatabase();
const cwd = useFolder();
const { mongodump, tidemark, uriOf } = toolsFor(port, cwd);

const ROWS = {
  a: [{ _id: 1, s: 'first' }],
  b: [
    { _id: 2, s: 'second' },
    { _id: 3, s: 'third' },
  ],
};
for (const [collection, rows] of Object.entries(ROWS))
  await db.collection(collection).insertMany(rows);
await mongodump('--db', name, '--archive=plain.archive', '-j1');
await mongodump('--db', name, '--archive=packed.archive', '--gzip');
await mongodump('--db', name, '--out=plain');
await mongodump('--db', name, '--out=packed', '--gzip');
const STRIDE = 13;
const bytesOf = (file: string) => readFileSync(join(cwd, file));

/** The errors of reading all of an archive. Whatever gives no error must be right. */
async function errorsOf(root: string, bytes: Buffer): Promise<Error[]> {
  writeFileSync(join(root, 'd.archive'), bytes);
  const files = new Files({ root });
  const errors: Error[] = [];
  for (const [collection, rows] of Object.entries(ROWS)) {
    await files
      .read({ source: `d.archive#${name}.${collection}` })
      .toArray()
      .then(
        (read) => expect(read).toEqual(rows),
        (error) => errors.push(error),
      );
  }
  await files.close();
  for (const error of errors) {
    expect([error.name, error.message]).toEqual([
      'TidemarkError',
      expect.stringContaining('d.archive'),
    ]);
  }
  return errors;
}

test.each(['plain.archive', 'packed.archive'])('%s is refused wherever it is cut', async (file) => {
  const [root, whole] = [tempFolder(), bytesOf(file)];
  expect(await errorsOf(root, whole)).toEqual([]);
  const isNearEnd = (length: number) => length < 5 || length > whole.length - 10;
  const endsBlock = (length: number) => whole.readInt32LE(length - 4) === -1;
  for (let length = 0; length < whole.length; length++) {
    if (length % STRIDE > 0 && !isNearEnd(length) && !endsBlock(length)) continue;
    const [error] = await errorsOf(root, whole.subarray(0, length));
    expect([length, error?.message]).toEqual([
      length,
      expect.stringMatching(/d\.archive.* cut short/),
    ]);
  }
});

test.each(['plain.archive', 'packed.archive'])(
  'no changed bit of %s alters a row',
  async (file) => {
    const [root, whole] = [tempFolder(), bytesOf(file)];
    let refused = 0;
    for (let at = 0; at < whole.length; at += STRIDE) {
      const changed = Buffer.from(whole);
      changed[at] ^= 1 << (at % 8);
      refused += Math.sign((await errorsOf(root, changed)).length);
    }
    // No checksum covers the metadata in a plain archive, or the time in gzip's header.
    expect((refused * STRIDE) / whole.length).toBeGreaterThan(file === 'plain.archive' ? 0.3 : 0.9);
  },
);

test('a collection with a wrong checksum gets no target, and stops no other', async () => {
  const bytes = bytesOf('plain.archive');
  bytes.write('T', bytes.indexOf('third'));
  writeFileSync(join(cwd, 'altered.archive'), bytes);
  const target = newName();
  const { code, stderr } = await tidemark('copy', 'altered.archive', uriOf(target));
  expect([code, stderr]).toEqual([
    1,
    expect.stringContaining(`${name}.b in altered.archive is damaged: its checksum is wrong`),
  ]);
  expect(await client.db(target).listCollections().toArray()).toMatchObject([{ name: 'a' }]);
});

test('an archive with more after its end, or of a newer version, is refused', async () => {
  const [root, whole] = [tempFolder(), bytesOf('plain.archive')];
  expect(await errorsOf(root, Buffer.concat([whole, whole]))).toHaveLength(2);
  whole.write('0.2', whole.indexOf('0.1'));
  expect((await errorsOf(root, whole))[0]).toMatchObject({ code: 'FORMAT_TOO_NEW' });
});

const cut = (path: string) => truncateSync(path, readFileSync(path).length - 3);

test.each([
  ['plain', 'b.bson', cut, /b\.bson.*cut short/],
  ['packed', 'b.bson.gz', cut, /b\.bson\.gz is not a whole gzip/],
  ['packed', 'b.bson.gz', (path) => truncateSync(path), /b\.bson\.gz is empty/],
  ['plain', 'b.bson', (path) => rmSync(path), /b\.metadata\.json, but lacks the file of its doc/],
  ['plain', 'b.metadata.json', cut, /b\.metadata\.json has damaged metadata/],
  ['packed', 'b.metadata.json.gz', cut, /b\.metadata\.json\.gz is not a whole gzip/],
  ['plain', 'b.bson.gz', (path) => appendFileSync(path, ''), /both b\.bson and b\.bson\.gz/],
])('in the folder %s, harm to %s is named: %#', async (dump, file, harm, message) => {
  const root = tempFolder();
  cpSync(join(cwd, dump), root, { recursive: true });
  harm(join(root, name, file));
  const from = { connection: new Files({ root }) };
  const { sources } = await transferAll({ from, to: { connection: new MemoryDB() } });
  expect(sources).toMatchObject([
    { state: 'done', rows: 1 },
    { state: 'failed', error: { code: 'MALFORMED_DATA', message: expect.stringMatching(message) } },
  ]);
});

test('a collection without metadata is copied, with a notice', async () => {
  cpSync(join(cwd, 'plain', name), join(cwd, 'bare'), { recursive: true });
  rmSync(join(cwd, 'bare/b.metadata.json'));
  const { code, stderr } = await tidemark('copy', 'bare', uriOf(newName()));
  expect([code, stderr]).toEqual([
    0,
    expect.stringMatching(/b: The dump has no metadata for \S*bare\S*\.b, .*3 rows/s),
  ]);
});
