import { MemoryDB } from 'tidemark/memory';
import { expect, test } from 'vitest';
import { fillQuarters, filmsPerQuarter, type Quarter } from './per-quarter.js';

const dates = ['2001-01-01', '2002-04-15', '2003-07-20', '2004-10-30', '2005-12-25', null, ''];
const db = new MemoryDB({ films: dates.map((released) => ({ released })) });

test('counts the films of each quarter', async () => {
  expect(await filmsPerQuarter(db, 'films', 2000, 2010).read().toArray()).toEqual([
    { year: 2001, quarter: 1, films: 1n },
    { year: 2002, quarter: 2, films: 1n },
    { year: 2003, quarter: 3, films: 1n },
    { year: 2004, quarter: 4, films: 1n },
    { year: 2005, quarter: 4, films: 1n },
  ]);
});

test('keeps to the years, and fills in the quarters without a film', async () => {
  const rows = await filmsPerQuarter(db, 'films', 2002, 2003).read<Quarter>().toArray();
  expect(rows).toHaveLength(2);
  expect(fillQuarters(rows, 2002, 2003)).toEqual([0, 1, 0, 0, 0, 0, 1, 0]);
});
