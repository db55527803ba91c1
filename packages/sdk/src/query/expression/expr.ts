import { checkArguments, deepFreeze, invalidQuery } from '../invalid-query.js';
import { toLiteral, type Literal } from './literals.js';
import { checkExpression, isExpression, type Expression, type Operator } from './nodes.js';

/** What `cast` converts to. */
export type CastType = 'boolean' | 'int' | 'double' | 'decimal' | 'text' | 'timestamp';

/** An expression or a constant. A string here is always text, never a column name. */
export type Operand<Column extends string = string> = Expr<Column> | Literal;

/** The methods that build larger expressions from an {@link Expr}. */
export interface ExprMethods<C extends string> {
  /** For the compiler only: the columns that the expression reads. */
  readonly '~columns'?: readonly C[];
  eq<D extends string = never>(other: Operand<D>): Expr<C | NoInfer<D>>;
  ne<D extends string = never>(other: Operand<D>): Expr<C | NoInfer<D>>;
  lt<D extends string = never>(other: Operand<D>): Expr<C | NoInfer<D>>;
  lte<D extends string = never>(other: Operand<D>): Expr<C | NoInfer<D>>;
  gt<D extends string = never>(other: Operand<D>): Expr<C | NoInfer<D>>;
  gte<D extends string = never>(other: Operand<D>): Expr<C | NoInfer<D>>;
  /** Both ends are included. */
  between<D extends string = never, E extends string = never>(
    low: Operand<D>,
    high: Operand<E>,
  ): Expr<C | NoInfer<D | E>>;
  in(values: readonly Literal[]): Expr<C>;
  isNull(): Expr<C>;
  isNotNull(): Expr<C>;
  and<D extends string = never>(other: Operand<D>): Expr<C | NoInfer<D>>;
  or<D extends string = never>(other: Operand<D>): Expr<C | NoInfer<D>>;
  not(): Expr<C>;
  add<D extends string = never>(other: Operand<D>): Expr<C | NoInfer<D>>;
  sub<D extends string = never>(other: Operand<D>): Expr<C | NoInfer<D>>;
  mul<D extends string = never>(other: Operand<D>): Expr<C | NoInfer<D>>;
  /** Always a double. Null where the divisor is zero. */
  div<D extends string = never>(other: Operand<D>): Expr<C | NoInfer<D>>;
  /** The remainder, with the sign of the dividend. Null where the divisor is zero. */
  mod<D extends string = never>(other: Operand<D>): Expr<C | NoInfer<D>>;
  contains<D extends string = never>(text: Operand<D>): Expr<C | NoInfer<D>>;
  startsWith<D extends string = never>(text: Operand<D>): Expr<C | NoInfer<D>>;
  endsWith<D extends string = never>(text: Operand<D>): Expr<C | NoInfer<D>>;
  /** Null where the value has no form in the type. A decimal needs its `scale`. */
  cast(type: Exclude<CastType, 'decimal'>): Expr<C>;
  cast(type: 'decimal', scale: number): Expr<C>;
}

/** A frozen {@link Expression} with methods. `Column` is the names of the columns that it reads. */
export type Expr<Column extends string = string> = Expression & ExprMethods<Column>;

const BINARY = [
  ...['eq', 'ne', 'lt', 'lte', 'gt', 'gte', 'and', 'or'],
  ...['add', 'sub', 'mul', 'div', 'mod', 'contains', 'startsWith', 'endsWith'],
] as Operator[];

// The methods live on the prototype, so that an expression's own properties are only its data.
const METHODS = {
  ...Object.fromEntries(
    BINARY.map((op) => [
      op,
      function (this: Expr, other: unknown): Expr {
        checkArguments(op, arguments.length);
        return call(op, this, other);
      },
    ]),
  ),
  between(this: Expr, low: Operand, high: Operand): Expr {
    return this.gte(low).and(this.lte(high));
  },
  in(this: Expr, values: readonly Literal[]): Expr {
    if (!Array.isArray(values)) throw invalidQuery('in() takes an array of values.');
    return withMethods({ $tidemark: 1, op: 'in', args: [this, ...values.map(toLiteral)] });
  },
  isNull(this: Expr): Expr {
    return call('isNull', this);
  },
  isNotNull(this: Expr): Expr {
    return this.isNull().not();
  },
  not(this: Expr): Expr {
    return call('not', this);
  },
  cast(this: Expr, type: CastType, scale?: number): Expr {
    return scale === undefined ? call('cast', this, type) : call('cast', this, type, scale);
  },
};

export function withMethods<C extends string>(node: Expression, extra?: object): Expr<C> {
  const prototype = extra ? { ...METHODS, ...extra } : METHODS;
  return deepFreeze(Object.assign(Object.create(prototype) as Expr<C>, node));
}

export function toExpression(operand: unknown): Expression {
  if (!isExpression(operand)) return toLiteral(operand);
  if (Object.getPrototypeOf(operand) !== METHODS) checkExpression(operand);
  return operand;
}

export function call<C extends string>(op: Operator, ...operands: unknown[]): Expr<C> {
  return withMethods({ $tidemark: 1, op, args: operands.map(toExpression) });
}

/**
 * A column. Dots lead into nested fields: `col('address.city')`. Give the path as an array where
 * a name holds a dot itself: `col(['prices', 'v1.2'])`.
 */
export function col<const Name extends string>(name: Name): Expr<Name>;
export function col(path: readonly string[]): Expr<never>;
export function col(name: string | readonly string[]): Expr {
  const path = typeof name === 'string' ? name.split('.') : Array.isArray(name) ? [...name] : [];
  const node = { $tidemark: 1, op: 'column', path };
  checkExpression(node);
  return withMethods(node);
}

/** A constant. */
export function lit(value: Literal): Expr<never> {
  return withMethods(toLiteral(value));
}
