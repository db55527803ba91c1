import { col, count, from, quarter, year, type Connection, type Query } from 'tidemark';

export interface Film {
  title: string;
  /** A date, or ISO 8601 text. */
  released: Date | string | null;
}

export interface Quarter {
  year: number;
  quarter: number;
  films: bigint;
}

/** Films released in each quarter from the year `first` to the year `last`, oldest first. */
export function filmsPerQuarter(
  db: Connection,
  source: string,
  first: number,
  last: number,
): Query<keyof Quarter> {
  // Text that is no date becomes null, and null passes no filter.
  const released = col('released').cast('timestamp');
  const newYear = (of: number): Date => new Date(Date.UTC(of, 0, 1));
  return from<Film>(db, source)
    .filter(released.gte(newYear(first)).and(released.lt(newYear(last + 1))))
    .withColumn('year', year(released))
    .withColumn('quarter', quarter(released))
    .groupBy('year', 'quarter')
    .agg({ films: count() })
    .sort('year', 'quarter');
}

/** One count for each quarter of the years, with 0 for those that have no row. */
export function fillQuarters(rows: readonly Quarter[], first: number, last: number): number[] {
  const counts = new Array<number>((last - first + 1) * 4).fill(0);
  for (const row of rows) counts[(row.year - first) * 4 + row.quarter - 1] = Number(row.films);
  return counts;
}
