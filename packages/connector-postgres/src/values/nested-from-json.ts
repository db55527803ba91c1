import { nanosPerUnit, tagOf } from '@tidemark/sdk/connector';
import { Type, type Field } from 'apache-arrow';
import { unquote, type JsonMembers, type JsonNode } from './json-tree.js';
import { Misfit } from './misfit.js';
import { mixedFromJsonb } from './mixed.js';
import { compactDecimal } from './numeric.js';
import { nanosOf } from './times.js';

/** Gives what `dataFromValues` takes for a node. */
type ReadNode = (node: JsonNode) => unknown;

function stranger(): never {
  throw new Misfit("JSON that does not have the type in its column's comment");
}

const tokenOf = (node: JsonNode): string => (typeof node === 'string' ? node : stranger());
const isString = (node: JsonNode): boolean => tokenOf(node).startsWith('"');
const stringOf = (node: JsonNode): string =>
  isString(node) ? unquote(node as string) : stranger();
const numberText = (node: JsonNode): string => (isString(node) ? stringOf(node) : tokenOf(node));
const integerOf = (node: JsonNode): bigint =>
  /^-?\d+$/.test(tokenOf(node)) ? BigInt(node as string) : stranger();
const membersOf = (node: JsonNode): JsonMembers['members'] =>
  typeof node === 'string' || Array.isArray(node) ? stranger() : node.members;

function floatOf(node: JsonNode): number {
  const value = Number(numberText(node));
  return Number.isNaN(value) && node !== '"NaN"' ? stranger() : value;
}

function objectReader(readerFor: (name: string) => ReadNode): ReadNode {
  return (node) =>
    Object.fromEntries(
      membersOf(node).map(([key, value]) => [unquote(key), readerFor(unquote(key))(value)]),
    );
}

function presentReader(field: Field): ReadNode {
  const { type } = field;
  switch (field.typeId) {
    case Type.Struct: {
      const readers = new Map((type.children as Field[]).map((f) => [f.name, nodeReader(f)]));
      return objectReader((name) => readers.get(name) ?? stranger());
    }
    case Type.Map: {
      const read = nodeReader(type.children[0].type.children[1]);
      return objectReader(() => read);
    }
    case Type.List: {
      const read = nodeReader(type.children[0]);
      return (node) => (Array.isArray(node) ? node.map(read) : stranger());
    }
    case Type.Utf8:
      if (tagOf(field) === 'decimal128') return (node) => compactDecimal(numberText(node));
      return tagOf(field) === 'extendedJson' ? mixedFromJsonb : stringOf;
    case Type.Bool:
      return (node) => node === 'true' || (node === 'false' ? false : stranger());
    case Type.Float:
      return floatOf;
    case Type.Decimal:
      return tokenOf;
    case Type.Binary:
    case Type.FixedSizeBinary:
      return (node) => Buffer.from(stringOf(node), 'base64');
    case Type.Date:
    case Type.Timestamp: {
      const unit = nanosPerUnit(type)!;
      return (node) => {
        if (!isString(node)) return integerOf(node);
        const nanos = nanosOf(stringOf(node)) ?? stranger();
        return nanos % unit === 0n ? nanos / unit : stranger();
      };
    }
    case Type.Null:
      return stranger;
    default:
      return type.bitWidth === 32 ? (node) => Number(integerOf(node)) : integerOf;
  }
}

/** Reads the JSON that a `JsonRenderer` wrote for this field. */
export function nodeReader(field: Field): ReadNode {
  const read = presentReader(field);
  return (node) => (node === 'null' ? null : read(node));
}
