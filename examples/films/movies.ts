// The data is movies.json of vega-datasets (https://github.com/vega/vega-datasets), a collection
// that the Vega project keeps. It is read from that package, and not copied here.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import type { Film } from './per-quarter.js';

/**
 * The file thins out before and after these years. It also dates a few early films a century
 * late, up to 2046.
 */
export const FIRST_YEAR = 1960;
export const LAST_YEAR = 2009;

export function loadFilms(): Film[] {
  const entry = createRequire(import.meta.url).resolve('vega-datasets');
  const text = readFileSync(join(dirname(entry), '../data/movies.json'), 'utf8');
  const movies = JSON.parse(text) as { Title: unknown; 'Release Date': string }[];
  return movies.map((movie) => ({
    // Titles such as 1776 are numbers in the file, and dates read "Jun 12 1998".
    title: String(movie.Title ?? ''),
    released: new Date(`${movie['Release Date']} UTC`),
  }));
}
