// Peers run at their fastest setting, which is found by trying each one on the same data.
import type { Collection } from './bench.js';
import { node, python } from './processes.js';
import type { Contender } from './types.js';

export interface PeerSetting {
  parallelism: 'off' | 'threads' | 'processes';
  schema: boolean;
  batchSize?: number;
}

const BATCH_SIZES = [2000, 20_000];
const known = new Map<string, PeerSetting>();

/** Tries settings, each once, and gives the fastest of all that it has tried. */
function trial<Setting>(
  contender: (setting: Setting) => Contender,
): (settings: Setting[]) => Promise<Setting> {
  const tried: { setting: Setting; seconds: number }[] = [];
  return async (settings) => {
    for (const setting of settings)
      tried.push({ setting, seconds: (await contender(setting)(false)).seconds });
    return tried.sort((a, b) => a.seconds - b.seconds)[0]!.setting;
  };
}

/** First the parallelism and the schema, then the size of a reply. */
export async function fastestPeer(source: Collection): Promise<PeerSetting> {
  if (!known.has(source.name)) {
    const attempt = trial((setting: PeerSetting) => python('read', { ...source, setting }));
    const best = await attempt(
      (['off', 'threads', 'processes'] as const).flatMap((parallelism) =>
        [false, true].map((schema) => ({ parallelism, schema })),
      ),
    );
    known.set(source.name, await attempt(BATCH_SIZES.map((batchSize) => ({ ...best, batchSize }))));
  }
  return known.get(source.name)!;
}

export function describePeer({ parallelism, schema, batchSize }: PeerSetting): string {
  const size = batchSize ? `, \`batch_size=${batchSize}\`` : '';
  return `PyMongoArrow's fastest setting: \`parallelism="${parallelism}"\`${size}, schema ${schema ? 'given' : 'inferred'}.`;
}

export async function fastestFloor(source: Collection): Promise<Contender> {
  const floor = (setting: object): Contender =>
    node('contenders/floor.ts', 'read', { ...source, setting });
  const sizes = [500, ...BATCH_SIZES].map((batchSize) => ({ batchSize }));
  return floor(await trial(floor)([{}, ...sizes]));
}
