import { DataType, type Data, type RecordBatch, type Schema } from 'apache-arrow';
import { batchOf, emptyBatch } from '../../arrow/batches.js';
import { takeData, takeRows } from '../../arrow/take.js';
import { isValid, itemRange } from '../../arrow/values.js';
import { bindCondition } from '../binding/bind-expression.js';
import type { TypedStepOf } from '../binding/bind-steps.js';
import type { TypedExpression } from '../binding/typed-expression.js';
import type { Expression } from '../expression/nodes.js';
import { columnBuilder } from './build-column.js';
import { compile } from './evaluate.js';
import { columnAt } from './read-column.js';

export type Rewrite = (batch: RecordBatch) => RecordBatch;

/** Finds the rows of a batch for which a condition is true. */
function rowFinder(condition: TypedExpression): (batch: RecordBatch) => number[] {
  const evaluate = compile(condition);
  return (batch) => {
    const read = evaluate(batch);
    const rows: number[] = [];
    for (let row = 0, end = batch.numRows; row < end; row++) if (read(row) === true) rows.push(row);
    return rows;
  };
}

export function filterRows(condition: TypedExpression): Rewrite {
  const find = rowFinder(condition);
  return (batch) => {
    const rows = find(batch);
    return rows.length === batch.numRows ? batch : takeRows(batch, rows);
  };
}

/** Keeps the rows that match a portable expression, in batches that share one schema. */
export function filterBy(condition: Expression): Rewrite {
  let filter: Rewrite | undefined;
  return (batch) => (filter ??= filterRows(bindCondition(condition, batch.schema)))(batch);
}

export function selectValues({ columns, schema }: TypedStepOf<'select'>): Rewrite {
  const builders = columns.map(({ name, value }) => columnBuilder(name, value));
  return (batch) => {
    const data = builders.map((build) => build(batch));
    return batchOf(schema, data, batch.numRows);
  };
}

/** A batch of `schema` with `column` under its name and the input's columns elsewhere. */
function replacing(
  schema: Schema,
  name: string,
  column: Data,
  other: (index: number) => Data,
): RecordBatch {
  const data = schema.fields.map((field, index) => (field.name === name ? column : other(index)));
  return batchOf(schema, data, column.length);
}

export function addColumn({ name, value, schema }: TypedStepOf<'withColumn'>): Rewrite {
  const build = columnBuilder(name, value);
  return (batch) => replacing(schema, name, build(batch), (index) => batch.data.children[index]!);
}

/** Bounds the copies of its other columns that a row with a long list brings. */
const MOST_EXPLODED_ROWS = 16_384;

export function* explode(step: TypedStepOf<'explode'>, batch: RecordBatch): Generator<RecordBatch> {
  const lists = columnAt(batch, step.column);
  if (DataType.isNull(lists.type)) return yield emptyBatch(step.schema);
  let rows: number[] = [];
  let items: number[] = [];
  const flush = (): RecordBatch => {
    const exploded = replacing(
      step.schema,
      step.name,
      takeData(lists.children[0]!, items),
      (index) => takeData(batch.data.children[index]!, rows),
    );
    [rows, items] = [[], []];
    return exploded;
  };
  for (let row = 0; row < lists.length; row++) {
    if (!isValid(lists, row)) continue;
    for (let [item, end] = itemRange(lists, row); item < end; item++) {
      rows.push(row);
      if (items.push(item) === MOST_EXPLODED_ROWS) yield flush();
    }
  }
  yield flush();
}
