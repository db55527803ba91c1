import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { libraryOf, licencesIn } from './licences.js';
import type { BuildPlugin } from './loaders.js';

/** The SDK's libraries that are ES modules only, which Jest cannot require. */
const LIBRARIES = ['inversify', 'p-retry', 'p-throttle'];

function licenceOf(entry: string): string {
  const texts = licencesIn(libraryOf(entry)!);
  if (texts.length === 0) throw new Error('A library that the build copies has no licence file.');
  return texts.join('\n');
}

/** Writes a CommonJS copy of each library, for its loader to fall back on. */
export const commonJsCopies: BuildPlugin = {
  name: 'commonjs-copies',
  setup({ esbuild, initialOptions, onEnd }) {
    if (!initialOptions.outExtension?.['.js']?.endsWith('.cjs')) return;
    onEnd(async () => {
      for (const name of LIBRARIES) {
        const entry = createRequire(resolve('package.json')).resolve(name);
        await esbuild.build({
          entryPoints: [entry],
          outfile: join(initialOptions.outdir!, `${name}-copy.cjs`),
          bundle: true,
          format: 'cjs',
          platform: 'node',
          target: 'node20',
          external: ['reflect-metadata'],
          minifyWhitespace: true,
          banner: { js: `/*! ${name}\n${licenceOf(entry)}*/` },
        });
      }
    });
  },
};
