// Holds each package to the architecture: imports point inwards, through public entries only.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import ts from 'typescript';

interface Manifest {
  exports: Record<string, unknown>;
  dependencies?: Record<string, string>;
  peerDependencies?: Record<string, string>;
}

const CORE = ['hooks', 'sdk', 'bson-arrow'];
const SDK_LIBRARIES = ['apache-arrow', 'inversify', 'reflect-metadata'];

const root = resolve(process.argv[2] ?? '.');
const packages = readdirSync(join(root, 'packages'));
const manifestOf = (folder: string): Manifest =>
  JSON.parse(readFileSync(join(root, folder, 'package.json'), 'utf8')) as Manifest;
const declares = (manifest: Manifest, name: string): boolean =>
  name in { ...manifest.dependencies, ...manifest.peerDependencies };

function mayImport(name: string): string[] {
  if (name === 'cli') return packages;
  return CORE.includes(name) ? CORE.slice(0, CORE.indexOf(name)) : CORE;
}

function objection(name: string, file: string, specifier: string): string | undefined {
  if (specifier.startsWith('node:')) return undefined;
  if (specifier.startsWith('.')) {
    const path = relative(join(root, 'packages', name), resolve(dirname(file), specifier));
    return path.startsWith('..') ? 'reaches outside its package' : undefined;
  }
  const [, library = '', subpath = ''] = /^((?:@[^/]+\/)?[^/]+)(.*)$/.exec(specifier) ?? [];
  if (library.startsWith('@tidemark/')) {
    const target = library.slice('@tidemark/'.length);
    if (!mayImport(name).includes(target)) return 'points outwards or sideways';
    if (!(`.${subpath}` in manifestOf(`packages/${target}`).exports)) return 'is no public entry';
  } else if (name === 'hooks' || (name === 'sdk' && !SDK_LIBRARIES.includes(library))) {
    return `is not allowed in ${name}`;
  } else if (!declares(manifestOf('.'), library)) {
    return 'is missing from the root package.json';
  }
  return declares(manifestOf(`packages/${name}`), library)
    ? undefined
    : "is missing from the package's package.json";
}

for (const name of packages) {
  const source = join(root, 'packages', name, 'src');
  for (const entry of readdirSync(source, { recursive: true, encoding: 'utf8' })) {
    if (!entry.endsWith('.ts')) continue;
    const file = join(source, entry);
    const { importedFiles } = ts.preProcessFile(readFileSync(file, 'utf8'), true, true);
    for (const { fileName } of importedFiles) {
      const problem = objection(name, file, fileName);
      if (!problem) continue;
      console.error(`${relative(root, file)}: "${fileName}" ${problem}`);
      process.exitCode = 1;
    }
  }
}
