import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { resetMark, setMark, TidemarkError, type HWM } from 'tidemark';
import { MemoryHWMStore } from 'tidemark/memory';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { checkLease, claim } from '../../src/marks/claim.js';
import { leaseFor, throwIfHeld } from '../../src/marks/holder.js';
import { checkPlace } from '../../src/marks/place.js';
import { checkRecord } from '../../src/marks/record.js';

const JOB = { source: 'orders', field: 'n' };
const FIVE = { type: 'integer', value: '5' } as const;
const coded = (code: string, words: string) =>
  expect.objectContaining({ code, message: expect.stringContaining(words) });

describe('a claim', () => {
  test('holds the mark where its save was stored but reported as refused', async () => {
    const store = new MemoryHWMStore();
    const set = store.set.bind(store);
    const unanswered = async (hwm: HWM, expected?: string) => (await set(hwm, expected), false);
    const spy = vi.spyOn(store, 'set').mockImplementationOnce(unanswered);
    const held = await claim(store, 'job', JOB);
    spy.mockImplementationOnce(unanswered);
    await held.advance({ mark: FIVE });
    await held.release();
    const stored = await store.get('job');
    expect([stored!.mark, stored!.lease, held.signal.aborted]).toEqual([FIVE, undefined, false]);
  });

  test('gives up on a mark that others keep changing', async () => {
    const store = new MemoryHWMStore();
    const set = vi.spyOn(store, 'set').mockResolvedValue(false);
    await expect(claim(store, 'job', JOB)).rejects.toEqual(coded('MARK_LOCKED', 'keep changing'));
    expect(set).toHaveBeenCalledTimes(5);
  });

  test('that was reset saves nothing, and fires its signal', async () => {
    const store = new MemoryHWMStore();
    const held = await claim(store, 'job', JOB);
    await store.delete('job');
    const lost = coded('MARK_LOCKED', 'no longer holds');
    await expect(held.advance({ mark: FIVE })).rejects.toEqual(lost);
    await held.release();
    expect([held.signal.reason, await store.get('job')]).toEqual([lost, undefined]);
  });

  test('keeps its commit key until a commit, and its notes beside the position', async () => {
    const store = new MemoryHWMStore();
    const held = await claim(store, 'job', JOB);
    onTestFinished(() => held.release());
    const first = held.commitKey;
    await held.advance({ mark: FIVE, state: { a: 1 } }, { keepKey: true });
    await held.note({ b: 2 });
    expect([held.commitKey, held.position]).toEqual([first, { mark: FIVE, state: { a: 1, b: 2 } }]);
    await held.advance({ mark: FIVE });
    expect(held.commitKey > first).toBe(true);
  });

  test('lasts a day at most', () => {
    expect(() => checkLease('leaseMs', 86_400_000)).not.toThrow();
    expect(() => checkLease('leaseMs', 86_400_001)).toThrow(coded('INVALID_OPTION', 'a day'));
  });
});

test('a lease is free early only where its process is known to have ended', () => {
  const { pid } = spawnSync(process.execPath, ['--version']);
  const check = (change: object) => () =>
    throwIfHeld({ name: 'job', lease: { ...leaseFor('other', 60_000), ...change } } as HWM);
  expect(check({ pid })).not.toThrow();
  expect(check({ expiresAt: '2020-01-01T00:00:00Z' })).not.toThrow();
  for (const change of [{}, { pid, host: 'elsewhere' }, { pid, machine: 'a container' }]) {
    expect(check(change)).toThrow(coded('MARK_LOCKED', 'Another run holds'));
  }
});

test.runIf(process.platform === 'linux')('and where nobody has reaped that process', async () => {
  const parent = spawn('sh', ['-c', 'sleep 0.2 & echo $!; exec sleep 60']);
  onTestFinished(() => void parent.kill());
  const pid = Number(await once(parent.stdout, 'data'));
  const hwm = { name: 'job', lease: { ...leaseFor('other', 60_000), pid } } as HWM;
  await vi.waitFor(() => throwIfHeld(hwm), 10_000);
  expect(() => process.kill(pid, 0)).not.toThrow();
});

test('a note does not undo a save that is on its way', async () => {
  const held = await claim(new MemoryHWMStore(), 'job', JOB);
  await Promise.all([held.advance({ mark: FIVE, state: { a: 1 } }), held.note({ b: 2 })]);
  expect(held.position.state).toEqual({ a: 1, b: 2 });
  await held.release();
});

test("a change stream's position cannot be set, and is reset where its source has moved", async () => {
  const store = new MemoryHWMStore();
  const position = { mark: { type: 'resumeToken', value: '82' } as const, state: { place: 'a' } };
  const held = await claim(store, 'job', JOB);
  await held.advance(position);
  await held.release();
  await expect(setMark(store, 'job', { value: 1 })).rejects.toThrow(/cannot be set\. Reset it/);
  expect(() => checkPlace('job', position, 'b')).toThrow(/another name, or reset the mark\.$/);
  expect([await resetMark(store, 'job'), await resetMark(store, 'job')]).toEqual([true, false]);
});

test('a reset removes a damaged mark, and no mark that is held or out of reach', async () => {
  const store = new MemoryHWMStore();
  const held = await claim(store, 'job', JOB);
  await expect(resetMark(store, 'job')).rejects.toEqual(coded('MARK_LOCKED', 'Another run'));
  await held.release();
  vi.spyOn(store, 'get')
    .mockRejectedValueOnce(new TidemarkError('CONNECTION_FAILED', 'Down.'))
    .mockRejectedValueOnce(new TidemarkError('STATE_DAMAGED', 'Torn.'));
  await expect(resetMark(store, 'job')).rejects.toThrow('Down.');
  expect(await resetMark(store, 'job')).toBe(true);
});

describe('a stored record', () => {
  const whole = { version: 1, name: 'job', revision: 'r', ...JOB, mark: FIVE, history: [] };

  test.each([
    ['version', 0],
    ['revision', 1],
    ['mark', { type: 'integer', value: 5 }],
    ['savedAt', 5],
    ['state', []],
    ['commitKey', 'abc'],
    ['lease', { owner: 'me', expiresAt: 'soon' }],
    ['history', [{ mark: FIVE }]],
  ])('is damaged by a wrong %s', (key, value) => {
    expect(() => checkRecord('job', { ...whole, [key]: value })).toThrow(
      coded('STATE_DAMAGED', `its "${key}"`),
    );
  });

  test('must be an object of this name and no newer version', () => {
    expect(checkRecord('job', whole)).toBe(whole);
    expect(() => checkRecord('job', null)).toThrow(coded('STATE_DAMAGED', 'its "version"'));
    expect(() => checkRecord('other', whole)).toThrow(coded('STATE_DAMAGED', 'it holds "job"'));
    expect(() => checkRecord('job', { version: 2 })).toThrow(coded('FORMAT_TOO_NEW', 'version 2'));
  });
});
