import type { LiteralNode } from '../expression/nodes.js';
import { invalidQuery } from '../invalid-query.js';
import { conversion } from '../values/casts.js';
import type { Scalar } from '../values/scalars.js';
import type { TypedExpression, TypedLiteral } from './typed-expression.js';
import {
  decimalType,
  DOUBLE,
  INT32,
  INT64,
  isNumeric,
  TEXT,
  TIMESTAMP,
  type ValueType,
} from './value-types.js';

type Kind = ValueType['kind'];

/** A literal with the narrowest type of its kind that holds it. */
function literal(kind: Kind, value: Scalar | null): TypedLiteral {
  let type: ValueType = kind === 'timestamp' ? TIMESTAMP : { kind };
  if (kind === 'int' && typeof value === 'number' && (value | 0) === value) type = INT32;
  if (typeof value === 'object' && value !== null) type = decimalType(value.scale);
  return { op: 'literal', type, value };
}

export function bindLiteral({ type, value: text }: LiteralNode): TypedLiteral {
  if (type === 'null') return literal(type, null);
  if (type === 'text' && /\p{Surrogate}/u.test(text)) {
    throw invalidQuery(`The text ${JSON.stringify(text)} is not valid Unicode.`);
  }
  const value = conversion(TEXT, type === 'timestamp' ? INT64 : { kind: type })!(text as never);
  if (value !== null) return literal(type, value);
  throw invalidQuery(`${text} is not a valid ${type === 'int' ? '64-bit integer' : type}.`);
}

/** `node` as a value of another kind. A literal is converted now, and must have such a form. */
function coerce(node: TypedExpression, to: ValueType): TypedExpression {
  if (node.type.kind === to.kind || node.type.kind === 'null') return node;
  if (node.op !== 'literal') return { op: 'cast', type: to, args: [node] };
  const value = conversion(node.type, { kind: to.kind })!(node.value as never);
  if (value !== null) return literal(to.kind, value);
  throw invalidQuery(`${JSON.stringify(node.value)} is not a valid ${to.kind}.`);
}

export const asTimestamp = (node: TypedExpression): TypedExpression => coerce(node, TIMESTAMP);

/** The kind in which values meet. A literal gives way to a column where it can. */
function commonKind(nodes: readonly TypedExpression[]): Kind | undefined {
  const present = nodes.filter((node) => node.type.kind !== 'null');
  const kinds = new Set(present.map((node) => node.type.kind));
  if (kinds.size <= 1) return present[0]?.type.kind ?? 'null';
  const isFixed = (kind: Kind): boolean =>
    present.some((node) => node.type.kind === kind && node.op !== 'literal');
  if (kinds.has('text') && kinds.size === 2) {
    if (kinds.has('timestamp')) return 'timestamp';
    for (const id of ['objectId', 'uuid'] as const) {
      if (kinds.has(id) && !isFixed('text')) return id;
      if (kinds.has(id) && !isFixed(id)) return 'text';
    }
  }
  if (kinds.has('decimal') && !isFixed('text')) kinds.delete('text');
  if (![...kinds].every((kind) => isNumeric({ kind }))) return undefined;
  return kinds.has('decimal') && !isFixed('double') ? 'decimal' : 'double';
}

/**
 * Brings values to one type. With `keepInts`, ints stay ints beside doubles and decimals, because
 * they compare exactly. Undefined where the types do not go together.
 */
export function unify(
  nodes: readonly TypedExpression[],
  keepInts = false,
): { type: ValueType; args: TypedExpression[] } | undefined {
  const kind = commonKind(nodes);
  if (kind === undefined) return undefined;
  const target = kind === 'decimal' ? decimalType(0) : kind === 'double' ? DOUBLE : TIMESTAMP;
  const args = nodes.map((node) =>
    keepInts && node.type.kind === 'int'
      ? node
      : coerce(node, target.kind === kind ? target : { kind }),
  );
  const types = args.map((node) => node.type).filter((type) => type.kind === kind);
  if (kind === 'int') return { type: types.every((type) => type.narrow) ? INT32 : INT64, args };
  if (kind !== 'decimal' && kind !== 'timestamp') return { type: { kind }, args };
  const scale = types.reduce((most, type) => Math.max(most, type.scale ?? Infinity), 0);
  return { type: kind === 'decimal' ? decimalType(scale) : { kind, scale }, args };
}
