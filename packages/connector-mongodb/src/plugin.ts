import type { Plugin } from '@tidemark/sdk';
import { parseLocation } from './location.js';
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
};
