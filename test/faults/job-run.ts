import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import type { Job } from './jobs.js';

const CLI = fileURLToPath(new URL('../../dist/cli.js', import.meta.url));
const TRIPWIRE = fileURLToPath(new URL('tripwire.mjs', import.meta.url));
const TIME_LIMIT_MS = 180_000;

export interface Ending {
  code: number | null;
  killed: boolean;
  stderr: string;
}

/** One process of a job. */
export class JobRun {
  readonly ended: Promise<Ending>;
  private readonly child: ChildProcess;
  private readonly lines: AsyncIterator<string>;

  constructor(
    readonly job: Job,
    killBeforeSave?: number,
  ) {
    const child = spawn(process.execPath, [CLI, ...job.args, '--plugin', TRIPWIRE, '--json'], {
      env: { ...process.env, KILL_BEFORE_SAVE: killBeforeSave?.toString() },
      stdio: ['ignore', 'pipe', 'pipe'],
      timeout: TIME_LIMIT_MS,
    });
    let stderr = '';
    child.stderr.on('data', (text: Buffer) => (stderr += text.toString()));
    this.child = child;
    this.lines = createInterface(child.stdout)[Symbol.asyncIterator]();
    this.ended = once(child, 'close').then(([code, signal]) => ({
      code: code as number | null,
      killed: signal === 'SIGKILL',
      stderr,
    }));
  }

  /** Waits until the job has its mark, or has reached one more save. */
  async step(): Promise<void> {
    await this.lines.next();
  }

  /**
   * Waits until the job is about this many windows into its work. Windows are the unit, so that
   * the moments spread over the work on a machine of any speed.
   */
  async reach(windows: number): Promise<void> {
    let lastWindowMs = 150;
    for (let done = 0; done < Math.floor(windows); done++) {
      const start = performance.now();
      await this.step();
      lastWindowMs = performance.now() - start;
    }
    await Promise.race([sleep(lastWindowMs * (windows % 1)), this.ended]);
  }

  kill(): void {
    this.child.kill('SIGKILL');
  }
}
