import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

/** A folder of other people's test data beside the checkout, or undefined where it is absent. */
export function sharedData(name: 'samples' | 'bson-corpus'): string | undefined {
  const folder = fileURLToPath(new URL(`../../../shared/data/${name}`, import.meta.url));
  if (existsSync(folder)) return folder;
  console.warn(`Skipping the tests that need ../shared/data/${name}: the folder is absent.`);
  return undefined;
}
