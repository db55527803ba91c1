// Which top-level fields stages can see, so that a file of columns need not read the others.
import { Doc, type Value } from '../values/document.js';
import { isNumeric, isTruthy } from '../values/value.js';

/** These can reach a field without naming it. */
const UNNAMED = /^(?:\$\$ROOT|\$\$CURRENT|\$getField|\$jsonSchema|\$facet)/;
/** After these, a document has only what the stage made. */
const CLOSING = '$group $count $sortByCount $bucket $bucketAuto $replaceRoot $replaceWith'.split(
  ' ',
);

/** Every key and text in a value. Most name no field, which does no harm. */
function wordsIn(value: Value): string[] {
  if (typeof value === 'string') return [value];
  if (Array.isArray(value)) return value.flatMap(wordsIn);
  if (!(value instanceof Doc)) return [];
  return [...value.fields].flatMap(([name, inner]) => [name, ...wordsIn(inner)]);
}

/** No fewer than the fields that the stages look at. Undefined for all of them. */
export function fieldsNamed(stages: readonly Doc[]): string[] | undefined {
  const words = stages.flatMap(wordsIn);
  if (words.some((word) => UNNAMED.test(word))) return undefined;
  return [...new Set(words.map((word) => word.replace(/^\$/, '').split('.')[0]!))];
}

function isClosing(stage: Doc): boolean {
  const projection = stage.get('$project');
  if (!(projection instanceof Doc)) return CLOSING.includes(stage.firstName!);
  const includes = (value: Value): boolean =>
    typeof value === 'string' || value === true || (isNumeric(value) && isTruthy(value));
  return [...projection.fields].some(([name, value]) => name !== '_id' && includes(value));
}

/** No fewer than the fields that the result depends on. Undefined for all of them. */
export function fieldsNeeded(stages: readonly Doc[]): string[] | undefined {
  const last = stages.findIndex(isClosing);
  const named = last < 0 ? undefined : fieldsNamed(stages.slice(0, last + 1));
  return named && stages[last]!.firstName === '$project' ? [...new Set(['_id', ...named])] : named;
}
