// Two reports over the flat documents: as queries, and as pipelines written by hand.
import { createHash } from 'node:crypto';
import { MongoClient, type Document } from 'mongodb';
import { col, count, desc, from, mean, quarter, sum, year, type Query } from 'tidemark';
import { MongoDB } from 'tidemark/mongodb';
import type { Collection } from '../harness/bench.js';
import type { Stopwatch } from '../harness/types.js';

const [START, END] = [new Date('2024-01-15'), new Date('2025-01-01')];

const REPORTS = {
  quarters: {
    query: (rows: Query): Query =>
      rows
        .filter(col('created').gte(START).and(col('created').lt(END)))
        .withColumn('year', year(col('created')))
        .withColumn('quarter', quarter(col('created')))
        .groupBy('year', 'quarter')
        .agg({ rows: count() })
        .sort('year', 'quarter'),
    pipeline: [
      { $match: { created: { $gte: START, $lt: END } } },
      {
        $group: {
          _id: {
            year: { $year: '$created' },
            quarter: { $ceil: { $divide: [{ $month: '$created' }, 3] } },
          },
          rows: { $sum: 1 },
        },
      },
      { $project: { _id: 0, year: '$_id.year', quarter: '$_id.quarter', rows: '$rows' } },
      { $sort: { year: 1, quarter: 1 } },
    ],
  },
  revenue: {
    query: (rows: Query): Query =>
      rows
        .filter(col('active'))
        .withColumn('value', col('price').mul(col('quantity')))
        .groupBy('status')
        .agg({ rows: count(), revenue: sum('value'), price: mean('price') })
        .sort(desc('revenue')),
    pipeline: [
      { $match: { active: true } },
      {
        $group: {
          _id: '$status',
          rows: { $sum: 1 },
          revenue: { $sum: { $multiply: ['$price', '$quantity'] } },
          price: { $avg: '$price' },
        },
      },
      { $project: { _id: 0, status: '$_id', rows: '$rows', revenue: '$revenue', price: '$price' } },
      { $sort: { revenue: -1 } },
    ],
  },
};

export type Report = keyof typeof REPORTS;
type Job = Collection & { report: Report; pushdown: boolean };

/** Sums of doubles differ in their last digits. */
function digestOf(rows: Document[]): string {
  const cells = rows.flatMap(Object.values);
  const texts = cells.map((cell) =>
    typeof cell === 'string' ? cell : Number(cell).toPrecision(11),
  );
  return `${rows.length} rows, ${createHash('sha256').update(texts.join()).digest('hex')}`;
}

export async function query(
  { uri, name, report, pushdown }: Job,
  watch: Stopwatch,
): Promise<string> {
  const connection = new MongoDB({ uri });
  await connection.check();
  const stream = REPORTS[report].query(from(connection, name, { pushdown })).read();
  const rows = await watch.time(() => stream.toArray());
  await connection.close();
  if (stream.report.notices.length > 0) throw new Error(stream.report.notices.join(' '));
  return digestOf(rows);
}

export async function byHand({ uri, name, report }: Job, watch: Stopwatch): Promise<string> {
  const client = await MongoClient.connect(uri);
  await client.db().command({ ping: 1 });
  const cursor = client.db().collection(name).aggregate(REPORTS[report].pipeline);
  const rows = await watch.time(() => cursor.toArray());
  await client.close();
  return digestOf(rows);
}
