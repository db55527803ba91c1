// Counts real films per quarter, forecasts two years, and draws a chart:
//   npm run script -- examples/films/main.ts [chart.svg]
import { writeFileSync } from 'node:fs';
import { MemoryDB } from 'tidemark/memory';
import { drawChart } from './chart.js';
import { holdOut, holtWinters, seasonalNaive } from './forecast.js';
import { FIRST_YEAR, LAST_YEAR, loadFilms } from './movies.js';
import { fillQuarters, filmsPerQuarter, type Quarter } from './per-quarter.js';

const HORIZON = 8;
const file = process.argv[2] ?? 'films.svg';

const db = new MemoryDB({ films: loadFilms() });
const rows = await filmsPerQuarter(db, 'films', FIRST_YEAR, LAST_YEAR).read<Quarter>().toArray();
await db.close();

const counts = fillQuarters(rows, FIRST_YEAR, LAST_YEAR);
const model = holdOut(holtWinters, counts, HORIZON);
const baseline = holdOut(seasonalNaive, counts, HORIZON);
const forecast = holtWinters(counts, HORIZON);

console.log(`${counts.length} quarters, of which ${counts.length - rows.length} have no film.`);
console.log(`Mean absolute error on the last ${HORIZON}, held out:`);
console.log(`  Holt-Winters    ${model.error.toFixed(1)} films`);
console.log(`  seasonal naive  ${baseline.error.toFixed(1)} films`);
console.log('Forecast:');
for (const [at, films] of forecast.entries()) {
  console.log(`  ${LAST_YEAR + 1 + (at >> 2)} Q${(at % 4) + 1}  ${Math.round(films)}`);
}

const trial = (name: string, color: string, { guesses, error }: typeof model) => ({
  label: `${name} on held-out quarters: mean error ${error.toFixed(1)}`,
  color,
  start: counts.length - HORIZON,
  values: guesses,
  dashed: true,
});
const chart = drawChart({
  title: `Films released per quarter, ${FIRST_YEAR}–${LAST_YEAR}, and the next ${HORIZON} quarters`,
  credit:
    'Data: movies.json from vega-datasets, by the Vega project. It lists a selection of films.',
  firstYear: FIRST_YEAR,
  detailFrom: counts.length - 3 * HORIZON,
  lines: [
    { label: 'Films in the data', color: '#222', start: 0, values: counts },
    trial('Holt-Winters', '#0072b2', model),
    { label: 'Holt-Winters forecast', color: '#0072b2', start: counts.length, values: forecast },
    trial('Seasonal naive', '#d55e00', baseline),
  ],
});
writeFileSync(file, chart);
console.log(`The chart is in ${file}.`);
