import type { Plugin } from '@tidemark/sdk';
import { parseLocation } from './location.js';
import { MongoHWMStore } from './marks/mongo-hwm-store.js';
import { MongoDB } from './mongodb.js';

const schemes = ['mongodb', 'mongodb+srv'];

/** Opens addresses of the form `mongodb://host/database.collection`. */
export const mongodbPlugin: Plugin = {
  name: 'mongodb',
  connectors: [
    {
      schemes,
      open: (uri) => ({ connection: new MongoDB({ uri }), source: parseLocation(uri).collection }),
    },
  ],
  stores: [{ schemes, open: (uri) => new MongoHWMStore({ uri }) }],
};
