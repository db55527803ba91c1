import type { Plugin } from '@tidemark/sdk';
import { collectionIn, MemoryDB } from './memory-db.js';

/** Opens `memory://collection` on a new, empty database. For one with data, use its `plugin()`. */
export const memoryPlugin: Plugin = {
  name: 'memory',
  connectors: [
    {
      schemes: ['memory'],
      open: (address) => ({ connection: new MemoryDB(), source: collectionIn(address) }),
    },
  ],
};
