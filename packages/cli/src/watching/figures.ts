import { isTidemarkError } from '@tidemark/sdk';
import type { Session } from '../session.js';
import { usageError } from '../usage.js';
import type { Figures, ReportFigures } from './metrics-server.js';

/** `--metrics` as a host and a port. */
export function listenAddress(text: string): { host: string; port: number } {
  const [, v6, name, port] = /^(?:(?:\[([\da-f:.]+)\]|([\w.-]*)):)?(\d{1,5})$/i.exec(text) ?? [];
  if (port && Number(port) < 65_536) return { host: v6 || name || '127.0.0.1', port: Number(port) };
  throw usageError('--metrics takes HOST:PORT, such as 0.0.0.0:9464, or a port for loopback.');
}

/** Starts the server of `--metrics`, if there is to be one. Jobs with one address share it. */
export async function watchFigures(
  {
    session,
    flags,
  }: {
    session: Session;
    flags: { metrics?: string; json?: boolean };
  },
  mark: string | undefined,
): Promise<ReportFigures> {
  if (flags.metrics === undefined) return () => undefined;
  const { MetricsServer } = await import('./metrics-server.js');
  const address = listenAddress(flags.metrics);
  const key = JSON.stringify(address);
  const starting = session.metrics.get(key) ?? MetricsServer.start(address, !flags.json);
  session.metrics.set(key, starting);
  const server = await starting;
  return server.reporterFor(mark);
}

/** Awaits the job of one source, and shows it as failed if it throws. */
export async function reportingFailure<T>(
  report: (figures: Figures) => void,
  work: Promise<T>,
): Promise<T> {
  try {
    return await work;
  } catch (error) {
    if (!isTidemarkError(error, 'ABORTED')) report({ rows: 0, hasFailed: true });
    throw error;
  }
}
