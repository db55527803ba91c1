import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, onTestFinished } from 'vitest';

/** An empty folder that is removed when the running test ends. */
export function tempFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'tidemark-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** An empty folder for a whole test file. */
export function useFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'tidemark-test-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
