import { checkOptions, invalidOption } from '../../base/options.js';
import { DBReader } from '../db-reader.js';
import { DBWriter } from '../db-writer.js';
import { preferDocuments } from '../whole-documents.js';
import type { ManyOptions, SourceSettings } from './options.js';
import type { Pair } from './pairs.js';

/** The job of one source. */
export interface SourceJob extends Pick<SourceSettings, 'strategy' | 'watch'> {
  readonly reader: DBReader;
  readonly writer: DBWriter;
}

/** Finds each source's settings, and keeps two sources from having one target. */
export class SettingsOfSources {
  /** The source that each target belongs to. */
  private readonly owners = new Map<string, string>();

  constructor(private readonly options: Pick<ManyOptions, 'from' | 'to' | 'settings'>) {}

  async settingsFor(pair: Pair): Promise<SourceSettings> {
    const { settings: given = {} } = this.options;
    const { name, target } = pair;
    if (target === undefined) throw pair.problem;
    const owner = this.owners.get(target) ?? name;
    if (owner !== name) {
      const quote = JSON.stringify;
      throw invalidOption(
        `${quote(owner)} has the target ${quote(target)} too. Exclude one of them.`,
      );
    }
    this.owners.set(target, name);
    const settings = typeof given === 'function' ? await given(pair) : given;
    checkOptions('settings', settings, ['read', 'write', 'strategy', 'watch']);
    return settings;
  }

  async jobFor(pair: Pair): Promise<SourceJob> {
    const { from, to } = this.options;
    const { read, write, strategy, watch } = await this.settingsFor(pair);
    const writer = new DBWriter({ ...write, connection: to.connection, target: pair.target! });
    const own = { ...read, connection: from.connection, source: pair.source };
    return { reader: new DBReader(preferDocuments(own, writer)), writer, strategy, watch };
  }
}
