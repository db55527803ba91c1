import type { RecordBatch } from 'apache-arrow';
import { emptyBatch } from '../../arrow/batches.js';
import { bindSteps, type TypedStep } from '../binding/bind-steps.js';
import type { Step } from '../steps.js';
import { aggregate } from './aggregate.js';
import { addColumn, explode, filterRows, selectValues, type Rewrite } from './row-steps.js';
import { sort } from './sort.js';

type Batches = AsyncIterable<RecordBatch>;

async function* rewriting(batches: Batches, rewrite: Rewrite): Batches {
  for await (const batch of batches) yield rewrite(batch);
}

async function* limit(batches: Batches, count: number): Batches {
  if (count === 0) return;
  for await (const batch of batches) {
    if (batch.numRows >= count) return yield batch.slice(0, count);
    count -= batch.numRows;
    yield batch;
  }
}

function runStep(step: TypedStep, batches: Batches, next: TypedStep | undefined): Batches {
  switch (step.kind) {
    case 'filter':
      return rewriting(batches, filterRows(step.condition));
    case 'select':
      return rewriting(batches, selectValues(step));
    case 'withColumn':
      return rewriting(batches, addColumn(step));
    case 'explode':
      return (async function* () {
        for await (const batch of batches) yield* explode(step, batch);
      })();
    case 'aggregate':
      return aggregate(step, batches);
    case 'sort':
      return sort(step, batches, next?.kind === 'limit' ? next.count : Infinity);
    case 'limit':
      return limit(batches, step.count);
  }
}

/** Runs steps over batches that share one schema. The result has at least one batch if they do. */
export async function* runSteps(batches: Batches, steps: readonly Step[]): Batches {
  const input = batches[Symbol.asyncIterator]();
  try {
    const first = await input.next();
    if (first.done) return;
    const typed = bindSteps(steps, first.value.schema);
    let output: Batches = (async function* () {
      yield first.value;
      yield* { [Symbol.asyncIterator]: () => input };
    })();
    typed.forEach((step, index) => (output = runStep(step, output, typed[index + 1])));
    let empty = true;
    for await (const batch of output) {
      if (batch.numRows === 0) continue;
      empty = false;
      yield batch;
    }
    if (empty) yield emptyBatch(typed.at(-1)?.schema ?? first.value.schema);
  } finally {
    await input.return?.();
  }
}
