import type { ReadRequest, WatchRequest, WriteRequest } from '@tidemark/sdk';
import { Faults } from './spying/faults.js';
import { MemoryChanges } from './store/changes.js';
import { Database } from './store/database.js';
import { MemoryReads } from './store/reads.js';
import { MemoryWrites } from './store/writes.js';

/** A call that a MemoryDB received. A pipeline is a `read` whose request has a `pipeline`. */
export type MemoryCall =
  | { readonly method: 'read'; readonly request: ReadRequest }
  | { readonly method: 'write'; readonly request: WriteRequest }
  | { readonly method: 'watch'; readonly request: WatchRequest }
  | { readonly method: 'check' };

/** What stands in for the server: the data, and all else that its connections share. */
export class Server {
  readonly database: Database;
  readonly reads: MemoryReads;
  readonly writes: MemoryWrites;
  readonly changes: MemoryChanges;
  readonly faults = new Faults();
  readonly calls: MemoryCall[] = [];

  constructor(name: string, historySize: number) {
    this.database = new Database(name, historySize);
    this.reads = new MemoryReads(this.database);
    this.writes = new MemoryWrites(this.database);
    this.changes = new MemoryChanges(this.database, this.reads, this.faults);
  }
}
