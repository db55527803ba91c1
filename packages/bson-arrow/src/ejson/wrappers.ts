import type { ByteSink } from '../bson/byte-sink.js';
import * as T from '../bson/types.js';
import { matchesAt } from './ascii.js';
import type { Operand } from './operand.js';
import * as scalar from './scalars.js';
import { type FromText, INVALID } from './scalars.js';

/** An Extended JSON object that stands for one BSON value, such as `{"$oid": "..."}`. */
export interface Wrapper {
  readonly key: Buffer;
  /** What a correct one holds, for error messages. */
  readonly expects: string;
  /** Set where the usual form is a single string, which the parser converts in place. */
  readonly fromText: FromText | undefined;
  /** Writes the payload and returns its type, or INVALID. */
  readonly convert: Convert;
}

type Convert = (object: Operand, out: ByteSink) => number;

function compound(key: string, expects: string, convert: Convert, fromText?: FromText): Wrapper {
  return { key: Buffer.from(key), expects, convert, fromText };
}

function single(key: string, expects: string, convertValue: Convert, fromText?: FromText): Wrapper {
  const convert: Convert = (object, out) => {
    const [value] = object.exactly(key);
    return value ? convertValue(value, out) : INVALID;
  };
  return compound(key, expects, convert, fromText);
}

function textual(key: string, expects: string, fromText: FromText, other?: Convert): Wrapper {
  const convert: Convert = (value, out) =>
    value.convert(fromText, out) || (other?.(value, out) ?? INVALID);
  return single(key, expects, convert, fromText);
}

function binary(object: Operand, out: ByteSink): number {
  const [data, subtype] =
    object.exactly('$binary')[0]?.exactly('base64', 'subType') ??
    object.exactly('$binary', '$type');
  const hex = subtype?.text ?? '';
  if (!/^[\da-f]{1,2}$/i.test(hex)) return INVALID;
  return scalar.writeBinary(out, parseInt(hex, 16), scalar.decodeStrictly(data?.text, 'base64'));
}

export function writeCode(out: ByteSink, code?: Operand, scope?: Operand): number {
  if (code?.type !== T.STRING) return INVALID;
  if (!scope) return code.relabel(T.STRING, T.CODE, out);
  out.int32(4 + code.payload.length + scope.payload.length);
  out.copy(code.payload);
  return scope.relabel(T.DOCUMENT, T.CODE_WITH_SCOPE, out);
}

export const DATE_WRAPPER = textual(
  '$date',
  'an ISO 8601 date no finer than a millisecond, or milliseconds since 1970',
  scalar.dateFromText,
  (value, out) => value.widen(T.DATE, out),
);

export const LONG_WRAPPER = textual(
  '$numberLong',
  'a 64-bit integer as a string',
  scalar.int64FromText,
);

/** Also a query operator, so any other shape is an ordinary document. */
export const LEGACY_REGEX_WRAPPER = compound('$regex', 'a pattern', (object, out) => {
  const [pattern, flags] = object.exactly('$regex', '$options');
  return (
    scalar.writeRegex(out, pattern?.text, flags?.text) ||
    object.relabel(T.DOCUMENT, T.DOCUMENT, out)
  );
});

const WRAPPERS: readonly Wrapper[] = [
  textual('$oid', '24 hex digits as a string', scalar.objectIdFromText),
  DATE_WRAPPER,
  LONG_WRAPPER,
  textual('$numberInt', 'a 32-bit integer as a string', scalar.int32FromText),
  textual('$numberDouble', 'a double as a string', scalar.doubleFromText),
  textual('$numberDecimal', 'a number of at most 34 digits as a string', scalar.decimalFromText),
  textual('$uuid', 'a UUID as a string', scalar.uuidFromText),
  compound('$binary', '{"base64": "...", "subType": "00"}', binary),
  single('$timestamp', '{"t": seconds, "i": increment}', (value, out) => {
    const [t, i] = value.exactly('t', 'i');
    return t && i ? scalar.writeTimestamp(out, t.number, i.number) : INVALID;
  }),
  single('$regularExpression', '{"pattern": "...", "options": "..."}', (value, out) => {
    const [pattern, flags] = value.exactly('pattern', 'options');
    return scalar.writeRegex(out, pattern?.text, flags?.text);
  }),
  single('$dbPointer', '{"$ref": "...", "$id": an ObjectId}', (value, out) => {
    const [name, id] = value.exactly('$ref', '$id');
    if (!name?.relabel(T.STRING, T.STRING, out) || !id) return INVALID;
    return id.relabel(T.OBJECT_ID, T.DB_POINTER, out);
  }),
  compound('$code', 'a string, and perhaps a document as $scope', (object, out) => {
    const [code = object.exactly('$code')[0], scope] = object.exactly('$code', '$scope');
    return writeCode(out, code, scope);
  }),
  single('$symbol', 'a string', (value, out) => value.relabel(T.STRING, T.SYMBOL, out)),
  single('$minKey', '1', (value) => (value.number === 1 ? T.MIN_KEY : INVALID)),
  single('$maxKey', '1', (value) => (value.number === 1 ? T.MAX_KEY : INVALID)),
  single('$undefined', 'true', ({ type, payload }) =>
    type === T.BOOLEAN && payload[0] ? T.UNDEFINED : INVALID,
  ),
  LEGACY_REGEX_WRAPPER,
];

/** The wrapper whose key is these bytes. */
export function wrapperNamed(bytes: Buffer, start: number, end: number): Wrapper | undefined {
  for (const wrapper of WRAPPERS) {
    const { key } = wrapper;
    if (key.length === end - start && matchesAt(bytes, start, end, key)) return wrapper;
  }
  return undefined;
}
