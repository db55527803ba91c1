import type { ByteSink } from '../bson/byte-sink.js';
import * as T from '../bson/types.js';
import type { Operand } from './operand.js';
import * as scalar from './scalars.js';
import { type FromText, INVALID } from './scalars.js';
import { DATE_WRAPPER, writeCode } from './wrappers.js';

/** A constructor of mongosh or the older shell. Only its name is looked up: nothing is run. */
export interface ShellForm {
  /** The arguments it takes, for error messages. */
  readonly expects: string;
  readonly maxArguments: number;
  /** Writes the payload and returns its type, or INVALID. */
  convert(out: ByteSink, first?: Operand, second?: Operand): number;
}

function form(expects: string, maxArguments: number, convert: ShellForm['convert']): ShellForm {
  return { expects, maxArguments, convert };
}

function textual(expects: string, fromText: FromText): ShellForm {
  return form(expects, 1, (out, value) => value?.convert(fromText, out) ?? INVALID);
}

const objectId = textual('24 hex digits in quotes', scalar.objectIdFromText);
const int32 = textual('a 32-bit integer', scalar.int32FromText);
const int64 = textual('a 64-bit integer', scalar.int64FromText);
const double = textual('a number', scalar.doubleFromText);
const decimal = textual('a number of at most 34 digits', scalar.decimalFromText);

/** These take a bare number by its digits, so that it is not rounded on the way. */
export const NUMERIC_FORMS: ReadonlySet<ShellForm> = new Set([int32, int64, double, decimal]);

const date = form(DATE_WRAPPER.expects, 1, (out, value) => {
  if (value) return value.convert(scalar.dateFromText, out) || value.widen(T.DATE, out);
  scalar.writeSafeInt64(out, Date.now());
  return T.DATE;
});

const timestamp = form('seconds and an increment', 2, (out, first, second) => {
  const [t, i] = second ? [first, second] : (first?.exactly('t', 'i') ?? []);
  return t && i ? scalar.writeTimestamp(out, t.number, i.number) : INVALID;
});

function binData(encoding: 'base64' | 'hex'): ShellForm {
  return form(`a subtype and ${encoding} text`, 2, (out, subtype, data) =>
    scalar.writeBinary(out, subtype?.number ?? NaN, scalar.decodeStrictly(data?.text, encoding)),
  );
}

function binaryFrom(encoding: 'base64' | 'hex'): ShellForm {
  return form(`${encoding} text and perhaps a subtype`, 2, (out, data, subtype) =>
    scalar.writeBinary(out, subtype?.number ?? 0, scalar.decodeStrictly(data?.text, encoding)),
  );
}

const regex = form('a pattern and perhaps flags, in quotes', 2, (out, pattern, flags) =>
  scalar.writeRegex(out, pattern?.text, flags ? flags.text : ''),
);

const reference = form('a collection name and an id', 2, (out, collection, id) => {
  if (collection?.type !== T.STRING || !id) return INVALID;
  const start = out.openDocument();
  out.element(T.STRING, '$ref');
  out.copy(collection.payload);
  out.element(id.type, '$id');
  out.copy(id.payload);
  out.closeDocument(start);
  return T.DOCUMENT;
});

export const SHELL_FORMS: ReadonlyMap<string, ShellForm> = new Map(
  Object.entries({
    ObjectId: objectId,
    ObjectID: objectId,
    ISODate: date,
    Date: date,
    NumberInt: int32,
    Int32: int32,
    NumberLong: int64,
    Long: int64,
    Double: double,
    NumberDecimal: decimal,
    Decimal128: decimal,
    UUID: textual('a UUID in quotes', scalar.uuidFromText),
    BinData: binData('base64'),
    HexData: binData('hex'),
    'Binary.createFromBase64': binaryFrom('base64'),
    'Binary.createFromHexString': binaryFrom('hex'),
    Timestamp: timestamp,
    RegExp: regex,
    BSONRegExp: regex,
    DBRef: reference,
    Code: form('code in quotes and perhaps a scope', 2, writeCode),
    BSONSymbol: form(
      'a string',
      1,
      (out, name) => name?.relabel(T.STRING, T.SYMBOL, out) ?? INVALID,
    ),
    MinKey: form('no arguments', 0, () => T.MIN_KEY),
    MaxKey: form('no arguments', 0, () => T.MAX_KEY),
  }),
);
