export { ThreadExecutor } from './thread-executor.js';
export type { ThreadExecutorOptions } from './thread-executor.js';
