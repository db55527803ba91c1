import type { CollectionInfo, ReadBackend } from '../backend.js';

/** The keys under which `$lookup`, `$graphLookup`, `$unionWith` and a view name a collection. */
const NAMING = new Set(['from', 'coll', '$unionWith', 'viewOn']);

function* namesIn(value: unknown): Generator<string> {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return;
  for (const [key, item] of value instanceof Map ? value : Object.entries(value)) {
    if (key === '$match') continue;
    if (typeof item === 'string' && NAMING.has(key)) yield item;
    else yield* namesIn(item);
  }
}

/** The identities of a source and of each collection that its stages or its view draw on. */
export async function originsOf(
  backend: ReadBackend,
  source: CollectionInfo,
  stages: unknown,
  signal: AbortSignal | undefined,
): Promise<string[]> {
  const found = [source];
  const names = new Set([...namesIn(stages), ...namesIn(viewOf(source))]);
  for (const name of names) {
    const info = await backend.describe(name, signal);
    if (info) found.push(info);
    for (const further of namesIn(viewOf(info))) names.add(further);
  }
  return found.flatMap(({ identity }) => identity ?? []);
}

const viewOf = (info: CollectionInfo | undefined): unknown => info?.type === 'view' && info.options;
