import type { MessagePort } from 'node:worker_threads';
import type { Task } from '@tidemark/sdk';

/** What a thread is given for one task. */
export interface Assignment {
  readonly task: Task;
  readonly modules: readonly string[];
  readonly port: MessagePort;
}

/** From a thread: its count of rows so far, or a batch, which it waits to have `'taken'`. */
export type FromThread = number | Uint8Array;
export type ToThread = 'taken' | 'stop';
