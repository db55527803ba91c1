import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/** The folder of the library that a file belongs to, if it belongs to one. */
export const libraryOf = (path: string): string | undefined =>
  /^.*node_modules[\\/](@[^\\/]+[\\/])?[^\\/]+/.exec(path)?.[0];

/** The texts of a library's licence and notice files. */
export const licencesIn = (folder: string): string[] =>
  readdirSync(folder)
    .filter((name) => /^(licen[cs]e|notice)/i.test(name))
    .map((name) => readFileSync(join(folder, name), 'utf8'));
