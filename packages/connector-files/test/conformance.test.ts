import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Files, filesPlugin } from '@tidemark/connector-files';
import { DBWriter } from '@tidemark/sdk';
import { testConnector } from '@tidemark/sdk/testing';
import { afterAll, describe, it } from 'vitest';

const root = mkdtempSync(join(tmpdir(), 'tidemark-files-'));
afterAll(() => rmSync(root, { recursive: true }));

for (const format of ['parquet', 'arrow', 'jsonl'] as const) {
  testConnector({
    name: `folders of ${format}`,
    runner: { describe, it },
    connect: () => new Files({ root, format }),
    // Two parts, since a part of JSON or a small one is a single partition.
    async seed(files, target, table) {
      const writer = new DBWriter({ connection: files, target });
      for (const half of [table.slice(0, 2), table.slice(2)]) await writer.write(half);
    },
    partitioning: [{}],
    plugin: filesPlugin,
  });
}
