import { documentAt, documentsFromRows } from '@tidemark/bson-arrow';
import { DocumentConnection, type Document } from '@tidemark/document-store';
import { Doc } from '@tidemark/evaluator';
import { checkOptions, TidemarkError } from '@tidemark/sdk';
import type { Abortable, BatchStream, Plugin, Reader, ReadRequest, Watcher } from '@tidemark/sdk';
import type { WatchRequest, Writer, WriteRequest, WriteResult, WriterRequest } from '@tidemark/sdk';
import type {
  ColumnOf,
  NamingOptions,
  ReadOptionName,
  ReadOptions,
  Row,
  TypedReadRequest,
} from '@tidemark/sdk';
import { checkCount, invalidOption } from '@tidemark/sdk/connector';
import { Server, type MemoryCall } from './server.js';
import type { Fault } from './spying/faults.js';
import { faultyReader, faultyWriter } from './spying/faulty-ports.js';
import { COLLECTION_OPTIONS } from './store/collection.js';
import { asCommand } from './store/writes.js';

/** Documents by the name of their collection. */
export type MemoryCollections = Readonly<Record<string, Iterable<object>>>;

/** The settings of a {@link MemoryDB}. */
export interface MemoryDBOptions {
  /** The database's name in change events. Default: `memory`. */
  readonly database?: string;
  /** How many changes a change stream can go back. Default: 100,000. */
  readonly historySize?: number;
}

/** Marks a MemoryDB that is another connection to data that exists. */
const SERVER = Symbol('server');

function startServer(options: MemoryDBOptions): Server {
  checkOptions('MemoryDB', options, ['database', 'historySize']);
  const { database = 'memory', historySize = 100_000 } = options;
  if (typeof database !== 'string' || database === '')
    throw invalidOption('database must be a name.');
  checkCount('historySize', historySize);
  return new Server(database, historySize);
}

/** `orders`, from `memory://orders` or from `scheme://host/database.orders`. */
export function collectionIn(address: string): string | undefined {
  const [, host, path] = /^[^:]*:(?:\/\/)?([^/?]*)(?:\/([^?]*))?/.exec(address) ?? [];
  const name =
    path === undefined && /^memory:/i.test(address) ? host : /\.(.+)/.exec(path ?? '')?.[1];
  return name ? decodeURIComponent(name) : undefined;
}

/**
 * A database in memory that answers as MongoDB does, for tests.
 *
 * @example
 * ```ts
 * import { MemoryDB } from 'tidemark/memory';
 *
 * const db = new MemoryDB({ users: [{ _id: 1, name: 'Ada' }] });
 * console.log(await db.read({ source: 'users' }).toArray()); // [ { _id: 1, name: 'Ada' } ]
 * ```
 */
export class MemoryDB extends DocumentConnection {
  readonly #server: Server;

  constructor(collections: MemoryCollections = {}, options: MemoryDBOptions = {}) {
    const server = (options as { [SERVER]?: Server })[SERVER] ?? startServer(options);
    super(server);
    this.#server = server;
    if (typeof collections !== 'object' || collections === null || Symbol.iterator in collections) {
      throw invalidOption('MemoryDB takes documents by collection, such as { orders: [...] }.');
    }
    for (const [name, documents] of Object.entries(collections)) this.insert(name, documents);
  }

  /** The calls received so far, oldest first. Set its `length` to 0 to forget them. */
  get calls(): MemoryCall[] {
    return this.#server.calls;
  }

  /** Makes calls fail or wait, until the function that it returns is called. */
  inject(fault: Fault): () => void {
    return this.#server.faults.add(fault);
  }

  /** Makes a collection with MongoDB's options, such as a `validator` or a `collation`. */
  createCollection(name: string, options: Document = {}): void {
    checkOptions('createCollection', options, COLLECTION_OPTIONS);
    const { database } = this.#server;
    if (database.collections.has(name)) {
      throw new TidemarkError('TARGET_EXISTS', `The collection ${JSON.stringify(name)} exists.`);
    }
    database.create(name, options);
  }

  /** Adds an index, with MongoDB's options such as `unique`. */
  createIndex(collection: string, key: Document, options: Document = {}): void {
    checkOptions('createIndex', options, [
      'name',
      'unique',
      'sparse',
      'partialFilterExpression',
      'collation',
    ]);
    asCommand(collection, () =>
      this.#server.database.open(collection).addIndex({ key, ...options }),
    );
  }

  /** Adds documents as another client would: with no hook, fault or recorded call. */
  insert(collection: string, documents: Iterable<object>): void {
    if (typeof documents !== 'object' || documents === null || !(Symbol.iterator in documents)) {
      throw invalidOption(`The documents of ${JSON.stringify(collection)} must be a list.`);
    }
    const raw = documentsFromRows(documents);
    this.#server.database.open(collection);
    asCommand(collection, () =>
      raw.starts.forEach((_, at) =>
        this.#server.writes.insert(collection, Doc.fromBytes(documentAt(raw, at))),
      ),
    );
  }

  /** Gives each match a replacement, or applies operators such as `$set`. Returns how many matched. */
  update(collection: string, filter: Document, update: Document): number {
    const counts = { n: 0, upserted: 0 };
    const statement = Doc.fromObject({ q: filter, u: update, multi: true });
    asCommand(collection, () => this.#server.writes.update(collection, statement, counts));
    return counts.n;
  }

  /** Removes each match, and returns how many there were. */
  delete(collection: string, filter: Document): number {
    const counts = { n: 0 };
    asCommand(collection, () =>
      this.#server.writes.delete(collection, Doc.fromObject({ q: filter }), counts),
    );
    return counts.n;
  }

  /** Removes a collection, if it exists. */
  drop(collection: string): void {
    this.#server.database.drop(collection);
  }

  /** Copies of the stored documents, with the MongoDB driver's classes and an int64 as a bigint. */
  documents<T extends object = Document>(collection: string): NoInfer<T>[];
  /** The signature that overrides go by. */
  // eslint-disable-next-line @typescript-eslint/no-unused-vars -- Equal lists let a function stand in.
  documents<T extends object = Document>(collection: string): Document[];
  documents(collection: string): Document[] {
    return (this.#server.database.collections.get(collection)?.documents() ?? []).map((doc) =>
      doc.toObject(),
    );
  }

  /** A plugin that opens this data at the addresses of some schemes, such as `['mongodb']`. */
  plugin(schemes: readonly string[] = ['memory']): Plugin {
    const connect = (): MemoryDB => new MemoryDB({}, { [SERVER]: this.#server } as MemoryDBOptions);
    return {
      name: 'memory',
      connectors: [
        { schemes, open: (address) => ({ connection: connect(), source: collectionIn(address) }) },
      ],
    };
  }

  override read<
    T extends object = Row,
    Known extends string = ReadOptionName<this>,
    Given extends string = Known,
  >(
    this: NamingOptions<Known> | object | void,
    request: TypedReadRequest<ColumnOf<T>, ReadOptions<Given, Known>>,
  ): BatchStream<NoInfer<T>>;
  override read<T extends object, Known extends string, Given extends string>(
    this: NamingOptions<Known> | object | void,
    request: TypedReadRequest<ColumnOf<T>, ReadOptions<Given, Known>>,
  ): BatchStream;
  override read(request: ReadRequest): BatchStream {
    this.calls.push({ method: 'read', request });
    return super.read(request);
  }

  override write(request: WriteRequest, stream: BatchStream): Promise<WriteResult> {
    this.calls.push({ method: 'write', request });
    return super.write(request, stream);
  }

  override check(options?: Abortable): Promise<void> {
    this.calls.push({ method: 'check' });
    return super.check(options);
  }

  override watcher(request: WatchRequest): Watcher {
    this.calls.push({ method: 'watch', request });
    return super.watcher(request);
  }

  override reader(): Reader {
    return faultyReader(super.reader(), this.#server.faults);
  }

  override async writer(request: WriterRequest): Promise<Writer> {
    return faultyWriter(await super.writer(request), this.#server.faults, request);
  }

  protected override ping(signal?: AbortSignal): Promise<void> {
    return this.#server.faults.pass('check', undefined, signal);
  }
}
