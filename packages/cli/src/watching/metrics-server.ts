import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { messageOf, redact, TidemarkError } from '@tidemark/sdk';
import { collectDefaultMetrics, Counter, Gauge, Registry } from 'prom-client';
import { note } from '../output/messages.js';

/** Where the copy of one source stands in this run. */
export interface Figures {
  readonly rows: number;
  readonly changes?: number;
  readonly lagSeconds?: number;
  readonly hasFailed?: boolean;
}

export type ReportFigures = (source: string, target: string, figures: Figures) => void;

/** Serves `/metrics` for Prometheus, and `/health`, which fails while any source has. */
export class MetricsServer {
  private readonly registry = new Registry();
  private readonly server = createServer((request, response) => {
    this.answer(request, response).catch(() => response.destroy());
  });
  /** The latest figures of each job's sources. */
  private readonly jobs: Map<string, Figures>[] = [];
  private readonly common = {
    labelNames: ['source', 'target', 'mark'],
    registers: [this.registry],
  };
  private readonly rows = this.counter('tidemark_rows_total', 'Rows handed to the target');
  private readonly changes = this.counter('tidemark_changes_total', 'Changes that were committed');
  private readonly lag = this.gauge('tidemark_lag_seconds', 'How far the target is behind');
  private readonly failed = this.gauge('tidemark_failed', '1 while the source has failed');

  static async start(
    { host, port }: { host: string; port: number },
    announce: boolean,
  ): Promise<MetricsServer> {
    const metrics = new MetricsServer();
    try {
      await once(metrics.server.listen(port, host), 'listening');
    } catch (cause) {
      const message = `Cannot serve --metrics: ${messageOf(cause)}. Choose another address.`;
      throw new TidemarkError('JOB_FAILED', message, { cause });
    }
    collectDefaultMetrics({ register: metrics.registry });
    const bound = metrics.server.address() as AddressInfo;
    const shown = host.includes(':') ? `[${host}]` : host;
    if (announce) note(`Metrics are at http://${shown}:${bound.port}/metrics`);
    return metrics;
  }

  /** For one job. Its mark tells it from another that copies sources of the same names. */
  reporterFor(mark: string | undefined): ReportFigures {
    const latest = new Map<string, Figures>();
    this.jobs.push(latest);
    return (source, target, figures) => {
      const labels = { source: redact(source), target: redact(target), ...(mark && { mark }) };
      this.record(labels, figures, latest.get(source));
      latest.set(source, figures);
    };
  }

  private record(labels: Record<string, string>, figures: Figures, before?: Figures): void {
    // A count goes back when a read or a source starts again, but a counter may not.
    this.rows.inc(labels, Math.max(0, figures.rows - (before?.rows ?? 0)));
    if (figures.changes !== undefined) {
      this.changes.inc(labels, Math.max(0, figures.changes - (before?.changes ?? 0)));
      this.lag.set(labels, figures.lagSeconds ?? 0);
    }
    this.failed.set(labels, figures.hasFailed ? 1 : 0);
  }

  async close(): Promise<void> {
    const closed = new Promise((done) => this.server.close(done));
    this.server.closeAllConnections();
    await closed;
  }

  private counter(name: string, help: string): Counter {
    return new Counter({ name, help, ...this.common });
  }

  private gauge(name: string, help: string): Gauge {
    return new Gauge({ name, help, ...this.common });
  }

  private async answer({ url = '' }: IncomingMessage, response: ServerResponse): Promise<void> {
    const reply = (status: number, type: string, body: string): void =>
      void response.writeHead(status, { 'content-type': type }).end(body);
    const [path] = url.split('?');
    if (path === '/metrics') {
      return reply(200, this.registry.contentType, await this.registry.metrics());
    }
    if (path !== '/health' && path !== '/healthz') {
      return reply(404, 'text/plain', 'Try /metrics or /health.\n');
    }
    const failed = this.jobs
      .flatMap((job) => [...job.values()])
      .filter(({ hasFailed }) => hasFailed).length;
    const body = JSON.stringify({ status: failed > 0 ? 'failing' : 'ok', failed });
    reply(failed > 0 ? 503 : 200, 'application/json', `${body}\n`);
  }
}
