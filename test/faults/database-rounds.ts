// Kills followers of a whole database while an application writes and makes new collections.
import { deepStrictEqual, ok } from 'node:assert';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import type { Db } from 'mongodb';
import { until } from '../support/until.js';
import type { Contents, DatabaseTarget, Row } from './database-targets.js';
import { diceOf, type Dice } from './dice.js';

const CLI = fileURLToPath(new URL('../../dist/cli.js', import.meta.url));
const COLLECTIONS = 50;
const MADE_LATER = 10;
const TIME_LIMIT_MS = 300_000;

const inOrder = (contents: Contents): Contents =>
  Object.fromEntries(
    Object.entries(contents).map(([name, rows]) => [name, rows.toSorted((a, b) => a._id - b._id)]),
  );

class Application {
  private readonly counts: number[] = [];
  private version = 0;

  constructor(
    private readonly db: Db,
    private readonly dice: Dice,
  ) {}

  async addCollection(): Promise<void> {
    if (this.counts.length < COLLECTIONS) await this.insert(this.counts.push(0) - 1, 20);
  }

  /** Odd rows are left alone, so that no later change hides the loss of one. */
  async change(): Promise<void> {
    const at = this.dice(this.counts.length);
    const _id = 2 * this.dice(this.counts[at]! >> 1);
    const kind = this.dice(4);
    if (kind === 0) await this.rows(at).deleteOne({ _id });
    else if (kind === 1) await this.rows(at).updateOne({ _id }, { $set: { n: ++this.version } });
    else await this.insert(at, 1 + this.dice(5));
  }

  async contents(): Promise<Contents> {
    const all = this.counts.map(async (_, at) => [`c${at}`, await this.rows(at).find().toArray()]);
    return inOrder(Object.fromEntries(await Promise.all(all)));
  }

  private rows(at: number) {
    return this.db.collection<Row>(`c${at}`);
  }

  private async insert(at: number, count: number): Promise<void> {
    const rows = Array.from({ length: count }, () => ({
      _id: this.counts[at]!++,
      n: ++this.version,
    }));
    await this.rows(at).insertMany(rows);
  }
}

function start({ env }: DatabaseTarget, cwd: string, args: string[]) {
  const child = spawn(process.execPath, [CLI, ...args], {
    cwd,
    env: { ...process.env, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
    timeout: TIME_LIMIT_MS,
  });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  const ended = once(child, 'close').then(([code, signal]) => ({ code, signal, output }));
  const following = (): number => output.match(/: Following changes/g)?.length ?? 0;
  const hasEnded = (): boolean => child.exitCode !== null || child.signalCode !== null;
  async function kill(): Promise<void> {
    child.kill('SIGKILL');
    const { signal } = await ended;
    ok(signal === 'SIGKILL' && !output.includes('tidemark: '), output);
  }
  return { ended, following, hasEnded, kill };
}

/**
 * Throws unless the target equals the source after the rounds, by an independent reader and by
 * `verify`. Resolves to how many rows were compared.
 */
export async function databaseRounds(
  seed: number,
  rounds: number,
  source: { db: Db; uri: string },
  target: DatabaseTarget,
): Promise<number> {
  const dice = diceOf(seed);
  const app = new Application(source.db, diceOf(dice(2 ** 32)));
  const cwd = mkdtempSync(join(tmpdir(), 'tidemark-kill-'));
  const flags = ['--follow', '--read', 'maxWaitMs=200', ...target.flags];
  const follow = () => start(target, cwd, ['copy', source.uri, target.address, ...flags]);
  try {
    for (let made = 0; made < COLLECTIONS - MADE_LATER; made++) await app.addCollection();
    for (let round = 0; round < rounds; round++) {
      const run = follow();
      try {
        // The first kill strikes among the snapshots, and the others after any number of them.
        const reached = 1 + dice(round === 0 ? 20 : COLLECTIONS - MADE_LATER);
        while (run.following() < reached && !run.hasEnded()) {
          await app.change();
          await sleep(50);
        }
        for (let made = 0; made < MADE_LATER / rounds; made++) await app.addCollection();
        for (let changes = dice(60); changes > 0; changes--) {
          await app.change();
          await sleep(20);
        }
      } finally {
        await run.kill();
      }
    }

    const expected = await app.contents();
    const run = follow();
    try {
      const isEqual = async (): Promise<boolean> => {
        if (run.hasEnded()) return true;
        await sleep(500);
        deepStrictEqual(run.following(), COLLECTIONS);
        deepStrictEqual(inOrder(await target.contents()), expected);
        return true;
      };
      await until('the target equals the source', isEqual, TIME_LIMIT_MS / 2);
    } finally {
      await run.kill();
    }
    const copy = (await target.asRows?.(Object.keys(expected), cwd)) ?? target.address;
    const { code, output } = await start(target, cwd, ['verify', source.uri, copy]).ended;
    ok(code === 0 && output.includes(`Compared ${COLLECTIONS} sources`), output);
    return Object.values(expected).flat().length;
  } finally {
    rmSync(cwd, { recursive: true, force: true });
  }
}
