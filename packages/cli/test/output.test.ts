import { taggedField } from '@tidemark/sdk';
import { Field, List, Struct, Utf8 } from 'apache-arrow';
import fc from 'fast-check';
import stringWidth from 'string-width';
import { expect, it, onTestFinished, vi } from 'vitest';
import { cellText } from '../src/output/cells.js';
import { followLine, progressLine, Rate } from '../src/output/progress.js';
import { layOutTable } from '../src/output/table.js';

it('aligns wide characters, cuts long values and names hidden columns', () => {
  const columns = [
    { title: 'n', cells: ['1', '20'], alignRight: true },
    { title: 'name', cells: ['東京', 'a\n\x1b[2Jand a long tail'] },
    { title: 'description', cells: ['x', 'y'] },
  ];
  expect(layOutTable(columns, 20, 12)).toEqual({
    lines: [' n  name', '--  ----------------', ' 1  東京', '20  a\\n\\u001b[2Jand…'],
    hidden: ['description'],
  });
});

it('hides a column rather than cut an id', () => {
  const columns = ['a', 'b', 'c'].map((title) => ({ title, cells: [title.repeat(24)] }));
  expect(layOutTable(columns, 60)).toMatchObject({
    lines: { 2: `${'a'.repeat(24)}  ${'b'.repeat(24)}` },
    hidden: ['c'],
  });
});

it('shows a mixed value as its Extended JSON, at any depth', () => {
  const zips = new Field('zips', new List(taggedField('item', new Utf8(), 'extendedJson')));
  const field = new Field('to', new Struct([new Field('city', new Utf8()), zips]));
  expect(cellText({ city: '1', zips: ['1', '"n/a"'] }, field)).toBe(
    '{city: "1", zips: [1, "n/a"]}',
  );
});

it('never overflows the terminal or passes on a control character', () => {
  const text = fc.oneof(
    fc.string({ unit: 'binary-ascii', maxLength: 40 }),
    fc.string({ unit: fc.constantFrom('東', '😀', 'é', '\u009b', '\u202e') }),
  );
  const column = fc.record({ title: text, cells: fc.tuple(text, text) });
  fc.assert(
    fc.property(
      fc.array(column, { maxLength: 5 }),
      fc.integer({ min: 1, max: 100 }),
      (columns, width) =>
        layOutTable(columns, width).lines.every(
          (line) => stringWidth(line) <= width && !/[\p{Cc}\u202e]/u.test(line),
        ),
    ),
    { seed: 1 },
  );
});

it('shows nested values with every digit', () => {
  expect(cellText({ a: [2n ** 60n, 'x', null], b: Uint8Array.of(255) })).toBe(
    '{a: [1152921504606846976, "x", null], b: 0xff}',
  );
});

it('shows rows, rate and time left, as far as they are known', () => {
  expect(progressLine({ rows: 25_000, expectedRows: 100_000 }, 25, 60)).toBe(
    '[###-----------] 25%  25,000 rows  1,000/s  1 min 15 s left',
  );
  expect(progressLine({ rows: 25_000 }, 25, 60)).toBe('25,000 rows  1,000/s  25 s');
});

it('shows the lag of a follow, and its rate over the last few seconds', () => {
  const now = vi.spyOn(performance, 'now');
  onTestFinished(() => now.mockRestore());
  const rate = new Rate();
  const lineAt = (seconds: number, changes: number, lag?: number) => {
    now.mockReturnValue(seconds * 1000);
    return followLine(changes, rate, lag);
  };
  expect(lineAt(0, 1)).toBe('1 change  0/s  up to date');
  expect(lineAt(2, 4001, 75)).toBe('4,001 changes  2,000/s  1 min 15 s behind');
  expect(lineAt(6, 4001, 3)).toBe('4,001 changes  0/s  3.0 s behind');
});
