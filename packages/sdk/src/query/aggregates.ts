import { col, type Expr } from './expression/expr.js';
import type { Expression } from './expression/nodes.js';
import { checkArguments, deepFreeze } from './invalid-query.js';
import type { AggregateFunction } from './steps.js';

/** A value computed from all the rows of a group. Nulls are left out. */
export interface Aggregate<Column extends string = string> {
  readonly fn: AggregateFunction;
  readonly value?: Expression;
  /** For the compiler only: the columns that it reads. */
  readonly '~columns'?: readonly Column[];
}

/** A column to sort by, with its direction. */
export interface SortKey<Column extends string = string> {
  readonly value: Expr<Column>;
  readonly descending: boolean;
}

/** Takes a column's name or an expression. */
type Aggregator = <const C extends string>(value: C | Expr<C>) => Aggregate<NoInfer<C>>;

export const asExpr = <C extends string>(value: C | Expr<C>): Expr<C> =>
  typeof value === 'string' ? col(value) : value;

const aggregator =
  (fn: AggregateFunction): Aggregator =>
  (value, ...more) => {
    checkArguments(fn, 1 + more.length);
    return deepFreeze({ fn, value: asExpr(value) });
  };

/** The number of rows, or of the values that are not null. */
export function count<const C extends string = never>(value?: C | Expr<C>): Aggregate<NoInfer<C>> {
  checkArguments('count', arguments.length);
  return value === undefined ? deepFreeze({ fn: 'count' }) : aggregator('count')(value);
}

/** The number of different values. */
export const countDistinct: Aggregator = aggregator('countDistinct');
/** The total, or null where there is no value. */
export const sum: Aggregator = aggregator('sum');
/** The average, as a double. */
export const mean: Aggregator = aggregator('mean');
/** The lowest value. */
export const min: Aggregator = aggregator('min');
/** The highest value. */
export const max: Aggregator = aggregator('max');

/** For `sort`: highest first, and nulls last. */
export function desc<const C extends string>(column: C | Expr<C>): SortKey<NoInfer<C>> {
  checkArguments('desc', arguments.length);
  return deepFreeze({ value: asExpr(column), descending: true });
}
