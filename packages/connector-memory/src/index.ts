export { MemoryHWMStore } from './marks/memory-hwm-store.js';
