import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createContainer, type Plugin, type TidemarkContainer } from '@tidemark/sdk';
import { loadPlugins } from './plugins.js';

/** What one run of a command works with. */
export class Session {
  private scratch: string | undefined;

  private constructor(
    readonly container: TidemarkContainer,
    /** The built-in plugins and the user's. */
    readonly plugins: readonly Plugin[],
    /** The user's plugin modules, for workers to load too. */
    readonly modules: readonly string[],
    /** Fires on Ctrl-C. */
    readonly signal: AbortSignal,
  ) {}

  static async start(specifiers: readonly string[], signal: AbortSignal): Promise<Session> {
    const { plugins, modules } = await loadPlugins(specifiers);
    const all = [...(await builtInPlugins()), ...plugins];
    return new Session(createContainer({ plugins: all }), all, modules, signal);
  }

  /** A path in a private folder, which is removed when the process ends. */
  scratchFile(name: string): string {
    if (!this.scratch) {
      const folder = (this.scratch = mkdtempSync(join(tmpdir(), 'tidemark-')));
      process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
    }
    return join(this.scratch, name);
  }

  /** Calls the scratch files in a message by the pipes that they stand for. */
  withUsersNames(message: string): string {
    if (!this.scratch) return message;
    return message
      .replaceAll(join(this.scratch, '/'), '')
      .replace(/\b(stdin|stdout)(\.\w+)+/g, '$1');
  }

  async close(): Promise<void> {
    await this.container.dispose();
  }
}

async function builtInPlugins(): Promise<Plugin[]> {
  const [{ mongodbPlugin }, { filesPlugin }] = await Promise.all([
    import('@tidemark/connector-mongodb'),
    import('@tidemark/connector-files'),
  ]);
  return [mongodbPlugin, filesPlugin];
}
