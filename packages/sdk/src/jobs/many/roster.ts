import { checkCount, checkOptions, invalidOption } from '../../base/options.js';
import { isOwnTarget } from '../follow/plan.js';
import type { ManyOptions, ManyResult, SourceOutcome } from './options.js';
import { checkEnds, pairOf, type Pair } from './pairs.js';

export const DEFAULT_CONCURRENCY = 4;
const ANY_SOURCE = { name: 'name', source: 'name' };

const KEYS: readonly (keyof ManyOptions)[] = [
  'from',
  'to',
  'settings',
  'concurrency',
  'indexes',
  'executor',
  'onProgress',
  'signal',
];

/** Refuses a job whose targets would be taken for sources. */
export function refuseLoop({ from, to }: Pick<ManyOptions, 'from' | 'to'>): void {
  const [source, target] = [from, to].map((end) => pairOf(end, ANY_SOURCE).target);
  // No target can be made where these sources are, as in a pipe.
  if (source === undefined || target === undefined) return;
  const reader = { connection: from.connection, request: { source } };
  if (isOwnTarget({ reader, writer: { connection: to.connection, request: { target } } }))
    throw invalidOption('The sources and the targets are in the same place. Name another target.');
}

/** The sources of one run over many: where each stands. */
export class Roster {
  private readonly outcomes: SourceOutcome[] = [];
  private readonly places = new Map<string, number>();

  constructor(
    owner: string,
    private readonly options: ManyOptions,
    ownKeys: readonly string[],
  ) {
    checkOptions(owner, options, [...KEYS, ...ownKeys]);
    checkEnds(options.from, options.to);
    checkCount('concurrency', options.concurrency);
  }

  outcomeOf(name: string): SourceOutcome | undefined {
    return this.outcomes[this.places.get(name) ?? -1];
  }

  update({ name, target }: Pair, change: Partial<SourceOutcome>): void {
    const before = this.outcomeOf(name) ?? { name, target, state: 'waiting', rows: 0 };
    if (!this.places.has(name)) this.places.set(name, this.outcomes.length);
    const changed = (this.outcomes[this.places.get(name)!] = { ...before, ...change });
    this.options.onProgress?.({ sources: this.outcomes, changed });
  }

  result(notices: readonly string[] = []): ManyResult {
    const sources = [...this.outcomes].sort((a, b) => (a.name < b.name ? -1 : 1));
    return { sources, failed: sources.filter(({ state }) => state === 'failed').length, notices };
  }
}
