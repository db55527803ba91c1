import { tagOf } from '@tidemark/sdk';
import { DataType, type Field } from 'apache-arrow';

/** A plain value of a field as a table cell. */
export function cellText(value: unknown, field?: Field): string {
  if (typeof value === 'string') return value;
  if (value instanceof Date)
    return Number.isNaN(value.getTime()) ? String(value) : value.toISOString();
  if (value instanceof Uint8Array) return `0x${Buffer.from(value).toString('hex')}`;
  if (Array.isArray(value))
    return `[${value.map((item) => nestedText(item, memberOf(field))).join(', ')}]`;
  if (typeof value !== 'object' || value === null) return String(value);
  return `{${Object.entries(value)
    .map(([key, member]) => `${key}: ${nestedText(member, memberOf(field, key))}`)
    .join(', ')}}`;
}

function memberOf(parent: Field | undefined, key?: string): Field | undefined {
  const children = (parent?.type.children ?? []) as Field[];
  if (DataType.isMap(parent?.type)) return children[0]!.type.children[1] as Field;
  return key === undefined ? children[0] : children.find(({ name }) => name === key);
}

function nestedText(value: unknown, field: Field | undefined): string {
  const quoted = typeof value === 'string' && !(field && tagOf(field) === 'extendedJson');
  return quoted ? JSON.stringify(value) : cellText(value, field);
}
