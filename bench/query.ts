// A pushed query against the same pipeline written by hand, and against no pushdown.
import type { Report } from './contenders/query.js';
import type { Bench } from './harness/bench.js';
import { count } from './harness/format.js';
import { node } from './harness/processes.js';
import type { Contender } from './harness/types.js';

const TITLES: Record<Report, string> = {
  quarters: 'rows per quarter',
  revenue: 'revenue per status',
};

export default async function query(bench: Bench): Promise<void> {
  const source = await bench.collection('flat');
  for (const [report, title] of Object.entries(TITLES)) {
    const run = (name: string, pushdown?: boolean): Contender =>
      node('contenders/query.ts', name, { ...source, report, pushdown });
    const results = await bench.compare(`Query: ${title}, ${count(source.rows)} rows`, {
      Pushed: run('query', true),
      'Pipeline by hand': run('byHand'),
      Unpushed: run('query', false),
    });
    const byHand = results['Pipeline by hand'].seconds;
    bench.goal('time against the pipeline by hand', results.Pushed.seconds / byHand, {
      atMost: 1.1,
    });
    const unpushed = (results.Unpushed.seconds / byHand).toFixed(2);
    bench.note(`Unpushed takes ${unpushed}× the time of the pipeline by hand.`);
  }
}
