import { TidemarkError } from '@tidemark/sdk';
import { deserialize, Double } from 'bson';
import { ByteSink } from '../bson/byte-sink.js';
import * as T from '../bson/types.js';
import { Operand } from './operand.js';
import { JsonParser } from './parser.js';

/**
 * Parses Extended JSON or a shell literal, such as a filter, into values that serialize back to the
 * same BSON: plain values where that holds, and otherwise `bson` classes (`3.0` is a `Double`). A
 * document whose key order an object would change, such as `{b: 1, 2: 1}`, is a `Map`.
 */
export function parseExtendedJson(text: string): unknown {
  const bytes = Buffer.from(text);
  const out = new ByteSink();
  const parser = new JsonParser(bytes, 0, bytes.length, out);
  parser.keepsOperators = true;
  const type = parser.only();
  return valueOf(new Operand(type, out.written()));
}

function valueOf(operand: Operand): unknown {
  switch (operand.type) {
    case T.DOCUMENT:
      return documentOf(operand);
    case T.ARRAY:
      return operand.members().map(([, item]) => valueOf(item));
    case T.STRING:
      return operand.text;
    case T.INT32:
      return operand.number;
    case T.DOUBLE:
      return Number.isInteger(operand.number) ? new Double(operand.number) : operand.number;
    case T.DATE: {
      const time = operand.payload.readBigInt64LE();
      const date = new Date(Number(time));
      if (!Number.isNaN(date.getTime())) return date;
      throw new TidemarkError('LIMIT_EXCEEDED', `The date ${time} is outside JavaScript's range.`);
    }
    default: {
      const holder = new ByteSink(operand.payload.length + 16);
      holder.openDocument();
      holder.element(operand.type, 'value');
      holder.copy(operand.payload);
      holder.closeDocument(0);
      return deserialize(holder.written(), { promoteLongs: false, bsonRegExp: true }).value;
    }
  }
}

function documentOf(operand: Operand): unknown {
  const members = new Map<string, unknown>();
  for (const [key, value] of operand.members()) {
    if (members.has(key)) {
      throw new TidemarkError(
        'MALFORMED_DATA',
        `The key ${JSON.stringify(key)} appears twice in one document; merge the two.`,
      );
    }
    members.set(key, valueOf(value));
  }
  // The driver takes an object with this key for one of its own classes.
  if (members.has('_bsontype')) return members;
  const object = Object.fromEntries(members);
  const order = Object.keys(object);
  return [...members.keys()].every((key, index) => key === order[index]) ? object : members;
}
