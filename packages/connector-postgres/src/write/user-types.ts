// Values for a column whose type somebody else chose. A cast in PostgreSQL rounds and cuts without
// a word, so each comes with a test that it changed nothing.
import { tagOf } from '@tidemark/sdk/connector';
import { Type, type Field } from 'apache-arrow';
import { isMixed, isNested, sqlTypeOf, type BaseType, type Column } from '../catalog/columns.js';
import { literal } from '../catalog/names.js';

/** SQL for a value in the user's type, and for whether that is still the same value. */
export interface Fitting {
  readonly value: string;
  /** Absent where it always is. It may also fail, as the cast may. */
  readonly isExact?: string;
}

/** A value as text, and in its own type unless it lies within JSON. */
interface Given {
  readonly field: Field;
  readonly text: string;
  readonly typed?: string;
  /** The SQL for it as it is staged. */
  readonly staged: string;
}

const WRAPPERS = ['$oid', '$numberInt', '$numberLong', '$numberDouble', '$numberDecimal'];
const ISO_TIME = String.raw`E'^\\d{4}-\\d\\d-\\d\\d([T ]\\d\\d:\\d\\d(:\\d\\d(\\.\\d{1,6}0*)?)? ?(Z|[+-][0-9:]+)?)?$'`;
const INTEGERS = ['smallint', 'integer', 'bigint'];
const CLOCK = String.raw`\d\d?:\d\d(:[0-5]\d(\.\d{1,6}0*)?)?( ?[AP]M)?`;
/** These drop a date or a zone, and round a seventh place or a part of a year. Such text is whole. */
const WHOLE_TEXT = new Map([
  ['time without time zone', `^${CLOCK}$`],
  ['time with time zone', `^${CLOCK} ?(Z|[+-][0-9:]+)?$`],
  ['interval', String.raw`^([^.]|\.\d{1,6}0* *($|ago|[shw]|min|d(?!ec)))*$`],
]);
/** These have several spellings for a value, and refuse what they cannot hold. */
const NEVER_CUT = /^(boolean|uuid|inet|cidr|macaddr8?|(int4|int8|num)(multi)?range)$/;

const isJson = ({ name }: BaseType): boolean => name === 'json' || name === 'jsonb';

const bytesInJson = (json: string): string => `decode(${json} #>> '{$binary,base64}', 'base64')`;

/** A scalar in jsonb without its quotes or its Extended JSON wrapper. Anything else as JSON text. */
function textInJson(json: string, field: Field): string {
  if (!isMixed(field)) return `(${json} #>> '{}')`;
  const wrapped = WRAPPERS.map((name) => `${json} ->> '${name}'`);
  const millis = `${json} #>> '{$date,$numberLong}'`;
  const oldDate = `(timestamptz 'epoch' + (${millis} || ' ms')::interval)::text`;
  const uuid = `CASE ${json} #>> '{$binary,subType}' WHEN '04' THEN encode(${bytesInJson(json)}, 'hex')::uuid::text END`;
  return `coalesce(${wrapped.join(', ')}, ${uuid}, ${oldDate}, ${json} ->> '$date', ${json} #>> '{}')`;
}

function toNumber({ field, text, typed }: Given, base: BaseType, type: string): Fitting {
  const value = INTEGERS.includes(base.name) ? `${text}::numeric::${type}` : `${text}::${type}`;
  const isFloat = base.name === 'real' || base.name === 'double precision';
  if (isFloat && field.typeId === Type.Float && typed) {
    return { value: `${typed}::${type}`, isExact: `${typed}::${type}::float8 = ${typed}` };
  }
  if (isFloat && INTEGERS.includes(sqlTypeOf(field)) && typed) {
    return { value, isExact: `${value}::bigint = ${typed}` };
  }
  // As a number, a text such as 007 would lose its zeros.
  const back = `${value}${isFloat ? '::text' : ''}::numeric`;
  return { value, isExact: `${back} = ${text}::numeric AND ${text} !~ '^ *[+-]?0[0-9]'` };
}

function toBytes({ field, text, typed, staged }: Given): string {
  if (isMixed(field)) return `coalesce(${bytesInJson(staged)}, convert_to(${text}, 'UTF8'))`;
  if (sqlTypeOf(field) === 'bytea') return typed ?? `decode(${text}, 'base64')`;
  if (tagOf(field) === 'objectId' || tagOf(field) === 'uuid') {
    return `decode(replace(${text}, '-', ''), 'hex')`;
  }
  return `convert_to(${text}, 'UTF8')`;
}

/** Of a type that is not known here, only the text that it gives back shows what it has kept. */
function isExactOther(value: string, text: string, { name }: BaseType): string {
  const keepsPlaces = `${value}::text = ${text}::${name}::text`;
  const whole = WHOLE_TEXT.get(name);
  if (whole) return `${keepsPlaces} AND ${text} ~* ${literal(whole)}`;
  if (NEVER_CUT.test(name)) return keepsPlaces;
  const tight = (sql: string): string => `replace(${sql}, ', ', ',')`;
  return `${tight(`${value}::text`)} = ${tight(text)} COLLATE "C"`;
}

function toScalar(given: Given, base: BaseType, type: string): Fitting {
  const { field, text } = given;
  const value = `${text}::${type}`;
  if (base.name === 'bytea') return { value: `${toBytes(given)}::${type}` };
  if (base.category === 'N') return toNumber(given, base, type);
  if (base.category === 'S') return { value, isExact: `${value}::text = ${text} COLLATE "C"` };
  if (base.name === 'date' || base.name.startsWith('timestamp')) {
    // PostgreSQL would also read a text such as "now", and round a seventh place.
    const isTime = field.typeId === Type.Timestamp || field.typeId === Type.Date;
    const isSame = `${value}::timestamptz = ${text}::timestamptz`;
    return { value, isExact: isTime ? isSame : `${isSame} AND ${text} ~ ${ISO_TIME}` };
  }
  return { value, isExact: isExactOther(value, text, base) };
}

function toArray(list: string, field: Field, element: BaseType, type: string): Fitting {
  const item = isMixed(field) ? field : (field.type.children[0] as Field);
  const itemType = type.endsWith('[]') ? type.slice(0, -2) : element.name;
  const { value, isExact = 'true' } = isJson(element)
    ? { value: `nullif(item, 'null')::${itemType}`, isExact: undefined }
    : toScalar({ field: item, text: textInJson('item', item), staged: 'item' }, element, itemType);
  const items = `jsonb_array_elements(${list}) WITH ORDINALITY items(item, place)`;
  const array = `ARRAY(SELECT ${value} FROM ${items} ORDER BY place)`;
  // Only a domain hides its elements' length or precision from the test of each.
  const isWhole = type.endsWith('[]') ? '' : ` AND ${array}::${type}::text = ${array}::text`;
  return {
    value: `CASE WHEN ${list} IS NOT NULL THEN ${array}::${type} END`,
    isExact: `NOT EXISTS (SELECT FROM ${items} WHERE NOT (${isExact}))${isWhole}`,
  };
}

/** The text of a staged value, whose SQL is `value`. */
export const textOf = (field: Field, value: string): string =>
  isMixed(field) ? textInJson(value, field) : `${value}::text`;

/** How a staged column, whose SQL is `value`, goes into a column of the user's. */
export function fitting({ field, type: staged }: Column, target: Column, value: string): Fitting {
  const { type, base } = target as Column & { base: BaseType };
  if (field.typeId === Type.Null) return { value: `NULL::${type}` };
  if (staged === type && !isMixed(field)) return { value };
  if (isJson(base)) {
    const json = isNested(field) || isMixed(field) ? value : `to_jsonb(${value})`;
    return { value: `${json}::${type}` };
  }
  if (base.element && (field.typeId === Type.List || isMixed(field))) {
    return toArray(value, field, base.element, type);
  }
  const typed = staged === 'jsonb' ? undefined : value;
  return toScalar({ field, text: textOf(field, value), typed, staged: value }, base, type);
}

/** A cast has refused a value, or a domain has. */
export const isRefusedCast = (sqlState: string): boolean => /^(22|23514|42846)/.test(sqlState);
