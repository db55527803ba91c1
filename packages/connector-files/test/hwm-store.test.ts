import { randomUUID } from 'node:crypto';
import { linkSync, mkdirSync, readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { resetMark, setMark } from '@tidemark/sdk';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { tempFolder } from '../../../test/support/temp.js';
import { FileHWMStore } from '../src/marks/file-hwm-store.js';

const at = (value: number) => ({ value, source: 'orders', field: 'seq' });

test('a mark is one readable file', async () => {
  const path = join(tempFolder(), 'new', 'state');
  await setMark(new FileHWMStore({ path }), 'orders', at(7));
  expect(readdirSync(path)).toEqual(['orders.hwm.json']);
  const text = readFileSync(join(path, 'orders.hwm.json'), 'utf8');
  expect(JSON.parse(text)).toMatchObject({ version: 1, mark: { type: 'integer', value: '7' } });
});

test('names that look alike, or like paths, get files of their own in the folder', async () => {
  const store = new FileHWMStore({ path: tempFolder() });
  const names = ['a/b', 'a_b', 'A_b', '../up', '..', 'x'.repeat(400)];
  for (const [index, name] of names.entries()) await setMark(store, name, at(index));
  expect(await store.list()).toEqual([...names].sort());
  expect(new Set(readdirSync(store.path).map((file) => file.toLowerCase())).size).toBe(6);
});

test.each(['', '{"version":1,"name":"ord', 'null', '{"version":1,"name":"orders"}'])(
  'a file holding %j is reported, left alone, and can be reset',
  async (text) => {
    const store = new FileHWMStore({ path: tempFolder() });
    const file = join(store.path, 'orders.hwm.json');
    writeFileSync(file, text);
    await expect(store.get('orders')).rejects.toMatchObject({ code: 'STATE_DAMAGED' });
    await expect(setMark(store, 'orders', at(1))).rejects.toMatchObject({ code: 'STATE_DAMAGED' });
    expect(readFileSync(file, 'utf8')).toBe(text);
    expect(await resetMark(store, 'orders')).toBe(true);
    expect(await store.get('orders')).toBeUndefined();
  },
);

test.each([
  ['a byte-order mark', (text: string) => Buffer.from(`\ufeff${text}`)],
  ['UTF-16', (text: string) => Buffer.from(`\ufeff${text}`, 'utf16le')],
])('a file that an editor saved with %s keeps its mark', async (_name, save) => {
  const store = new FileHWMStore({ path: tempFolder() });
  const file = join(store.path, 'orders.hwm.json');
  await setMark(store, 'orders', { ...at(0), value: 'Zoë' });
  const text = readFileSync(file, 'utf8');
  writeFileSync(file, save(text));
  expect((await store.get('orders'))?.mark?.value).toBe('Zoë');
  writeFileSync(file, text, 'latin1');
  await expect(store.get('orders')).rejects.toMatchObject({ code: 'STATE_DAMAGED' });
});

test('a save puts a new file in place, and never writes into the old one', async () => {
  const store = new FileHWMStore({ path: tempFolder() });
  await setMark(store, 'orders', at(1));
  const old = join(tempFolder(), 'old');
  linkSync(join(store.path, 'orders.hwm.json'), old);
  const before = readFileSync(old, 'utf8');
  await setMark(store, 'orders', at(2));
  expect(readFileSync(old, 'utf8')).toBe(before);
  expect((await store.get('orders'))?.mark?.value).toBe('2');
});

test('the lock and the draft of a killed process do not stay in the way', async () => {
  const store = new FileHWMStore({ path: tempFolder() });
  const file = join(store.path, 'orders.hwm.json');
  const [lock, draft] = [`${file}.lock`, `${file}.${randomUUID()}.tmp`];
  mkdirSync(lock);
  writeFileSync(draft, '{"vers');
  for (const path of [lock, draft]) utimesSync(path, 0, 0);
  await setMark(store, 'orders', at(1));
  expect(readdirSync(store.path)).toEqual(['orders.hwm.json']);
});

test('history is bounded, and the last save wins when the clock is set back', async () => {
  const store = new FileHWMStore({ path: tempFolder(), historyLimit: 2 });
  onTestFinished(() => void vi.useRealTimers());
  for (const value of [1, 2, 3]) {
    vi.setSystemTime(Date.UTC(2020 - value, 0));
    await setMark(store, 'orders', at(value));
  }
  expect((await store.get('orders'))?.mark?.value).toBe('3');
  expect((await store.history('orders')).map(({ mark }) => mark.value)).toEqual(['3', '2']);
});

test('a newer version is refused', async () => {
  const store = new FileHWMStore({ path: tempFolder() });
  writeFileSync(join(store.path, 'orders.hwm.json'), '{"version":2}');
  await expect(store.get('orders')).rejects.toMatchObject({ code: 'FORMAT_TOO_NEW' });
});

test('a path that is a file is an error, not an empty store', async () => {
  const path = join(tempFolder(), 'file');
  writeFileSync(path, '');
  await expect(new FileHWMStore({ path }).get('orders')).rejects.toThrow(/must be a folder/);
});

describe('importOnETL', () => {
  const entry = (name: string, type: string, value: string, day = '01') =>
    `- description: ''\n  entity: orders\n  expression: seq\n  modified_time: '2025-03-${day}T10:15:30.123456'\n  name: ${name}\n  type: ${type}\n  value: ${value}\n`;
  function setUp(files: Record<string, string | Buffer>) {
    const folder = tempFolder();
    for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
    return { folder, store: new FileHWMStore({ path: tempFolder() }) };
  }

  test('takes the entry that onETL would, with every digit', async () => {
    const { folder, store } = setUp({
      'a.yml':
        entry('a', 'column_int', '5') +
        entry('a', 'column_int', '6', '02') +
        entry('a', 'column_int', '9007199254740993', '02'),
      'b.yml': entry('b', 'column_datetime', "'2025-03-01T10:15:30.123456+02:00'"),
      'c.yml': entry('c', 'column_datetime', "'2025-03-01T10:15:30.250000'"),
      'd.yml': Buffer.from(`\ufeff${entry('d', 'column_date', "'2024-01-31'")}`, 'utf16le'),
      'e.yml': entry('e', 'column_int', 'null'),
      'f.yaml': entry('f', 'column_datetime', "'2025-03-01 10:15:30.5+0530'"),
    });
    const marks = await store.importOnETL(folder);
    expect(marks.map(({ name, mark }) => [name, mark?.value])).toEqual([
      ['a', '9007199254740993'],
      ['b', '2025-03-01T08:15:30.123456Z'],
      ['c', new Date(2025, 2, 1, 10, 15, 30, 250).toISOString()],
      ['d', '2024-01-31T00:00:00.000Z'],
      ['f', '2025-03-01T04:45:30.500Z'],
    ]);
    expect(marks[0]).toMatchObject({ source: 'orders', field: 'seq' });
    await expect(store.importOnETL(folder)).rejects.toMatchObject({ code: 'MARK_CONFLICT' });
  });

  test.each([
    ['', 'STATE_DAMAGED'],
    ['- column: {name: id}\n  type: int\n  value: 5\n', 'STATE_DAMAGED'],
    [entry('b', 'file_list', 'x'), 'UNSUPPORTED'],
    [entry('b', 'column_int', '1.5'), 'STATE_DAMAGED'],
    [entry('b', 'column_date', "'31/01/2024'"), 'STATE_DAMAGED'],
    [entry('a', 'column_int', '6'), 'MARK_CONFLICT'],
  ])('imports nothing when a file holds %j', async (text, code) => {
    const { folder, store } = setUp({ 'a.yml': entry('a', 'column_int', '5'), 'b.yml': text });
    await expect(store.importOnETL(folder)).rejects.toMatchObject({ code });
    expect(await store.list()).toEqual([]);
  });
});
