import { Field, Schema, Struct, Utf8 } from 'apache-arrow';
import { formatExpression, type ColumnNode, type Expression } from '../expression/nodes.js';
import { invalidQuery } from '../invalid-query.js';
import {
  formatStep,
  type AggregateFunction,
  type AggregateOutput,
  type Output,
  type Step,
} from '../steps.js';
import { bindCondition, bindExpression, wrongTypes } from './bind-expression.js';
import {
  bindColumn,
  columnsOf,
  resultField,
  type TypedColumn,
  type TypedExpression,
} from './typed-expression.js';
import {
  DOUBLE,
  fieldOf,
  INT64,
  isListType,
  isNumeric,
  isOrdered,
  type ValueType,
} from './value-types.js';

/** A column that a step computes. */
export interface TypedOutput {
  readonly name: string;
  readonly value: TypedExpression;
}

/** A column that a step computes for each group. */
export interface TypedAggregate {
  readonly name: string;
  readonly fn: AggregateFunction;
  readonly value?: TypedExpression;
  /** The type of the values that are aggregated, and that of the result. */
  readonly input: ValueType;
  readonly type: ValueType;
}

/** A step checked against its input, with the `schema` of its result. `distinct` is an aggregate. */
export type TypedStep = { readonly schema: Schema } & (
  | { readonly kind: 'filter'; readonly condition: TypedExpression }
  | { readonly kind: 'select'; readonly columns: readonly TypedOutput[] }
  | ({ readonly kind: 'withColumn' } & TypedOutput)
  | { readonly kind: 'explode'; readonly name: string; readonly column: TypedColumn }
  | {
      readonly kind: 'aggregate';
      readonly keys: readonly TypedOutput[];
      readonly aggregates: readonly TypedAggregate[];
      readonly phase?: 'partial' | 'merge';
    }
  | {
      readonly kind: 'sort';
      readonly keys: readonly { readonly value: TypedColumn; readonly descending: boolean }[];
    }
  | { readonly kind: 'limit'; readonly count: number }
);

export type TypedStepOf<K extends TypedStep['kind']> = Extract<TypedStep, { kind: K }>;

function schemaOf(fields: Field[]): Schema {
  const names = new Set<string>();
  for (const { name } of fields) {
    if (names.has(name)) {
      throw invalidQuery(`Two columns would be named "${name}". Rename one: { other: col(...) }.`);
    }
    names.add(name);
  }
  return new Schema(fields);
}

/** The schema with `field` in place of the column of its name, or else at the end. */
function withField(schema: Schema, field: Field): Schema {
  const fields = schema.fields.map((old) => (old.name === field.name ? field : old));
  return new Schema(fields.includes(field) ? fields : [...fields, field]);
}

const columnOf = (node: Expression, schema: Schema): TypedColumn =>
  bindColumn((node as ColumnNode).path, schema);

function bindOutput({ name, value }: Output, schema: Schema): TypedOutput {
  return { name: name ?? columnOf(value, schema).field.name, value: bindExpression(value, schema) };
}

const asOutputs = (schema: Schema): TypedOutput[] =>
  schema.fields.map(({ name }) => ({ name, value: bindColumn([name], schema) }));

const fieldsOf = (outputs: readonly TypedOutput[]): Field[] =>
  outputs.map(({ name, value }) => resultField(name, value));

function aggregateType(fn: AggregateFunction, input: ValueType): ValueType | undefined {
  if (fn === 'count' || fn === 'countDistinct') return INT64;
  if (fn === 'min' || fn === 'max') {
    return isOrdered(input) && input.kind !== 'binary' ? input : undefined;
  }
  if (!isNumeric(input) && input.kind !== 'null') return undefined;
  return fn === 'mean' ? DOUBLE : input.kind === 'int' ? INT64 : input;
}

/** A partial aggregate's column: its state, and a null that keeps the type of its input. */
const stateField = ({ name, input }: TypedAggregate): Field =>
  new Field(
    name,
    new Struct([new Field('state', new Utf8(), true), fieldOf('input', input)]),
    true,
  );

function bindAggregate(output: AggregateOutput, schema: Schema, merging: boolean): TypedAggregate {
  const { name, fn } = output;
  const value = output.value && bindExpression(output.value, schema);
  const input = (merging ? bindColumn([name, 'input'], schema) : value)?.type ?? INT64;
  const type = aggregateType(fn, input);
  if (!type) throw wrongTypes(`${fn}(${formatExpression(output.value!)})`, [value!]);
  return { name, fn, value, input, type };
}

function bindStep(step: Step, schema: Schema): TypedStep {
  switch (step.kind) {
    case 'filter':
      return { kind: 'filter', condition: bindCondition(step.condition, schema), schema };
    case 'select': {
      const columns = step.columns.map((column) => bindOutput(column, schema));
      return { kind: 'select', columns, schema: schemaOf(fieldsOf(columns)) };
    }
    case 'withColumn': {
      const { name, value } = bindOutput(step, schema);
      return { ...step, value, schema: withField(schema, resultField(name, value)) };
    }
    case 'explode': {
      const column = columnOf(step.column, schema);
      const { name, type } = column.field;
      if (!isListType(type) && column.type.kind !== 'null') {
        throw invalidQuery(`explode needs a list, and "${name}" is of type ${column.type.kind}.`);
      }
      const item: Field = type.children?.[0] ?? column.field;
      const field = new Field(name, item.type, true, item.metadata);
      return { kind: 'explode', name, column, schema: withField(schema, field) };
    }
    case 'aggregate': {
      const { phase } = step;
      const keys =
        phase === 'merge'
          ? asOutputs(schema).slice(0, step.keys.length)
          : step.keys.map((key) => bindOutput(key, schema));
      const aggregates = step.aggregates.map((a) => bindAggregate(a, schema, phase === 'merge'));
      const results = aggregates.map((a) =>
        phase === 'partial' ? stateField(a) : fieldOf(a.name, a.type),
      );
      return { ...step, keys, aggregates, schema: schemaOf([...fieldsOf(keys), ...results]) };
    }
    case 'distinct': {
      const keys = asOutputs(schema);
      return { kind: 'aggregate', keys, aggregates: [], schema: schemaOf(fieldsOf(keys)) };
    }
    case 'sort': {
      const keys = step.keys.map((key) => ({ ...key, value: columnOf(key.value, schema) }));
      const unordered = keys.map((key) => key.value).filter((value) => !isOrdered(value.type));
      if (unordered.length > 0) throw wrongTypes(formatStep(step), unordered);
      return { kind: 'sort', keys, schema };
    }
    case 'limit':
      return { ...step, schema };
  }
}

/** Checks steps against their input. Throws `UNKNOWN_COLUMN` or `INVALID_QUERY`. */
export function bindSteps(steps: readonly Step[], input: Schema): TypedStep[] {
  const typed: TypedStep[] = [];
  for (const step of steps) typed.push(bindStep(step, typed.at(-1)?.schema ?? input));
  return typed;
}

/** The expressions that a step evaluates on its input. */
export function expressionsOf(step: TypedStep): TypedExpression[] {
  switch (step.kind) {
    case 'filter':
      return [step.condition];
    case 'select':
      return step.columns.map(({ value }) => value);
    case 'withColumn':
      return [step.value];
    case 'explode':
      return [step.column];
    case 'aggregate':
      return [...step.keys, ...step.aggregates].flatMap(({ value }) => value ?? []);
    case 'sort':
      return step.keys.map(({ value }) => value);
    case 'limit':
      return [];
  }
}

/** The input columns that steps use, or undefined where all of them reach the result. */
export function neededColumns(steps: readonly TypedStep[], input: Schema): string[] | undefined {
  const last = steps.findIndex(({ kind }) => kind === 'select' || kind === 'aggregate');
  const names = input.fields.map(({ name }) => name);
  if (last < 0 || names.length === 0) return undefined;
  const columns = steps
    .slice(0, last + 1)
    .flatMap(expressionsOf)
    .flatMap(columnsOf);
  const used = new Set(columns.map(({ path }) => path[0]));
  const needed = names.filter((name) => used.has(name));
  // Counting rows needs no column, but a read needs one.
  return needed.length > 0 ? needed : names.slice(0, 1);
}
