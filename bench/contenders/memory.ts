// What a unit test does with the memory adapter.
import { DBReader } from 'tidemark';
import { MemoryDB } from 'tidemark/memory';
import type { Stopwatch } from '../harness/types.js';

const orders = Array.from({ length: 100 }, (_, n) => ({
  _id: n,
  status: n % 2 === 0 ? 'paid' : 'open',
  customer: `customer ${n}`,
  total: n + 0.5,
  at: new Date(Date.UTC(2025, 0, n)),
}));

async function once(): Promise<void> {
  const connection = new MemoryDB({ orders });
  const reader = new DBReader({ connection, source: 'orders', where: { status: 'paid' } });
  const rows = await reader.read().toArray();
  if (rows.length !== 50) throw new Error(`The filter gave ${rows.length} rows.`);
  await connection.close();
}

export async function repeat(
  { before, times }: { before: number; times: number },
  watch: Stopwatch,
): Promise<void> {
  for (let done = 0; done < before; done++) await once();
  await watch.time(async () => {
    for (let done = 0; done < times; done++) await once();
  });
}
