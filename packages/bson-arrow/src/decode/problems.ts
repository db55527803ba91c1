import { TidemarkError } from '@tidemark/sdk';
import { unlessFlawed, type Flaw } from '../bson/flaws.js';
import { STRING, typeName } from '../bson/types.js';
import { findPath, type Element } from '../bson/walk.js';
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

/** Where a document is: in its bytes, and among the documents of its read, counted from 1. */
export interface DocumentPlace {
  readonly bytes: Buffer;
  readonly start: number;
  readonly position: number;
}

/** A value that has no JSON form, with `\xe9` for each byte that is not plain. */
function escapedBytes(bytes: Buffer, { type, offset, end }: Element): string {
  const [from, to] = type === STRING ? [offset + 4, end - 1] : [offset, end];
  const text = bytes
    .toString('latin1', from, Math.min(to, from + LONGEST_QUOTE))
    .replace(/[^ -~]|["\\]/g, (char) => `\\x${char.charCodeAt(0).toString(16).padStart(2, '0')}`);
  return `"${text}"`;
}

/** A value for a message: Extended JSON, or its bytes where it has no such form. */
export function quotedValue(bytes: Buffer, value: Element): string {
  return (
    unlessFlawed(() => jsonText(bytes, value.type, value.offset)) ?? escapedBytes(bytes, value)
  );
}

function identify({ bytes, start, position }: DocumentPlace): {
  name: string;
  id?: string;
  isChange: boolean;
} {
  const find = (path: string): Element | undefined =>
    unlessFlawed(() => findPath(bytes, start, path));
  // The _id of a change event is a resume token, which tells its reader nothing.
  const changed = find('operationType') && find('documentKey._id');
  const key = changed ?? find('_id');
  if (!key) return { name: `document ${position} of the read (it has no _id)`, isChange: false };
  const id = shortened(quotedValue(bytes, key));
  const name = `${changed ? 'a change to ' : ''}the document with _id ${id}`;
  return { name, id, isChange: changed !== undefined };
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
    ? `. A field declared as STRING becomes ${declared} if the sample has only such values there. For values of several types, declare it as JSON`
    : '';
  return `has a value of type ${typeName(problem.type)} that does not fit the ${origin} type ${declared}${aside}`;
}

export function problemError(problem: Problem, place: DocumentPlace): TidemarkError {
  const path =
    'name' in problem ? childPath(problem.column.path, problem.name) : problem.column.path;
  const { name, id } = identify(place);
  const drift = isDrift(problem);
  const whole = "Read with schema 'document' to keep both, or set mode to 'permissive' or 'drop'.";
  const advice = drift ? WAYS_OUT : problem.is === 'repeated key' ? whole : MODES;
  return new TidemarkError(
    drift ? 'SCHEMA_DRIFT' : 'VALUE_MISFIT',
    `The field ${JSON.stringify(shortened(path))} of ${name} ${describe(problem)}. ${advice}`,
    { details: { path, id, ...('type' in problem && { type: typeName(problem.type) }) } },
  );
}

function describeFlaw({ path, error }: Flaw, document: string): string {
  const field = JSON.stringify(shortened(path));
  const what = error.details.notUtf8;
  if (!what) return `${error.message} It is in ${path && `the field ${field} of `}${document}.`;
  const subject = what === 'text' ? 'Text' : 'A field name';
  return `${subject}${path && ` in ${field}`} is not UTF-8, in ${document}.`;
}

export function flawError(flaw: Flaw, place: DocumentPlace): TidemarkError {
  const { path, error } = flaw;
  const { name, id, isChange } = identify(place);
  // A change that has been made stays in the stream, whatever becomes of its document.
  const advice = isChange ? 'To get past it,' : 'Mend it at its source, or';
  return new TidemarkError(
    error.code,
    `${describeFlaw(flaw, name)} ${advice} set mode to 'permissive' or 'drop'.`,
    { cause: error, details: { ...error.details, path, id, position: place.position } },
  );
}

/** What a lenient mode says of a document with a flaw. */
export function flawNotice(flaw: Flaw, place: DocumentPlace, kept: boolean): string {
  return `${kept ? 'Kept aside' : 'Left out'}: ${describeFlaw(flaw, identify(place).name)}`;
}
