export { BullMQExecutor } from './bullmq-executor.js';
export type { BullMQExecutorOptions } from './bullmq-executor.js';
export { startWorker } from './worker.js';
export type { QueueWorker, WorkerOptions } from './worker.js';
