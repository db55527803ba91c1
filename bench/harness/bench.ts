import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { MongoClient, type Db } from 'mongodb';
import { startMongod, type Mongod } from '../../test/support/mongod.js';
import { load } from '../data/load.js';
import { SHAPES, type Shape } from '../data/shapes.js';
import { goalLine, resultLine } from './format.js';
import type { Bound, Contender, Job, Measurement, Sample } from './types.js';

/** What a file in bench/ exports by default. */
export type Suite = (bench: Bench) => Promise<void>;

/** A collection on the benchmark's server. `uri` is its database's, `address` the command's form. */
export interface Collection {
  uri: string;
  name: string;
  address: string;
  rows: number;
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

function summarize(samples: Sample[]): Measurement {
  const times = samples.map((sample) => sample.seconds);
  const peaks = samples.flatMap((sample) => sample.peakBytes ?? []);
  return {
    seconds: median(times),
    fastest: Math.min(...times),
    slowest: Math.max(...times),
    peakBytes: peaks.length > 0 ? median(peaks) : undefined,
  };
}

/** One run of the benchmark: its server, its data and what has been measured. */
export class Bench {
  readonly jobs: Job[] = [];
  /** For files that contenders write. It is removed at the end. */
  readonly folder = mkdtempSync(join(tmpdir(), 'tidemark-bench-'));
  private server: Promise<{ mongod: Mongod; db: Db; uri: string }> | undefined;
  private readonly loaded = new Set<string>();

  constructor(
    readonly scale: number,
    readonly runs: number,
    private readonly print: (line: string) => void = console.log,
  ) {
    process.once('exit', () => rmSync(this.folder, { recursive: true, force: true }));
  }

  /** A count of rows or rounds at this run's scale. */
  scaled(count: number): number {
    return Math.max(1, Math.round(count * this.scale));
  }

  /** The one server, started on first use, with its database `bench`. */
  mongo(): Promise<{ mongod: Mongod; db: Db; uri: string }> {
    return (this.server ??= startMongod().then((mongod) => {
      const uri = mongod.uri('bench');
      return { mongod, uri, db: new MongoClient(uri).db() };
    }));
  }

  /** The collection of a shape, made on first use. `times` multiplies its usual size. */
  async collection(shape: Shape, times = 1): Promise<Collection> {
    const { db, uri } = await this.mongo();
    const rows = this.scaled(SHAPES[shape].rows * times);
    const name = `${shape}_${rows}`;
    if (!this.loaded.has(name)) await load(db, name, shape, rows);
    this.loaded.add(name);
    return { uri, name, address: `${uri}.${name}`, rows };
  }

  /** Runs the contenders in turn, round after round, so that a change in load falls on all. */
  async compare<Name extends string>(
    name: string,
    contenders: Record<Name, Contender>,
    runs = this.runs,
  ): Promise<Record<Name, Measurement>> {
    const entries = Object.entries<Contender>(contenders);
    const samples = entries.map((): Sample[] => []);
    for (let round = 0; round < runs; round++) {
      for (const [at, [, contender]] of entries.entries())
        samples[at]!.push(await contender(round === 0));
    }
    const checks = entries
      .map(([who], at) => ({ who, check: samples[at]![0]!.check }))
      .filter(({ check }) => typeof check === 'string');
    if (new Set(checks.map(({ check }) => check)).size > 1) {
      const lines = checks.map(({ who, check }) => `${who}: ${check}`);
      throw new Error(`The results of "${name}" differ.\n${lines.join('\n')}`);
    }
    const results = Object.fromEntries(entries.map(([who], at) => [who, summarize(samples[at]!)]));
    this.job(name, results);
    return results as Record<Name, Measurement>;
  }

  /** Starts a job in the report. `compare` does this by itself. */
  job(name: string, results: Job['results'] = {}): void {
    this.jobs.push({ name, results, goals: [], notes: [] });
    this.print(`\n${name}`);
    for (const [who, result] of Object.entries(results)) this.print(resultLine(who, result));
  }

  /** Holds a figure of the last job against its goal. */
  goal(text: string, value: number, bound: Bound, unit = '×'): void {
    const goal = { text, value, bound, unit };
    this.jobs.at(-1)!.goals.push(goal);
    this.print(goalLine(goal));
  }

  /** Adds a sentence to the last job. */
  note(text: string): void {
    this.jobs.at(-1)!.notes.push(text);
    this.print(`  ${text}`);
  }

  async close(): Promise<void> {
    const server = await this.server;
    await server?.db.client.close();
    await server?.mongod.stop();
  }
}
