// Extended JSON into jsonb and back. jsonb sorts keys, drops repeated ones, forgets escapes and
// keeps numbers as decimals. Where that would change a BSON value, the value is spelt another way.
import { WRAPPER_NAMES } from '@tidemark/sdk/connector';
import { parseTree, unquote, type JsonMembers, type JsonNode } from './json-tree.js';
import { Misfit, NUL, type Tolerate } from './misfit.js';

/** Lists an object's keys, where their order counts and is not that of jsonb. */
const ORDER = '$keys';
const WRAPPER = new RegExp(`^"\\$(?:${WRAPPER_NAMES})"$`);
/** A key of the user's that looks like this is stored with one more dollar sign. */
const RESERVED = new RegExp(`^\\$+(?:${WRAPPER_NAMES}|keys)$`);

/** The order of the keys in such a column's documents tells rows apart. */
export const isIdentity = (field: string): boolean => field === '_id' || field === '_parent_id';

export const repeatedKey = (key: string): Misfit =>
  new Misfit(`the key ${JSON.stringify(key)} twice, of which jsonb would keep one`);

export function withoutNul(text: string, tolerate: Tolerate): string {
  if (!text.includes('\0')) return text;
  tolerate(...NUL);
  return text.replaceAll('\0', '\uFFFD');
}

function isInJsonbOrder(names: readonly string[]): boolean {
  const keys = names.map((name) => Buffer.from(name));
  return keys.every(
    (key, at) => at === 0 || (keys[at - 1]!.length - key.length || keys[at - 1]!.compare(key)) < 0,
  );
}

function storedScalar(token: string, tolerate: Tolerate): string {
  if (token.startsWith('"')) {
    return token.includes('\\u0000') ? JSON.stringify(withoutNul(unquote(token), tolerate)) : token;
  }
  // As decimals, these doubles would lose their sign, or pass for integers.
  const isAtRisk = /^-0\.0+$|\d[eE]\+?\d/.test(token);
  return isAtRisk ? `{"$numberDouble":"${token}"}` : token;
}

function storedObject({ members }: JsonMembers, keepsOrder: boolean, tolerate: Tolerate): string {
  const names = members.map(([key]) => {
    const name = withoutNul(unquote(key), tolerate);
    return RESERVED.test(name) && !WRAPPER.test(key) ? `$${name}` : name;
  });
  if (new Set(names).size < names.length) {
    throw repeatedKey(names.find((name, at) => names.indexOf(name) < at)!);
  }
  const isWrapper = members.some(([key]) => WRAPPER.test(key));
  const isOrdered = !isWrapper && (keepsOrder || names.includes('$ref'));
  const parts = members.map(
    ([, value], at) => `${JSON.stringify(names[at])}:${stored(value, isOrdered, tolerate)}`,
  );
  if (isOrdered && !isInJsonbOrder(names)) parts.push(`"${ORDER}":${JSON.stringify(names)}`);
  return `{${parts.join()}}`;
}

function stored(node: JsonNode, keepsOrder: boolean, tolerate: Tolerate): string {
  if (typeof node === 'string') return storedScalar(node, tolerate);
  if (!Array.isArray(node)) return storedObject(node, keepsOrder, tolerate);
  return `[${node.map((item) => stored(item, keepsOrder, tolerate)).join()}]`;
}

/** The text to give jsonb for a value in Extended JSON. */
export function mixedToJsonb(text: string, keepsOrder: boolean, tolerate: Tolerate): string {
  return stored(parseTree(text), keepsOrder, tolerate);
}

function inOrder(members: JsonMembers['members']): JsonMembers['members'] {
  const order = members.find(([key]) => key === `"${ORDER}"`);
  if (!order || !Array.isArray(order[1])) return members;
  const places = new Map(order[1].map((key, at) => [key, at]));
  const placeOf = (key: string): number => places.get(key) ?? places.size;
  return members.filter((member) => member !== order).sort(([a], [b]) => placeOf(a) - placeOf(b));
}

function givenKey(key: string): string {
  if (!key.startsWith('"$$') || !RESERVED.test(unquote(key))) return key;
  const given = `"${key.slice(2)}`;
  return WRAPPER.test(given) ? `"\\u0024${key.slice(3)}` : given;
}

/** The Extended JSON for what {@link mixedToJsonb} has stored. */
export function mixedFromJsonb(node: JsonNode): string {
  if (typeof node === 'string') return node;
  if (Array.isArray(node)) return `[${node.map(mixedFromJsonb).join()}]`;
  const parts = inOrder(node.members).map(
    ([key, value]) => `${givenKey(key)}:${mixedFromJsonb(value)}`,
  );
  return `{${parts.join()}}`;
}
