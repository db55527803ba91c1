import type { TypedAggregate } from '../binding/bind-steps.js';
import { DOUBLE, decimalType } from '../binding/value-types.js';
import { arithmetic } from '../values/arithmetic.js';
import {
  checkedInt,
  compare,
  keyOf,
  toDouble,
  type Numeric,
  type Scalar,
} from '../values/scalars.js';

/** One aggregate function. A group without values has no state. */
export interface Accumulator<State = unknown> {
  add(state: State | undefined, value: Scalar): State;
  merge(state: State, other: State): State;
  result(state: State | undefined): Scalar | null;
}

const count: Accumulator<number> = {
  add: (state = 0) => state + 1,
  merge: (state, other) => state + other,
  result: (state = 0) => state,
};

const countDistinct: Accumulator<Set<unknown>> = {
  add: (state = new Set(), value) => state.add(keyOf(value)),
  merge(state, other) {
    for (const key of other) state.add(key);
    return state;
  },
  result: (state) => state?.size ?? 0,
};

function extreme(sign: 1 | -1): Accumulator<Scalar> {
  const pick = (state: Scalar | undefined, value: Scalar): Scalar =>
    state === undefined || sign * compare(value, state) > 0 ? value : state;
  return { add: pick, merge: pick, result: (state) => state ?? null };
}

interface Sum {
  count: number;
  total: Numeric;
  /** What rounding has taken from a total of doubles. */
  error: number;
}

type AddTo = (sum: Sum, value: Numeric) => void;

/** Knuth's two-sum, which makes the order of the values all but irrelevant. */
const addDouble: AddTo = (sum, value) => {
  const [a, b] = [sum.total as number, value as number];
  const total = a + b;
  const fromB = total - a;
  if (Number.isFinite(total)) sum.error += a - (total - fromB) + (b - fromB);
  sum.total = total;
};

/** Only the final total has to fit 64 bits. */
const addInt: AddTo = (sum, value) => {
  const { total } = sum;
  const quick = typeof total === 'number' && typeof value === 'number' ? total + value : NaN;
  sum.total = Number.isSafeInteger(quick)
    ? quick
    : BigInt(total as bigint) + BigInt(value as bigint);
};

const plusDecimal = arithmetic('add', decimalType(undefined));
const addDecimal: AddTo = (sum, value) => void (sum.total = plusDecimal(sum.total, value)!);

function summing({ fn, input }: TypedAggregate): Accumulator<Sum> {
  const addTo = input.kind === 'int' ? addInt : input.kind === 'decimal' ? addDecimal : addDouble;
  return {
    add(sum = { count: 0, total: 0, error: 0 }, value) {
      sum.count++;
      addTo(sum, value as Numeric);
      return sum;
    },
    merge(sum, other) {
      sum.count += other.count;
      sum.error += other.error;
      addTo(sum, other.total);
      return sum;
    },
    result(sum) {
      if (!sum) return null;
      const total = input.kind === DOUBLE.kind ? (sum.total as number) + sum.error : sum.total;
      if (fn === 'mean') return toDouble(total) / sum.count;
      return typeof total === 'bigint' ? checkedInt(total) : total;
    },
  };
}

export function accumulatorOf(aggregate: TypedAggregate): Accumulator {
  switch (aggregate.fn) {
    case 'count':
      return count;
    case 'countDistinct':
      return countDistinct;
    case 'min':
      return extreme(-1);
    case 'max':
      return extreme(1);
    case 'sum':
    case 'mean':
      return summing(aggregate);
  }
}

/** A state as JSON. What JSON lacks is wrapped, which is safe as states hold no user's objects. */
export function encodeState(state: unknown): string {
  return JSON.stringify(state, (_key, value: unknown) => {
    if (typeof value === 'bigint') return { bigint: String(value) };
    if (typeof value === 'number' && !Number.isFinite(value)) return { number: String(value) };
    return value instanceof Set ? { set: [...value] } : value;
  });
}

export function decodeState(text: string): unknown {
  return JSON.parse(text, (_key, value) => {
    if (typeof value !== 'object' || value === null) return value;
    if ('bigint' in value) return BigInt(value.bigint);
    if ('number' in value) return Number(value.number);
    return 'set' in value ? new Set(value.set) : value;
  });
}
