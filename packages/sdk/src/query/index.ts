export { count, countDistinct, desc, max, mean, min, sum } from './aggregates.js';
export type { Aggregate, SortKey } from './aggregates.js';
export type { Explanation } from './explain.js';
export { col, lit } from './expression/expr.js';
export type { CastType, Expr, Operand } from './expression/expr.js';
export * from './expression/functions.js';
export type { Literal } from './expression/literals.js';
export { from } from './query.js';
export type { GroupedQuery, Query, QueryJson, QueryOptions } from './query.js';

// For connectors that run filters or steps themselves.
export { bindCondition } from './binding/bind-expression.js';
export type { TypedAggregate, TypedOutput, TypedStep } from './binding/bind-steps.js';
export type {
  TypedCall,
  TypedColumn,
  TypedExpression,
  TypedLiteral,
} from './binding/typed-expression.js';
export type { ValueType } from './binding/value-types.js';
export { literalValue } from './expression/literals.js';
export { conjunctsOf } from './expression/nodes.js';
export type { CallNode, ColumnNode, Expression, LiteralNode } from './expression/nodes.js';
export type { Operator } from './expression/nodes.js';
export type { Pushdown } from './pushdown.js';
