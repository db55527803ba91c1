export { FileHWMStore } from './marks/file-hwm-store.js';
export type { FileHWMStoreOptions } from './marks/file-hwm-store.js';
export { readTextFile } from './documents/index.js';
