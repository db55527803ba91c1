import { isTidemarkError, TidemarkError } from '@tidemark/sdk';
import { typeName } from '../bson/types.js';
import { findPath } from '../bson/walk.js';
import { jsonText } from '../ejson/index.js';
import { childPath } from '../schema/fields.js';
import { formatType } from '../schema/format.js';
import type { Column } from './column.js';

const LONGEST_QUOTE = 120;
const WAYS_OUT =
  "Infer from every document (sampleSize: 'all'), name the field's type in schemaHint, give a schema, or read with schema 'document'.";
const MODES = "Change the schema, or set mode to 'permissive' or 'drop'.";

/** Something in a document that its table cannot hold. */
export type Problem =
  | { is: 'wrong type'; column: Column; type: number }
  | { is: 'missing'; column: Column }
  | { is: 'other keys'; column: Column }
  | { is: 'repeated key'; column: Column; name: string }
  | { is: 'new field'; column: Column; name: string; type: number };

function shortened(text: string): string {
  return text.length > LONGEST_QUOTE ? `${text.slice(0, LONGEST_QUOTE)}...` : text;
}

function idOf(bytes: Buffer, start: number): string | undefined {
  try {
    const id = findPath(bytes, start, '_id');
    return id && shortened(jsonText(bytes, id.type, id.offset));
  } catch {
    // The document may be damaged, and the error that is being built matters more.
    return undefined;
  }
}

function documentNamed(id: string | undefined): string {
  return id === undefined ? 'a document read without an _id' : `the document with _id ${id}`;
}

/** Whether inference from all documents would have made room for it. */
export function isDrift(problem: Problem): boolean {
  return problem.is === 'new field' || problem.column.inferred;
}

function describe(problem: Problem): string {
  if (problem.is === 'missing') return 'is null or missing, but its column is NOT NULL';
  if (problem.is === 'repeated key') return 'appears twice, and a column holds one value';
  if (problem.is === 'other keys')
    return 'lacks a key of the sampled ones, or has them in another order';
  if (problem.is === 'new field') return 'is not in the inferred schema';
  const origin = problem.column.inferred ? 'inferred' : 'declared';
  const declared = shortened(formatType(problem.column.field));
  const retagged = origin === 'declared' && /^(OBJECTID|UUID)$/.test(declared);
  const aside = retagged
    ? ' (a STRING has that type too, if its sample does; JSON holds a mix)'
    : '';
  return `has a value of type ${typeName(problem.type)} that does not fit the ${origin} type ${declared}${aside}`;
}

export function problemError(problem: Problem, bytes: Buffer, start: number): TidemarkError {
  const path =
    'name' in problem ? childPath(problem.column.path, problem.name) : problem.column.path;
  const id = idOf(bytes, start);
  const drift = isDrift(problem);
  const whole = "Read with schema 'document' to keep both, or set mode to 'permissive' or 'drop'.";
  const advice = drift ? WAYS_OUT : problem.is === 'repeated key' ? whole : MODES;
  return new TidemarkError(
    drift ? 'SCHEMA_DRIFT' : 'VALUE_MISFIT',
    `The field ${JSON.stringify(shortened(path))} of ${documentNamed(id)} ${describe(problem)}. ${advice}`,
    { details: { path, id, ...('type' in problem && { type: typeName(problem.type) }) } },
  );
}

/** Adds the document's `_id` to an error about its bytes. */
export function located(error: unknown, bytes: Buffer, start: number): unknown {
  if (!isTidemarkError(error, 'MALFORMED_DATA') && !isTidemarkError(error, 'LIMIT_EXCEEDED')) {
    return error;
  }
  const id = idOf(bytes, start);
  if (id === undefined) return error;
  return new TidemarkError(error.code, `${error.message} It is ${documentNamed(id)}.`, {
    cause: error,
    details: { ...error.details, id },
  });
}
