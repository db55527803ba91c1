import { IncrementalStrategy } from 'tidemark';
import { MemoryHWMStore } from 'tidemark/memory';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { listSource, numbered } from './sources.js';

/** Its saves wait for `gate`. */
class SlowStore extends MemoryHWMStore {
  gate: Promise<void> | undefined;
  saves = 0;

  protected override async save(record, expected) {
    this.saves++;
    await this.gate;
    return super.save(record, expected);
  }
}

beforeEach(
  () =>
    void vi.useFakeTimers({
      toFake: ['setTimeout', 'setInterval', 'clearInterval', 'clearTimeout'],
    }),
);
afterEach(() => void vi.useRealTimers());

async function run(store, during, signal?) {
  const source = listSource();
  await source.add(...numbered(1));
  const handle = async (window) => {
    await window.read().toArray();
    await during();
  };
  return new IncrementalStrategy({ store }).run(source.reader(), handle, { signal });
}

test('heartbeats do not pile up behind a store that does not answer', async () => {
  const store = new SlowStore();
  await run(store, async () => {
    let answer;
    store.gate = new Promise((resolve) => (answer = resolve));
    store.saves = 0;
    await vi.advanceTimersByTimeAsync(60_000);
    answer();
  });
  // One heartbeat, the mark and the release.
  expect(store.saves).toBe(3);
  expect((await store.get('job')).mark.value).toBe('1');
});

test('a stopped run gives up on a store that does not answer', async () => {
  const [store, stop] = [new SlowStore(), new AbortController()];
  let code;
  const silence = () => void (store.gate = new Promise(() => {}));
  run(store, silence, stop.signal).catch((error) => (code = error.code));
  await vi.waitFor(() => expect(store.saves).toBe(2));
  await vi.advanceTimersByTimeAsync(60_000);
  expect(code).toBeUndefined();
  stop.abort();
  await vi.advanceTimersByTimeAsync(11_000);
  expect(code).toBe('ABORTED');
  expect((await store.get('job')).mark).toBeNull();
});
