import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { tempFolder } from '../support/temp.js';

it('refuses each import that points the wrong way', () => {
  const root = tempFolder();
  cpSync('package.json', join(root, 'package.json'));
  for (const name of readdirSync('packages')) {
    mkdirSync(join(root, 'packages', name, 'src'), { recursive: true });
    cpSync(`packages/${name}/package.json`, join(root, 'packages', name, 'package.json'));
  }
  const wrong = {
    hooks: ['zod'],
    sdk: ['bson', '@tidemark/bson-arrow'],
    'connector-memory': ['@tidemark/connector-mongodb', '@tidemark/sdk/src/errors.js', 'mongodb'],
    'connector-files': ['../../sdk/src/errors.js'],
  };
  for (const [name, specifiers] of Object.entries(wrong)) {
    const source = ['node:fs', ...specifiers].map((specifier) => `import '${specifier}';`);
    writeFileSync(join(root, 'packages', name, 'src/index.ts'), source.join('\n'));
  }
  const check = ['--import', 'tsx', 'tools/check-imports.ts', root];
  const { status, stderr } = spawnSync(process.execPath, check, { encoding: 'utf8' });
  const refused = [...stderr.matchAll(/: "(.*)"/g)].map(([, specifier]) => specifier);
  expect([status, refused.sort()]).toEqual([1, Object.values(wrong).flat().sort()]);
});
