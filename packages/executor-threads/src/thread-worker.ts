// What each thread runs. It is built as a file of its own, beside the package's entry.
import { runTask, type TaskOutcome } from '@tidemark/sdk';
import { loadPlugins } from './load-plugins.js';
import type { Assignment, FromThread, ToThread } from './messages.js';

export async function work({ task, modules, port }: Assignment): Promise<TaskOutcome> {
  const stop = new AbortController();
  let resume: (() => void) | undefined;
  port.on('message', (message: ToThread) => {
    if (message === 'stop') stop.abort();
    resume?.();
  });
  try {
    return await runTask(task, {
      plugins: await loadPlugins(modules),
      signal: stop.signal,
      onRows: (rows) => port.postMessage(rows satisfies FromThread),
      onBatch: (bytes) =>
        new Promise((taken) => {
          if (stop.signal.aborted) return taken();
          resume = taken;
          port.postMessage(bytes satisfies FromThread, [bytes.buffer as ArrayBuffer]);
        }),
    });
  } finally {
    port.close();
  }
}
