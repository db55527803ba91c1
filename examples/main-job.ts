// The main job, on the memory adapter. Put `new MongoDB({ uri })` in its place to use a server.
import { DBReader, DBWriter, IncrementalStrategy, transfer } from 'tidemark';
import { MemoryDB, MemoryHWMStore } from 'tidemark/memory';

const day = (date: number): Date => new Date(Date.UTC(2025, 0, date));

const db = new MemoryDB({
  orders: [
    { _id: 1, status: 'paid', city: 'Oslo', total: 120, updated_at: day(1) },
    { _id: 2, status: 'open', city: 'Lima', total: 45, updated_at: day(2) },
    { _id: 3, status: 'paid', city: 'Lima', total: 80, updated_at: day(3) },
    { _id: 4, status: 'paid', city: 'Oslo', total: 30, updated_at: day(4) },
  ],
});

const job = {
  reader: new DBReader({
    connection: db,
    source: 'orders',
    where: { status: 'paid' },
    hwm: { name: 'paid-orders', field: 'updated_at' },
  }),
  writer: new DBWriter({ connection: db, target: 'paid_orders' }),
  strategy: new IncrementalStrategy({ store: new MemoryHWMStore() }),
};
const first = await transfer(job);
console.log(`orders -> paid_orders: ${first.rowsWritten} rows`);

// One new order, and one that arrives late with the very time of the mark.
db.insert('orders', [
  { _id: 5, status: 'paid', city: 'Lima', total: 25, updated_at: day(5) },
  { _id: 6, status: 'paid', city: 'Oslo', total: 10, updated_at: day(4) },
]);
const second = await transfer(job);
console.log(`orders -> paid_orders, second run: ${second.rowsWritten} new rows`);

const revenue = db.pipeline('paid_orders', [
  { $group: { _id: '$city', orders: { $sum: 1 }, revenue: { $sum: '$total' } } },
  { $sort: { revenue: -1 } },
]);
const summary = await new DBWriter({ connection: db, target: 'revenue' }).write(revenue);
console.log(`paid_orders -> revenue: ${summary.rowsWritten} rows`);
console.table(await new DBReader({ connection: db, source: 'revenue' }).read().toArray());

await db.close();
