import { literalValue, type Expression, type LiteralNode } from '@tidemark/sdk/connector';
import { TidemarkError } from '@tidemark/sdk/connector';
import { Decimal128 } from 'bson';
import type { Document } from '../backend.js';
import { idOfText } from '../read/id-text.js';
import { isPlainName } from '../read/sampler.js';
import { entriesOf, toFilter } from '../read/stages.js';
import { cannotRestrict } from './refusal.js';

const ORDERED = ['int', 'double', 'decimal', 'timestamp'];

function needsSchema(): never {
  cannotRestrict(
    "the where of restrictRows must be a MongoDB filter, such as { tenant: 'a' }. As an expression it can only compare columns with constants: eq, in, isNull, isNotNull, and for numbers and dates lt, lte, gt and gte.",
  );
}

/** The stored values that a column shows as this constant. An id is shown as its text. */
function storedAs(node: LiteralNode): unknown[] {
  if (node.type === 'null') return [];
  if (node.type === 'decimal') return [Decimal128.fromString(node.value)];
  if (node.type === 'objectId' || node.type === 'uuid') return [idOfText(node.value)];
  const id = node.type === 'text' && idOfText(node.value);
  return id && String(id) === node.value ? [node.value, id] : [literalValue(node)];
}

/** A filter looks inside arrays, and an expression does not. */
function testing(column: Expression | undefined, test: Document): Document {
  if (column?.op !== 'column' || !column.path.every(isPlainName)) needsSchema();
  const paths = column.path.map((_, at) => column.path.slice(0, at + 1).join('.'));
  const scalar = paths.map((path) => ({ [path]: { $not: { $type: 'array' } } }));
  return { $and: [{ [paths.at(-1)!]: test }, ...scalar] };
}

/** A schema would have to be sampled from all rows, so only what needs none is translated. */
function translated(node: Expression): Document {
  if (node.op === 'literal' && node.type === 'boolean') {
    return node.value === 'true' ? {} : { _id: { $in: [] } };
  }
  if (node.op === 'column') return testing(node, { $eq: true });
  if (node.op === 'literal') needsSchema();
  const { op, args } = node;
  const [first, ...rest] = args;
  if (op === 'and' || op === 'or') return { [`$${op}`]: args.map(translated) };
  if (op === 'isNull') return testing(first, { $eq: null });
  if (op === 'not' && first?.op === 'isNull') return testing(first.args[0], { $ne: null });
  const constants = rest.map((arg) => (arg.op === 'literal' ? arg : needsSchema()));
  if (op === 'eq' || op === 'in') return testing(first, { $in: constants.flatMap(storedAs) });
  if (!['lt', 'lte', 'gt', 'gte'].includes(op) || !ORDERED.includes(constants[0]!.type)) {
    needsSchema();
  }
  return testing(first, { [`$${op}`]: storedAs(constants[0]!)[0] });
}

/** Most often it is a tenant that the caller has not set. */
function refuseUndefined(value: unknown, path: readonly string[], seen: Set<unknown>): void {
  if (value === undefined) {
    throw new TidemarkError(
      'INVALID_QUERY',
      `The condition of restrictRows has an undefined value for ${JSON.stringify(path.join('.'))}, so no row was read. Check that its where has that value at the time of the read.`,
    );
  }
  if (seen.has(value) || '_bsontype' in Object(value) || 'toBSON' in Object(value)) return;
  seen.add(value);
  for (const [key, item] of entriesOf(value)) refuseUndefined(item, [...path, key], seen);
}

/** The condition of a restriction as a filter. */
export function filterOfCondition(condition: unknown): Document {
  const isExpression = (condition as Partial<Expression>).$tidemark !== undefined;
  if (isExpression) return translated(condition as Expression);
  refuseUndefined(condition, [], new Set());
  return toFilter(condition);
}
