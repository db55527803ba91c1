export { MemoryDB } from './memory-db.js';
export type { MemoryCollections, MemoryDBOptions } from './memory-db.js';
export { memoryPlugin } from './plugin.js';
export type { MemoryCall } from './server.js';
export type { Fault } from './spying/faults.js';
export { MemoryHWMStore } from './marks/memory-hwm-store.js';
