import { isAbsolute, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { importPlugin, messageOf, TidemarkError, type Plugin } from '@tidemark/sdk';

/** Finds a module as an import in the working directory would, or else one from this package. */
export async function locate(module: string, folder: string): Promise<string> {
  if (module.startsWith('file:')) return module;
  if (module.startsWith('.') || isAbsolute(module)) {
    return pathToFileURL(resolve(folder, module)).href;
  }
  const { moduleResolve } = await import('import-meta-resolve');
  // The build that the caller has loaded, as a transform is recognised by its identity.
  const conditions = new Set(['node', import.meta.url.endsWith('.cjs') ? 'require' : 'import']);
  let cause: unknown;
  for (const base of [pathToFileURL(resolve(folder, 'package.json')), new URL(import.meta.url)]) {
    try {
      return moduleResolve(module, base, conditions).href;
    } catch (error) {
      cause ??= error;
    }
  }
  const message = `The plugin ${JSON.stringify(module)} was not found: ${messageOf(cause)}`;
  throw new TidemarkError('PLUGIN_FAILED', message, { cause });
}

export async function loadPlugins(urls: readonly string[]): Promise<Plugin[]> {
  const plugins: Plugin[] = [];
  for (const url of urls) plugins.push(await importPlugin(url));
  return plugins;
}
