import { checkArguments, invalidQuery } from '../invalid-query.js';
import { call, toExpression, withMethods, type Expr, type Operand } from './expr.js';
import type { Operator } from './nodes.js';

/** The columns that an operand reads. */
type ColumnsOf<T> = T extends { readonly '~columns'?: readonly (infer C extends string)[] }
  ? T extends { readonly $tidemark: 1 }
    ? C
    : never
  : never;

type Variadic = <T extends [Operand, ...Operand[]]>(...operands: T) => Expr<ColumnsOf<T[number]>>;
type Unary = <C extends string>(value: Expr<C>) => Expr<C>;
type DatePart = <C extends string>(time: Expr<C>, timeZone?: string) => Expr<C>;

/** In `year('released')` the string would be a constant, which is never what was meant. */
function on<C extends string>(op: Operator, value: Expr<C>, ...settings: unknown[]): Expr<C> {
  if (typeof value === 'string') {
    throw invalidQuery(`${op}() takes an expression. Write ${op}(col(${JSON.stringify(value)})).`);
  }
  return call(op, value, ...settings);
}

/** True where all are true, false where any is false, and otherwise null. */
export const and: Variadic = (...conditions) => call('and', ...conditions);
/** True where any is true, false where all are false, and otherwise null. */
export const or: Variadic = (...conditions) => call('or', ...conditions);
/** The opposite of a condition. Null stays null. */
export const not: Unary = (condition) => on('not', condition);
/** The first value that is not null. */
export const coalesce: Variadic = (...values) => call('coalesce', ...values);

/** A choice that is null where no condition holds, unless `otherwise` ends it. */
export type When<C extends string> = Expr<C> & {
  when<D extends string, V extends Operand>(
    condition: Expr<D>,
    value: V,
  ): When<C | D | ColumnsOf<V>>;
  otherwise<V extends Operand>(value: V): Expr<C | ColumnsOf<V>>;
};

function choice(branches: unknown[]): Expr {
  const args = [...branches, null].map(toExpression);
  return withMethods(
    { $tidemark: 1, op: 'when', args },
    {
      when: (condition: Expr, value: Operand) => choice([...branches, condition, value]),
      otherwise: (value: Operand) => call('when', ...branches, value),
    },
  );
}

/** The value of the first condition that is true: `when(a, 1).when(b, 2).otherwise(0)`. */
export function when<C extends string, V extends Operand>(
  condition: Expr<C>,
  value: V,
): When<C | ColumnsOf<V>> {
  checkArguments('when', arguments.length, 2);
  return choice([condition, value]) as When<C | ColumnsOf<V>>;
}

/** A number without its sign. */
export const abs: Unary = (value) => on('abs', value);
/** The nearest whole number at or below the value. */
export const floor: Unary = (value) => on('floor', value);
/** The nearest whole number at or above the value. */
export const ceil: Unary = (value) => on('ceil', value);

/** Rounds to `digits` places after the point, or before it if negative. Halves go away from zero. */
export function round<C extends string>(value: Expr<C>, digits = 0): Expr<C> {
  return on('round', value, digits);
}

/** Lower case, by Unicode's rules. */
export const lower: Unary = (text) => on('lower', text);
/** Upper case, by Unicode's rules. */
export const upper: Unary = (text) => on('upper', text);
/** Removes spaces, tabs and line ends from both ends. */
export const trim: Unary = (text) => on('trim', text);
/** The number of Unicode code points. */
export const length: Unary = (text) => on('length', text);
/** Joins texts. Null where any of them is. */
export const concat: Variadic = (...texts) => call('concat', ...texts);

/** `count` code points from `start`, or all the rest. As in SQL, the first is number 1. */
export function substring<C extends string>(text: Expr<C>, start: number, count?: number): Expr<C> {
  return count === undefined ? on('substring', text, start) : on('substring', text, start, count);
}

/** Replaces every occurrence of `search`, which is text and not a pattern. */
export function replace<C extends string>(text: Expr<C>, search: string, by: string): Expr<C> {
  return on('replace', text, search, by);
}

/** The year in an IANA time zone, by default UTC. */
export const year: DatePart = (time, timeZone = 'UTC') => on('year', time, timeZone);
/** The quarter, from 1 to 4. */
export const quarter: DatePart = (time, timeZone = 'UTC') => on('quarter', time, timeZone);
/** The month, from 1 to 12. */
export const month: DatePart = (time, timeZone = 'UTC') => on('month', time, timeZone);
/** The ISO 8601 week, from 1 to 53. */
export const week: DatePart = (time, timeZone = 'UTC') => on('week', time, timeZone);
/** The day of the month, from 1. */
export const day: DatePart = (time, timeZone = 'UTC') => on('day', time, timeZone);
/** The hour, from 0 to 23. */
export const hour: DatePart = (time, timeZone = 'UTC') => on('hour', time, timeZone);

/** What `dateTrunc` cuts to. A week starts on Monday. */
export type DateUnit = 'year' | 'quarter' | 'month' | 'week' | 'day' | 'hour' | 'minute';

/** The instant at which the unit that holds `time` starts in the time zone. */
export function dateTrunc<C extends string>(
  time: Expr<C>,
  unit: DateUnit,
  timeZone = 'UTC',
): Expr<C> {
  return on('dateTrunc', time, timeZone, unit);
}
