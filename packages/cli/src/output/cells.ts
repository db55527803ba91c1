/** A plain value as a table cell. */
export function cellText(value: unknown): string {
  if (typeof value === 'string') return value;
  if (value instanceof Date)
    return Number.isNaN(value.getTime()) ? String(value) : value.toISOString();
  if (value instanceof Uint8Array) return `0x${Buffer.from(value).toString('hex')}`;
  if (Array.isArray(value)) return `[${value.map(nestedText).join(', ')}]`;
  if (typeof value !== 'object' || value === null) return String(value);
  return `{${Object.entries(value)
    .map(([key, member]) => `${key}: ${nestedText(member)}`)
    .join(', ')}}`;
}

function nestedText(value: unknown): string {
  return typeof value === 'string' ? JSON.stringify(value) : cellText(value);
}
