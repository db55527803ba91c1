import { invalidQuery } from '../invalid-query.js';
import type { LiteralNode, LiteralType } from './nodes.js';

/** A constant in an expression. The last form is an ObjectId, UUID or number class of `bson`. */
export type Literal =
  null | boolean | number | bigint | string | Date | { readonly _bsontype: string };

export function literalNode(type: LiteralType, value: string): LiteralNode {
  return { $tidemark: 1, op: 'literal', type, value };
}

const UUID_SUBTYPE = 4;

function fromBson(value: { _bsontype?: unknown }): LiteralNode | undefined {
  switch (value._bsontype) {
    case 'ObjectId':
      return literalNode('objectId', String(value));
    case 'Decimal128':
      return literalNode('decimal', String(value));
    case 'Long':
    case 'Int32':
      return literalNode('int', String(value));
    case 'Double':
      return literalNode('double', String(Number(value)));
    case 'Binary': {
      const binary = value as { sub_type: number; toUUID(): unknown };
      if (binary.sub_type === UUID_SUBTYPE) return literalNode('uuid', String(binary.toUUID()));
    }
  }
  return undefined;
}

export function toLiteral(value: unknown): LiteralNode {
  if (value === null) return literalNode('null', 'null');
  switch (typeof value) {
    case 'boolean':
      return literalNode('boolean', String(value));
    case 'string':
      return literalNode('text', value);
    case 'bigint':
      return literalNode('int', String(value));
    case 'number':
      return literalNode(Number.isSafeInteger(value) ? 'int' : 'double', String(value));
    case 'object': {
      if (Object.prototype.toString.call(value) === '[object Date]') {
        const time = (value as Date).getTime();
        if (Number.isNaN(time)) throw invalidQuery('An invalid Date cannot be a literal.');
        return literalNode('timestamp', String(time));
      }
      const node = fromBson(value);
      if (node) return node;
    }
  }
  const kind = Array.isArray(value) ? 'array' : typeof value;
  throw invalidQuery(
    `A literal is null, a boolean, number, bigint, string, Date, ObjectId, UUID or Decimal128, not ${kind}.`,
  );
}

/** A literal as a plain value: an int is a bigint, and a decimal, ObjectId or UUID is text. */
export function literalValue(node: LiteralNode): null | boolean | number | bigint | string | Date {
  switch (node.type) {
    case 'null':
      return null;
    case 'boolean':
      return node.value === 'true';
    case 'int':
      return BigInt(node.value);
    case 'double':
      return Number(node.value);
    case 'timestamp':
      return new Date(Number(node.value));
    default:
      return node.value;
  }
}
