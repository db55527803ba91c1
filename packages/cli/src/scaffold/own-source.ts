import { existsSync, readFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { usageError } from '../usage.js';

interface Manifest {
  dependencies?: Record<string, string>;
  devDependencies?: Record<string, string>;
}

const GIT_OR_URL = /^(git(\+\w+)?|https?|github|gitlab|bitbucket):|^\w[\w.-]*\/[\w.-]+(#.*)?$/;
const HAS_PASSWORD = /^(git\+)?https?:\/\/[^/]*@|:\/\/[^/]*:[^/]*@/;

/** An npm specifier that works from any folder. Undefined for one that names the registry. */
function portable(specifier: string, folder: string): string | undefined {
  const path = resolve(folder, specifier.replace(/^file:/, ''));
  if (specifier !== '' && existsSync(path)) return `file:${path}`;
  return GIT_OR_URL.test(specifier) && !HAS_PASSWORD.test(specifier) ? specifier : undefined;
}

/**
 * Where a generated package gets Tidemark from. It is not on npm, so that is the place given, the
 * place that this copy was installed from, or else this copy itself.
 */
export function tidemarkSource(given: string | undefined): string {
  if (given !== undefined) {
    const source = portable(given, process.cwd());
    if (source) return source;
    throw usageError('--tidemark takes a git URL with no password, or a packed file that exists.');
  }
  const root = dirname(dirname(fileURLToPath(import.meta.url)));
  const project = dirname(dirname(root));
  const manifest = join(project, 'package.json');
  if (basename(dirname(root)) !== 'node_modules' || !existsSync(manifest)) return `file:${root}`;
  const { dependencies, devDependencies } = JSON.parse(readFileSync(manifest, 'utf8')) as Manifest;
  const installed = dependencies?.tidemark ?? devDependencies?.tidemark ?? '';
  return portable(installed, project) ?? `file:${root}`;
}
