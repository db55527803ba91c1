import type { Data, Field, RecordBatch } from 'apache-arrow';
import { batchOf } from '../../arrow/batches.js';
import { dataFromValues } from '../../arrow/build.js';
import { takeData } from '../../arrow/take.js';
import type { TypedAggregate, TypedOutput, TypedStepOf } from '../binding/bind-steps.js';
import { keyOf } from '../values/scalars.js';
import { accumulatorOf, decodeState, encodeState, type Accumulator } from './accumulators.js';
import { buildColumn } from './build-column.js';
import { compile, type Evaluator } from './evaluate.js';
import { columnAt, type RowReader } from './read-column.js';

type Level = Map<unknown, Level | number>;

/** Numbers the groups in the order in which they appear. */
class Groups {
  size = 0;
  /** The keys of the groups that each input batch added. */
  readonly chunks: { length: number; keys: Data[] }[] = [];
  private readonly root: Level = new Map();
  private readonly evaluators: Evaluator[];

  constructor(private readonly keys: readonly TypedOutput[]) {
    this.evaluators = keys.map(({ value }) => compile(value));
    if (keys.length === 0) this.chunks.push({ length: (this.size = 1), keys: [] });
  }

  /** The group of each row. */
  assign(batch: RecordBatch): Uint32Array {
    const groups = new Uint32Array(batch.numRows);
    if (this.keys.length === 0) return groups;
    const readers = this.evaluators.map((evaluate) => evaluate(batch));
    const firstRows: number[] = [];
    for (let row = 0; row < groups.length; row++) {
      groups[row] = this.find(readers, row);
      if (groups[row] === this.size) {
        this.size++;
        firstRows.push(row);
      }
    }
    if (firstRows.length === 0) return groups;
    const { length } = firstRows;
    const keys = this.keys.map(({ name, value }, index) =>
      value.op === 'column'
        ? takeData(columnAt(batch, value), firstRows)
        : buildColumn(name, value.type, length, (at) => readers[index]!(firstRows[at]!)),
    );
    this.chunks.push({ length, keys });
    return groups;
  }

  /** A new group gets the next number. */
  private find(readers: RowReader[], row: number): number {
    let found: Level | number = this.root;
    for (let index = 0; index < readers.length; index++) {
      const level = found as Level;
      const key = keyOf(readers[index]!(row));
      let next = level.get(key);
      if (next === undefined) {
        next = index === readers.length - 1 ? this.size : new Map();
        level.set(key, next);
      }
      found = next;
    }
    return found as number;
  }
}

/** The states of one aggregate, by group. */
class States {
  private readonly states: unknown[] = [];
  private readonly accumulator: Accumulator;
  private readonly evaluate: Evaluator;

  constructor(
    private readonly aggregate: TypedAggregate,
    private readonly phase: TypedStepOf<'aggregate'>['phase'],
  ) {
    this.accumulator = accumulatorOf(aggregate);
    this.evaluate = aggregate.value ? compile(aggregate.value) : () => () => true;
  }

  add(batch: RecordBatch, groups: Uint32Array, size: number): void {
    const { states, accumulator } = this;
    while (states.length < size) states.push(undefined);
    const read = this.evaluate(batch);
    for (let row = 0; row < groups.length; row++) {
      const value = read(row);
      if (value === null) continue;
      const group = groups[row]!;
      const state = states[group];
      if (this.phase === 'merge') {
        const other = decodeState(value as string);
        states[group] = state === undefined ? other : accumulator.merge(state, other);
      } else {
        states[group] = accumulator.add(state, value);
      }
    }
  }

  column(field: Field, first: number, length: number): Data {
    const { states, accumulator, aggregate } = this;
    if (this.phase !== 'partial') {
      const result: RowReader = (at) => accumulator.result(states[first + at]);
      return buildColumn(aggregate.name, aggregate.type, length, result);
    }
    const partials = Array.from({ length }, (_, at) => {
      const state = states[first + at];
      return { state: state === undefined ? null : encodeState(state) };
    });
    return dataFromValues(field, partials);
  }
}

/** Holds one state for each group, and no input row. */
export async function* aggregate(
  step: TypedStepOf<'aggregate'>,
  batches: AsyncIterable<RecordBatch>,
): AsyncGenerator<RecordBatch> {
  // `distinct` on a source without columns.
  if (step.schema.fields.length === 0) return;
  const groups = new Groups(step.keys);
  const aggregates = step.aggregates.map((aggregate) => new States(aggregate, step.phase));
  for await (const batch of batches) {
    const assigned = groups.assign(batch);
    for (const states of aggregates) states.add(batch, assigned, groups.size);
  }
  const fields = step.schema.fields.slice(step.keys.length);
  let first = 0;
  for (const { length, keys } of groups.chunks) {
    const results = aggregates.map((states, index) => states.column(fields[index]!, first, length));
    yield batchOf(step.schema, [...keys, ...results], length);
    first += length;
  }
}
