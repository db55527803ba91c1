import type { Progress } from '@tidemark/sdk';
import { CLEAR_LINE, counted, grouped, isInteractive } from './messages.js';

const REDRAW_MS = 200;
const BAR_WIDTH = 24;
const RATE_MS = 5000;

/** For results: to the millisecond, from a time of `performance.now()`. */
export const secondsSince = (started: number): number =>
  Math.round(performance.now() - started) / 1000;

export function duration(seconds: number): string {
  if (seconds < 10) return `${seconds.toFixed(1)} s`;
  const whole = Math.round(seconds);
  if (whole < 60) return `${whole} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  return `${Math.floor(whole / 3600)} h ${Math.floor((whole % 3600) / 60)} min`;
}

/** The bar and the time left appear only where the source can tell how many rows it has. */
export function progressLine(
  { rows, expectedRows = 0 }: Progress,
  seconds: number,
  width: number,
): string {
  const rate = rows / seconds;
  let line = `${counted(rows, 'row')}  ${grouped(rate)}/s  `;
  if (rows === 0 || rows > expectedRows) return (line + duration(seconds)).slice(0, width - 1);
  line = `${Math.floor((100 * rows) / expectedRows)}%  ${line}${duration((expectedRows - rows) / rate)} left`;
  const size = Math.min(BAR_WIDTH, width - line.length - 4);
  const bar = '#'.repeat(Math.max(0, Math.floor((size * rows) / expectedRows))).padEnd(size, '-');
  return (size >= 5 ? `[${bar}] ${line}` : line).slice(0, width - 1);
}

/** How far a job is. A `line` takes the place of the bar, and is asked for at each redraw. */
export type Shown = Progress & { readonly line?: () => string };

/** Counts things a second, over the last few seconds. */
export class Rate {
  private readonly samples: { at: number; count: number }[] = [];

  of(count: number): number {
    const at = performance.now();
    this.samples.push({ at, count });
    while (at - this.samples[0]!.at > RATE_MS) this.samples.shift();
    const [first] = this.samples;
    return at > first!.at ? Math.max(0, (1000 * (count - first!.count)) / (at - first!.at)) : 0;
  }
}

/** What each kind of follow does. */
export const TARGET_OF = {
  mirror: 'The target is kept equal to the source',
  log: 'The target gets a change log',
};

export function followLine(changes: number, rate: Rate, lagSeconds: number | undefined): string {
  const lag = lagSeconds ? `${duration(lagSeconds)} behind` : 'up to date';
  return `${counted(changes, 'change')}  ${grouped(rate.of(changes))}/s  ${lag}`;
}

/** Runs `work`, showing the progress that it reports if stderr is a terminal. */
export async function withProgress<T>(
  work: (onProgress: (progress: Shown) => void) => Promise<T>,
  wanted = true,
): Promise<T> {
  if (!wanted || !isInteractive()) return work(() => {});
  const started = performance.now();
  let latest: Shown = { rows: 0 };
  const timer = setInterval(() => {
    const seconds = (performance.now() - started) / 1000;
    const width = process.stderr.columns || 80;
    const line = latest.line?.().slice(0, width - 1) ?? progressLine(latest, seconds, width);
    process.stderr.write(CLEAR_LINE + line);
  }, REDRAW_MS);
  try {
    return await work((progress) => (latest = progress));
  } finally {
    clearInterval(timer);
    process.stderr.write(CLEAR_LINE);
  }
}
