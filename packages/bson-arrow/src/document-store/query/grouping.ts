import type { TypedAggregate, TypedExpression, TypedOutput } from '@tidemark/sdk';
import { EJSON } from 'bson';
import type { Document } from '../backend.js';
import { checkComparable, termOf } from './expressions.js';
import { asDouble, exactInt, fitsDecimal, scaleOf } from './numbers.js';
import { cond, fieldName, guarded, hasType, isNull, ofType, typedPathOf } from './terms.js';
import type { Term } from './terms.js';

/** `$group` gives no row for no documents. This gives an empty one, and passes any other on. */
const AT_LEAST_ONE_ROW = [
  { $facet: { rows: [{ $limit: 1 }] } },
  { $replaceWith: { $ifNull: [{ $first: '$rows' }, {}] } },
];

/** The fields of a `$group`. Aggregates that need the same accumulator share it. */
class Accumulators {
  readonly fields: Document = {};
  private readonly names = new Map<string, string>();

  of(operator: string, term: Term): string {
    const accumulator = { [operator]: term };
    const key = EJSON.stringify(accumulator, { relaxed: false });
    if (!this.names.has(key)) this.names.set(key, `a${this.names.size}`);
    this.fields[this.names.get(key)!] = accumulator;
    return `$${this.names.get(key)}`;
  }
}

const valueOf = (node: TypedExpression): Term =>
  node.op === 'column' ? `$${typedPathOf(node)}` : termOf(node);

function total({ fn, input }: TypedAggregate, term: Term, group: Accumulators): Term {
  const mean = (sum: Term): Term => ({
    $divide: [{ $toDouble: sum }, group.of('$sum', cond(isNull(term), 0, 1))],
  });
  if (input.kind === 'decimal') {
    const size = group.of('$sum', { $abs: term });
    const sum = guarded(group.of('$sum', term), () => fitsDecimal(size, scaleOf(input)));
    return fn === 'sum' ? sum : mean(sum);
  }
  if (fn === 'mean') {
    // `$avg` rounds a 64-bit total on the way, and `$sum` does not.
    const isLong = input.kind === 'int' && !input.narrow;
    return isLong ? mean(group.of('$sum', term)) : group.of('$avg', term);
  }
  return (input.kind === 'int' ? exactInt : asDouble)(group.of('$sum', term));
}

function resultOf(aggregate: TypedAggregate, group: Accumulators): Term {
  const { fn, value, input } = aggregate;
  if (fn === 'count') {
    const isMissing = value && termOf({ op: 'isNull', type: { kind: 'boolean' }, args: [value] });
    return { $ifNull: [group.of('$sum', value ? cond(isMissing, 0, 1) : 1), 0] };
  }
  checkComparable(value!, false);
  const term = valueOf(value!);
  // Accumulators skip or misplace values of other types. These sort to one end, so a check of the
  // ends finds them at a fraction of the cost of checking each. Nothing sorts below numbers.
  const isNumber = ['int', 'double', 'decimal'].includes(input.kind);
  const ends = (isNumber ? ['$max'] : ['$min', '$max']).map((end) => group.of(end, term));
  let result: Term;
  if (fn === 'countDistinct') {
    const values = { $ifNull: [group.of('$addToSet', term), []] };
    result = { $size: { $setDifference: [values, [null]] } };
  } else if (fn === 'min' || fn === 'max') {
    if (input.kind === 'decimal') scaleOf(input);
    result = ofType(group.of(`$${fn}`, term), input);
  } else {
    result = cond(isNull(ends[0]), null, total(aggregate, term, group));
  }
  if (value!.op !== 'column') return result;
  return guarded(result, () => ({ $and: ends.map((end) => hasType(end, input)) }));
}

/** A `$project` that gives these fields and no others. */
export function projecting(fields: [name: string, term: Term][]): Document {
  const named = fields.map(([name, term]) => [fieldName(name), term]);
  return { $project: { _id: 0, ...Object.fromEntries(named) } };
}

export function groupStages(
  keys: readonly TypedOutput[],
  aggregates: readonly TypedAggregate[],
): Document[] {
  for (const { value } of keys) checkComparable(value, false);
  const terms = keys.map(({ value }) => valueOf(value));
  // Inside a compound key, missing and null would be two groups. Only these can give missing.
  const parts = terms.map((term, at) => [
    `k${at}`,
    ['column', 'when'].includes(keys[at]!.value.op) ? { $ifNull: [term, null] } : term,
  ]);
  const _id = keys.length > 1 ? Object.fromEntries(parts) : (terms[0] ?? null);
  const group = new Accumulators();
  const results = projecting([
    ...keys.map(({ name, value }, at): [string, Term] => [
      name,
      ofType(keys.length > 1 ? `$_id.k${at}` : '$_id', value.type),
    ]),
    ...aggregates.map((aggregate): [string, Term] => [aggregate.name, resultOf(aggregate, group)]),
  ]);
  return [{ $group: { _id, ...group.fields } }, ...(keys.length ? [] : AT_LEAST_ONE_ROW), results];
}
