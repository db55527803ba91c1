// A plugin that is bundled into one file, for executors that have no node_modules.
import { maskColumns, type Plugin } from 'tidemark';

export const plugin: Plugin = { name: 'shipped', hooks: [maskColumns({ columns: ['email'] })] };
