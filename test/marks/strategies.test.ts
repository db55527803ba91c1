import fc from 'fast-check';
import { col, IncrementalBatchStrategy, IncrementalStrategy, setMark } from 'tidemark';
import { SnapshotBatchStrategy, SnapshotStrategy, type HWMOptions } from 'tidemark';
import { MemoryHWMStore } from 'tidemark/memory';
import { beforeEach, describe, expect, test } from 'vitest';
import { idsOf, IndexedConnection, listSource, numbered, runIds, runWindows } from './sources.js';
import { memorySource, useMongoSources, type Source } from './sources.js';

const kinds: [string, () => Source | Promise<Source>][] = [
  ['MongoDB', useMongoSources()],
  ['MemoryDB', memorySource],
  ['a connector that declares nothing', () => listSource()],
  ['a connector that declares markBounds', () => listSource(new IndexedConnection())],
];

describe.each(kinds)('on %s', (_kind, newSource) => {
  let source: Source;
  let store: MemoryHWMStore;
  const stored = async () => (await store.get('job'))?.mark?.value;
  const preset = (value: number) =>
    setMark(store, 'job', { value, source: source.name, field: 'n' });
  const withHwm = (hwm: Partial<HWMOptions>) =>
    source.reader({ hwm: { name: 'job', field: 'n', ...hwm } });
  const run = (reader = source.reader()) => runIds(new IncrementalStrategy({ store }), reader);

  beforeEach(async () => {
    source = await newSource();
    store = new MemoryHWMStore();
  });

  describe("onETL's worked examples", () => {
    test('a first run reads all, the null mark too', async () => {
      await source.add(...numbered(1, 5, 9), { _id: 0, n: null });
      expect(await run()).toEqual([0, 1, 5, 9]);
      expect(await stored()).toBe('9');
    });

    test('an offset starts below the mark', async () => {
      await source.add(...numbered(900, 950, 1000, 1020));
      await preset(1000);
      const strategy = new IncrementalStrategy({ store, offset: 100 });
      expect(await runWindows(strategy, source.reader())).toEqual(['(900,1020] 950,1000,1020']);
      expect(await stored()).toBe('1020');
    });

    test('snapshot batches, which can be run twice', async () => {
      await source.add(...numbered(10, 20, 35));
      const [strategy, reader] = [new SnapshotBatchStrategy({ step: 10 }), source.reader()];
      expect(await runWindows(strategy, reader)).toEqual([
        '[10,20] 10,20',
        '(20,30]',
        '(30,35] 35',
      ]);
      await source.add(...numbered(36));
      expect(await runIds(strategy, reader)).toEqual([10, 20, 35, 36]);
    });

    test('incremental batches save after each window', async () => {
      await source.add(...numbered(100, 105, 125));
      await preset(100);
      const strategy = new IncrementalBatchStrategy({ store, step: 10 });
      expect(await runWindows(strategy, source.reader())).toEqual([
        '(100,110] 105',
        '(110,120]',
        '(120,125] 125',
      ]);
      expect(await stored()).toBe('125');

      await preset(100);
      let turn = 0;
      const failing = strategy.run(source.reader(), async (window) => {
        await idsOf(window);
        if (++turn === 2) throw new Error('batch 2');
      });
      await expect(failing).rejects.toThrow('batch 2');
      expect(await stored()).toBe('110');
    });

    test('a stop beyond the data does not become the mark', async () => {
      await source.add(...numbered(100, 105));
      await preset(100);
      const strategy = new IncrementalBatchStrategy({ store, step: 20, offset: 10, stop: 130 });
      expect(await runWindows(strategy, source.reader())).toEqual(['(90,105] 100,105']);
      await source.add(...numbered(120, 131));
      expect(await runIds(strategy, source.reader())).toEqual([100, 105, 120]);
      expect(await stored()).toBe('120');
    });
  });

  describe('windows', () => {
    test('leave a row that comes after the bounds to the next run', async () => {
      await source.add(...numbered(10, 20));
      await new IncrementalStrategy({ store }).run(source.reader(), async (window) => {
        await source.add(...numbered(30));
        expect(await idsOf(window)).toEqual([10, 20]);
      });
      expect(await stored()).toBe('20');
      expect(await run()).toEqual([30]);
      expect(await run()).toEqual([]);
    });

    test('cross a long gap in one turn', async () => {
      await source.add(...numbered(1, 2_000_000_005));
      expect(
        await runWindows(new IncrementalBatchStrategy({ store, step: 10 }), source.reader()),
      ).toEqual(['[1,11] 1', '(11,2000000001]', '(2000000001,2000000005] 2000000005']);
    });

    test('have no cap on their number', async () => {
      const marks = [...Array(105).keys()];
      await source.add(...numbered(...marks));
      expect(await runIds(new SnapshotBatchStrategy({ step: 1 }), source.reader())).toEqual(marks);
    });

    test('keep to start and stop', async () => {
      await source.add(...numbered(1, 5, 9, 14));
      const between = (start: number, stop: number) =>
        runIds(new SnapshotBatchStrategy({ step: 3, start, stop }), source.reader());
      expect(await between(5, 9)).toEqual([5, 9]);
      expect(await between(5, 5)).toEqual([5]);
      expect(await between(20, 30)).toEqual([]);
      await expect(between(9, 5)).rejects.toThrow(/lies above stop/);
      await preset(14);
      const past = new IncrementalBatchStrategy({ store, step: 1, stop: 9 });
      await expect(runIds(past, source.reader())).rejects.toThrow(/lies above stop/);
    });

    test('may be skipped when they have no data', async () => {
      await source.add(...numbered(1, 50));
      const ids: number[] = [];
      const strategy = new IncrementalBatchStrategy({ store, step: 10 });
      await strategy.run(source.reader(), async (window) => {
        if (await window.hasData()) ids.push(...(await idsOf(window)));
        else await expect(window.raiseIfNoData()).rejects.toMatchObject({ code: 'NO_DATA' });
      });
      expect(ids).toEqual([1, 50]);
      expect(await stored()).toBe('50');
    });

    test('work with columns that omit the mark and the key', async () => {
      await source.add({ _id: 1, n: 1, v: 'a' }, { _id: 2, n: 2, v: 'b' });
      const rows = async () => {
        let read: unknown;
        await new IncrementalStrategy({ store }).run(
          source.reader({ columns: ['v'] }),
          async (w) => {
            read = await w.read().toArray();
          },
        );
        return read;
      };
      expect(await rows()).toEqual([{ v: 'a' }, { v: 'b' }]);
      await source.add({ _id: 3, n: 2, v: 'c' });
      expect(await rows()).toEqual([{ v: 'c' }]);
      expect(await rows()).toEqual([]);
    });
  });

  describe('the mark', () => {
    test('stays when the window is unread, only probed or abandoned', async () => {
      await source.add(...numbered(1, 2, 3));
      const strategy = new IncrementalBatchStrategy({ store, step: 1 });
      const reader = source.reader({ options: { batchSize: 1 } });
      const unread = await strategy.run(reader, () => {});
      expect(unread).toEqual({
        windows: 1,
        notices: [expect.stringMatching(/stays where it was/)],
      });
      await strategy.run(reader, (window) => window.hasData());
      await strategy.run(reader, (window) => window.read().schema());
      await strategy.run(reader, async (window) => {
        for await (const batch of window.read()) if (batch.numRows) break;
      });
      expect(await stored()).toBeUndefined();
      expect(await run()).toEqual([1, 2, 3]);
    });

    test('never sinks under an offset', async () => {
      await source.add(...numbered(80, 95));
      await preset(100);
      for (const strategy of [
        new IncrementalStrategy({ store, offset: 30 }),
        new IncrementalBatchStrategy({ store, offset: 30, step: 7 }),
      ]) {
        expect(await runIds(strategy, source.reader())).toEqual([80, 95]);
        expect(await stored()).toBe('100');
      }
    });

    test('is refused for another source or field', async () => {
      await source.add({ _id: 1, n: 1, m: 1 });
      await run();
      await expect(run(withHwm({ field: 'm' }))).rejects.toMatchObject({ code: 'MARK_CONFLICT' });
      await expect(run(source.reader({ source: 'other' }))).rejects.toThrow(/belongs to "n" of/);
    });

    test('is refused when the field has another type now', async () => {
      await source.add(...numbered(1));
      await setMark(store, 'job', { value: new Date(0), source: source.name, field: 'n' });
      await expect(run()).rejects.toThrow(/of type date, but "n" holds values of type integer/);
    });
  });

  describe('with an expression as where', () => {
    const ofA = (more = {}) => source.reader({ where: col('device').eq('a'), ...more });
    const row = (_id: number, device: string, n: number | null) => ({ _id, device, n });

    test.each([{}, { columns: ['_id'] }])('the mark follows only its rows (%j)', async (more) => {
      await source.add(row(1, 'a', 1), row(2, 'b', 50));
      expect([await run(ofA(more)), await stored()]).toEqual([[1], '1']);
      expect([await run(ofA(more)), await stored()]).toEqual([[], '1']);
      await source.add(row(3, 'a', 2), row(4, 'a', 1), row(5, 'b', 1));
      expect([await run(ofA(more)), await stored()]).toEqual([[3, 4], '2']);
      await source.add({ _id: 6, n: 3 });
      expect([await run(ofA(more)), await stored()]).toEqual([[], '2']);
    });

    test('a window of other rows does not stall a loop that asks hasData', async () => {
      await source.add(row(1, 'a', 0), row(2, 'b', 15), row(3, 'b', 20), row(4, 'a', 35));
      const ids: number[] = [];
      await new IncrementalBatchStrategy({ store, step: 10 }).run(ofA(), async (window) => {
        if (await window.hasData()) ids.push(...(await idsOf(window)));
      });
      expect([ids, await stored()]).toEqual([[1, 4], '35']);
    });

    test("missing: 'fail' minds only its rows", async () => {
      const reader = ofA({ hwm: { name: 'job', field: 'n', missing: 'fail' } });
      await source.add(row(1, 'a', 1), row(2, 'b', null));
      expect(await run(reader)).toEqual([1]);
      await source.add(row(3, 'a', null));
      await expect(run(reader)).rejects.toMatchObject({ code: 'INVALID_MARK' });
    });
  });

  describe('rows tied at the mark', () => {
    test('are read once when they arrive late', async () => {
      await source.add({ _id: 1, n: 7 }, { _id: 5, n: 7 });
      expect(await run()).toEqual([1, 5]);
      await source.add({ _id: 3, n: 7 });
      expect(await run()).toEqual([3]);
      expect(await run()).toEqual([]);
      await source.add({ _id: 2, n: 7 }, { _id: 8, n: 8 });
      expect(await run()).toEqual([2, 8]);
      expect(await run()).toEqual([]);
    });

    test.each([3, 5000])('are read once when one joins %i during a window', async (count) => {
      await source.add(...Array.from({ length: count }, (_, _id) => ({ _id, n: 7 })));
      await new IncrementalStrategy({ store }).run(source.reader(), async (window) => {
        await source.add({ _id: -1, n: 7 });
        expect(await idsOf(window)).toEqual([...Array(count).keys()]);
        // As another process would: from the request's JSON, part by part.
        const request = JSON.parse(JSON.stringify(window.request));
        const parts = await window.connection.partitions(request);
        const tables = await Promise.all(
          parts.map((partition) => window.connection.read({ ...request, partition }).toTable()),
        );
        expect(tables.reduce((sum, table) => sum + table.numRows, 0)).toBe(count);
      });
      expect(await run()).toEqual([-1]);
      expect(await run()).toEqual([]);
    });

    test('are all read again, with a notice, when too many have changed', async () => {
      const tied = (from: number, length: number) =>
        Array.from({ length }, (_, index) => ({ _id: from + index, n: 7 }));
      await source.add(...tied(0, 5000));
      await run();
      await source.add(...tied(5000, 3000));
      const { notices } = await new IncrementalStrategy({ store }).run(source.reader(), async (w) =>
        expect(await idsOf(w)).toHaveLength(8000),
      );
      expect(notices).toEqual([expect.stringMatching(/all 8000 are read again/)]);
      expect(await run()).toEqual([]);
    });
  });

  describe('rows without a mark', () => {
    beforeEach(() => source.add({ _id: 1, n: 5 }, { _id: 2, n: null }, { _id: 3 }).then(() => {}));

    test.each([
      ['first', [1, 2, 3], []],
      ['always', [1, 2, 3], [2, 3]],
      ['never', [1], []],
    ] as const)('follow missing: %s', async (missing, first, second) => {
      const reader = withHwm({ missing, initial: 0 });
      expect(await run(reader)).toEqual(first);
      expect(await run(reader)).toEqual(second);
      expect(await stored()).toBe('5');
    });

    test('can be an error', async () => {
      await expect(run(withHwm({ missing: 'fail' }))).rejects.toThrow(/null or missing "n"/);
    });

    test('are mentioned by later runs unless a rule was chosen', async () => {
      await run();
      const strategy = new IncrementalStrategy({ store });
      expect((await strategy.run(source.reader(), idsOf)).notices).toHaveLength(1);
      expect((await strategy.run(withHwm({ missing: 'first' }), idsOf)).notices).toEqual([]);
    });
  });

  test('a run over an empty source does not use up the first run', async () => {
    expect(await run()).toEqual([]);
    await source.add({ _id: 1, n: null });
    expect(await run()).toEqual([1]);
    expect(await run()).toEqual([]);
    await source.add({ _id: 2, n: 4 });
    expect(await run()).toEqual([2]);
  });

  test('any mix of inserts, steps and failures delivers each row once', async () => {
    const rises = fc.array(fc.constantFrom(0, 0, 0, 1, 2, 9), { maxLength: 3 });
    const turn = fc.record({
      before: rises,
      during: rises,
      step: fc.option(fc.integer({ min: 1, max: 5 })),
      failAt: fc.nat(3),
    });
    const property = fc.asyncProperty(
      fc.array(turn, { minLength: 1, maxLength: 5 }),
      async (turns) => {
        [source, store] = [await newSource(), new MemoryHWMStore()];
        let [count, n] = [0, 0];
        const insert = async (list: number[]) => {
          for (const rise of list) await source.add({ _id: count++, n: (n += rise) });
        };
        const delivered: number[] = [];
        for (const { before, during, step, failAt } of turns) {
          await insert(before);
          const strategy = step
            ? new IncrementalBatchStrategy({ store, step })
            : new IncrementalStrategy({ store });
          let window = 0;
          await strategy
            .run(source.reader(), async (rows) => {
              if (window === 0) await insert(during);
              const ids = await idsOf(rows);
              if (++window === failAt) throw new RangeError();
              delivered.push(...ids);
            })
            .catch((error) => expect(error).toBeInstanceOf(RangeError));
        }
        delivered.push(...(await run()));
        expect(delivered.sort((a, b) => a - b)).toEqual([...Array(count).keys()]);
      },
    );
    await fc.assert(property, { seed: 6, numRuns: 12 });
  });
});

describe('wrong use', () => {
  const store = new MemoryHWMStore();
  const source = listSource();

  test.each([0, -1, '', 'soon', '1 h', '0h', NaN, undefined])('a step of %s', (step) => {
    expect(() => new SnapshotBatchStrategy({ step: step as number })).toThrow(/step must be/);
  });

  test('options', () => {
    expect(() => new IncrementalStrategy({ store, ofset: 1 } as never)).toThrow(/"offset"/);
    expect(() => new IncrementalStrategy({} as never)).toThrow(/needs a store/);
    expect(() => source.reader({ limit: 5 })).toThrow(/cannot have a limit/);
  });

  test('a reader that does not suit the strategy', async () => {
    const plain = source.reader({ hwm: undefined });
    await source.add(...numbered(1, 2));
    expect(await runIds(new SnapshotStrategy(), plain)).toEqual([1, 2]);
    await expect(runIds(new SnapshotStrategy(), source.reader())).rejects.toThrow(/no use for/);
    await expect(runIds(new IncrementalStrategy({ store }), plain)).rejects.toThrow(/with a mark/);
  });
});
