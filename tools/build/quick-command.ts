// The command as one file, with the libraries inside that are many small modules. Loading those one
// by one takes longer than a small copy does.
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build, type Options } from 'tsup';
import { libraryOf, licencesIn } from './licences.js';
import type { BuildPlugin } from './loaders.js';

/** Drivers stay outside, so that an update of one reaches the command too. */
const INSIDE = /^(apache-arrow|inversify|commander|string-width|flatbuffers|tslib)(\/|$)/;

function writeLicences(inputs: readonly string[], path: string): void {
  const folders = inputs.flatMap((input) => libraryOf(input) ?? []);
  const texts = [...new Set(folders)]
    .sort()
    .flatMap((folder) =>
      licencesIn(folder).map((text) => `# ${folder.replace(/.*node_modules\//, '')}\n\n${text}`),
    );
  writeFileSync(path, texts.join('\n\n'));
}

const inOneFile = (outDir: string): BuildPlugin => ({
  name: 'in-one-file',
  setup({ onResolve, onEnd, initialOptions }) {
    initialOptions.metafile = true;
    onResolve({ filter: /-copy\.cjs$/ }, ({ path }) => ({ path, external: true }));
    // The Parquet thread's program is megabytes of text, which the other build has written already.
    onResolve({ filter: /worker\.build\.js$/ }, () => {
      const name = readdirSync(outDir).find((each) => /^worker\.build-.*\.js$/.test(each));
      if (!name) throw new Error('No Parquet program was built.');
      return { path: `./${name}`, external: true };
    });
    onEnd(({ metafile }) => {
      writeLicences(Object.keys(metafile?.inputs ?? {}), join(outDir, 'cli-quick.licences.txt'));
    });
  },
});

export async function buildQuickCommand(
  shared: Options,
  entry: string,
  outDir: string,
): Promise<void> {
  await build({
    ...shared,
    config: false,
    entry: { 'cli-quick': entry },
    outDir,
    format: 'cjs',
    splitting: false,
    noExternal: [INSIDE],
    minifyWhitespace: true,
    esbuildPlugins: [inOneFile(outDir)],
    banner: { js: '/*! The libraries in this file are listed in cli-quick.licences.txt. */' },
  });
}
