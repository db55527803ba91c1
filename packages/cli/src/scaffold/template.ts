/** What differs between generated connectors. */
export interface Names {
  /** The package's name and the address scheme. */
  scheme: string;
  className: string;
  /** How the package installs Tidemark: a git URL, or a `file:` path. */
  tidemark: string;
}

const manifest = ({ scheme, tidemark }: Names): object => ({
  name: `tidemark-${scheme}`,
  version: '0.1.0',
  description: `A Tidemark connector for ${scheme}: addresses`,
  type: 'module',
  exports: './src/index.js',
  files: ['src'],
  engines: { node: '>=20.19.0' },
  scripts: { test: 'node --test' },
  dependencies: { 'apache-arrow': '^21.2.0', tidemark },
});

const connection = ({ scheme, className }: Names): string => `\
import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { RecordBatch, Table, tableFromIPC, tableToIPC } from 'apache-arrow';
import { Connection, TidemarkError } from 'tidemark';

const EXTENSION = '.arrows';

/**
 * @param {Table} old
 * @param {Table} added
 */
function appended(old, added) {
  if (added.numRows === 0) return old;
  // As bytes, so that the metadata counts too: it holds types such as ObjectId.
  const [before, after] = [old, added].map(({ schema }) => tableToIPC(new Table(schema)));
  if (Buffer.compare(before, after) !== 0) {
    throw new TidemarkError('SCHEMA_MISMATCH', 'The target has other columns than the new rows.');
  }
  const batches = added.batches.map(({ data }) => new RecordBatch(old.schema, data));
  return new Table([...old.batches, ...batches]);
}

/** Keeps each source as one Arrow file in a folder. Put your store's calls in place of those. */
export class ${className} extends Connection {
  /**
   * Declare only what you implement. Tidemark does filters, columns and limits for you.
   * @type {import('tidemark').Capabilities}
   */
  capabilities = { write: { ifExists: ['append', 'replace', 'error'], atomic: true } };

  /** @param {string} folder */
  constructor(folder) {
    super();
    this.folder = resolve(folder);
  }

  /** @type {Connection['reader']} */
  reader(source) {
    return {
      schema: async () => (await this.#load(source)).schema,
      read: () => this.#batches(source),
    };
  }

  /** @type {NonNullable<Connection['writer']>} */
  writer({ target, ifExists }) {
    const path = this.#path(target);
    const draft = join(this.folder, \`\${randomUUID()}.draft\`);
    /** @type {RecordBatch[]} */
    const batches = [];
    return {
      write: (batch) => void batches.push(batch),
      // Nothing shows before the commit, so a failed write leaves the old rows whole.
      commit: async () => {
        const exists = existsSync(path);
        if (exists && ifExists === 'error') {
          throw new TidemarkError('TARGET_EXISTS', \`"\${target}" exists.\`);
        }
        const old = exists && ifExists === 'append' ? await this.#load(target) : undefined;
        const table = old?.numRows ? appended(old, new Table(batches)) : new Table(batches);
        await mkdir(this.folder, { recursive: true });
        await writeFile(draft, tableToIPC(table));
        await rename(draft, path);
      },
      abort: () => rm(draft, { force: true }),
    };
  }

  /** @param {string} source */
  address(source) {
    return \`${scheme}:\${this.folder}#\${encodeURIComponent(source)}\`;
  }

  async ping() {
    await this.listSources();
  }

  async listSources() {
    const files = (await readdir(this.folder)).filter((file) => file.endsWith(EXTENSION));
    return files.map((file) => decodeURIComponent(file.slice(0, -EXTENSION.length)));
  }

  /** @param {string} source */
  #path(source) {
    return join(this.folder, encodeURIComponent(source) + EXTENSION);
  }

  /** @param {string} source */
  async #load(source) {
    const path = this.#path(source);
    if (existsSync(path)) return tableFromIPC(await readFile(path));
    throw new TidemarkError('SOURCE_NOT_FOUND', \`There is no source "\${source}".\`);
  }

  /**
   * Yield batches as your store gives them, and release a cursor in a finally block.
   * @param {string} source
   */
  async *#batches(source) {
    yield* (await this.#load(source)).batches;
  }
}
`;

const plugin = ({ scheme, className }: Names): string => `\
import { ${className} } from './connection.js';

export { ${className} };

/**
 * Opens ${scheme}:path/to/folder#source.
 * @type {import('tidemark').Plugin}
 */
export default {
  name: '${scheme}',
  connectors: [
    {
      schemes: ['${scheme}'],
      open(address) {
        const [, folder = '', source] = /^[^:]+:(.*?)(?:#([^#]+))?$/s.exec(address) ?? [];
        const connection = new ${className}(folder);
        return { connection, source: source && decodeURIComponent(source) };
      },
    },
  ],
};
`;

const suite = ({ className }: Names): string => `\
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, describe, it } from 'node:test';
import { testConnector } from 'tidemark/testing';
import plugin, { ${className} } from '../src/index.js';

const folder = mkdtempSync(join(tmpdir(), 'connector-test-'));
after(() => rmSync(folder, { recursive: true }));

testConnector({
  name: '${className}',
  runner: { describe, it },
  connect: () => new ${className}(folder),
  plugin,
});
`;

const readme = ({ scheme }: Names): string => `\
# tidemark-${scheme}

A Tidemark connector for addresses of the form \`${scheme}:folder#source\`.

\`\`\`sh
npm install
npm test
echo '{"id": 1}' > rows.jsonl
npx tidemark copy rows.jsonl '${scheme}:data#rows' --plugin .
npx tidemark show '${scheme}:data#rows' --plugin .
\`\`\`

As generated, it keeps each source as one Arrow file, holds a write in memory until its commit,
and serves one writer at a time. Put your own store's calls into \`src/connection.js\`, and run
\`npm test\`: each failing test says what to mend.
`;

/** The files of a new connector package, by path. */
export function connectorFiles(names: Names): Record<string, string> {
  return {
    'package.json': `${JSON.stringify(manifest(names), null, 2)}\n`,
    'README.md': readme(names),
    '.gitignore': 'node_modules/\n',
    'src/connection.js': connection(names),
    'src/index.js': plugin(names),
    'test/conformance.test.js': suite(names),
  };
}
