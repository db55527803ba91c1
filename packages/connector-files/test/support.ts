import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Files, type FilesOptions } from '@tidemark/connector-files';
import { DBWriter } from '@tidemark/sdk';
import type { DBWriterOptions, ReadRequest, WriteInput } from '@tidemark/sdk';
import { expect, onTestFinished } from 'vitest';
import { tempFolder } from '../../../test/support/temp.js';

/** A connection on an empty folder, with short ways to write and read it. */
export function lake(options: Partial<FilesOptions> = {}) {
  const root = options.root ?? tempFolder();
  const files = new Files({ ...options, root });
  onTestFinished(() => files.close());
  const read = (source: string, request: Partial<ReadRequest> = {}) =>
    files.read({ source, ...request });
  return {
    root,
    files,
    read,
    path: (name: string) => join(root, name),
    put: (name: string, content: string | Uint8Array) => writeFileSync(join(root, name), content),
    /** Everything under the root, hidden files included. */
    tree: () => readdirSync(root, { recursive: true, encoding: 'utf8' }).sort(),
    rows: async (source: string, request?: Partial<ReadRequest>) => read(source, request).toArray(),
    write: async (target: string, input: WriteInput, more: Partial<DBWriterOptions> = {}) =>
      new DBWriter({ connection: files, target, ...more }).write(input),
  };
}

export const key = (n: number) => n.toString(16).padStart(24, '0');
export const failsWith = (code: string, message?: RegExp) => ({
  code,
  ...(message && { message: expect.stringMatching(message) }),
});
