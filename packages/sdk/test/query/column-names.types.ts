// Checked by the compiler and never run: a line that compiles against expectation is an error.
import * as q from '@tidemark/sdk';
import { col, count, desc, from, sum, type Connection } from '@tidemark/sdk';

interface Order {
  price: number;
  placed: Date | null;
  address?: { city: string };
  items: { sku: string }[];
}

declare const db: Connection;
const orders = from<Order>(db, 'orders');

orders.filter(col('price').gt(1).and(col('address.city').eq('pirce')));
orders.explode('items').select('items.sku').sort('sku');
orders.select({ home: col('address') }).sort('home.city');
orders
  .withColumn('year', q.year(col('placed')))
  .groupBy('year', 'address.city')
  .agg({ n: count(), total: sum('price') })
  .filter(col('n').gt(1))
  .sort('city', desc('total'));
from(db, 'untyped').filter(col('anything').isNull()).select('at.all').sort('all');

// @ts-expect-error in a filter
orders.filter(col('pirce').gt(1));
// @ts-expect-error as an operand
orders.filter(col('price').gt(col('pirce')));
// @ts-expect-error as a bound
orders.filter(col('price').between(0, col('pirce')));
// @ts-expect-error in a nested field
orders.filter(col('address.town').isNull());
// @ts-expect-error a Date has no fields
orders.select('placed.getTime');
// @ts-expect-error in a function
orders.withColumn('year', q.year(col('plcaed')));
// @ts-expect-error in a function of many operands
orders.withColumn('x', q.coalesce(col('price'), col('pirce'), 0));
// @ts-expect-error in a branch
orders.withColumn('x', q.when(col('price').gt(1), 1).otherwise(col('pirce')));
// @ts-expect-error in a selection
orders.select('price', 'pirce');
// @ts-expect-error in a computed selection
orders.select({ x: col('pirce').mul(2) });
// @ts-expect-error in a key
orders.groupBy('pirce');
// @ts-expect-error in an aggregate
orders.agg({ x: sum('pirce') });
// @ts-expect-error in a count
orders.groupBy('price').agg({ x: count('pirce') });
// @ts-expect-error in a sort
orders.sort(desc('pirce'));
// @ts-expect-error in explode
orders.explode('itmes');
// @ts-expect-error a column that select has left out
orders.select('price').sort('placed');
// @ts-expect-error a column that grouping has left out
orders.groupBy('placed').agg({ n: count() }).sort('price');
