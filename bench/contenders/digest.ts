// A fingerprint of every value and the row that it is in. digest.py gives the same for a table.
import { createHash } from 'node:crypto';

interface Leaf {
  rows: number[];
  numbers: number[];
  texts: string[];
}

export function digestOf(documents: Iterable<object>): string {
  const leaves = new Map<string, Leaf>();

  function visit(path: string, value: unknown, row: number): void {
    if (Array.isArray(value)) return value.forEach((item) => visit(`${path}[]`, item, row));
    if ((value as object).constructor === Object) {
      for (const [key, child] of Object.entries(value as object))
        visit(`${path}.${key}`, child, row);
      return;
    }
    if (!leaves.has(path)) leaves.set(path, { rows: [], numbers: [], texts: [] });
    const leaf = leaves.get(path)!;
    leaf.rows.push(row);
    const isText = typeof value === 'string' || 'toHexString' in Object(value);
    if (isText) leaf.texts.push(String(value));
    leaf.numbers.push(isText ? Buffer.byteLength(leaf.texts.at(-1)!) : Number(value));
  }

  let count = 0;
  for (const document of documents) visit('', document, count++);
  const hash = createHash('sha256');
  for (const path of [...leaves.keys()].sort()) {
    const { rows, numbers, texts } = leaves.get(path)!;
    hash.update(path).update(new Int32Array(rows)).update(new Float64Array(numbers));
    for (const text of texts) hash.update(text);
  }
  return `${count} rows, ${hash.digest('hex')}`;
}
