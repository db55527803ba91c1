// A change log, read as the documents that its collection holds after the last event. One pass over
// the keys finds each document's last event, and another takes the documents out of those events.
import { createHash } from 'node:crypto';
import { BsonType, encodeBatch, findPath, type RawDocuments } from '@tidemark/bson-arrow';
import { isDocumentSchema, throwIfAborted, TidemarkError } from '@tidemark/sdk';
import { unlessMissing } from '../errors.js';
import { formatFor } from '../formats/names.js';
import { readLedger } from './folder/ledger.js';
import type { Part } from './folder/parts.js';
import type { Source, SourceFile } from './layout.js';
import { PIPE } from './pipe.js';

/** A log with more events is gone through once for each share of its keys, to bound the memory. */
const EVENTS_IN_A_SHARE = 1_000_000;
const ORDER_COLUMNS = ['_id', 'operationType', 'ns', 'to', 'documentKey'];
const CHANGES = ['snapshot', 'insert', 'update', 'replace', 'delete'];
const ENDINGS = ['drop', 'dropDatabase', 'rename'];

interface Event {
  /** Its place in the log. */
  readonly index: number;
  readonly commit: number;
  readonly type: string;
  /** The resume token, which sorts in the order of the changes. A snapshot's is empty. */
  readonly token: string;
  readonly bytes: Buffer;
  readonly start: number;
}

type Place = Pick<Event, 'index' | 'commit' | 'type' | 'token'>;

/** A snapshot has no token. It comes in steps between the changes, so its commit places it. */
const isLater = (a: Place, b: Place): boolean =>
  a.token && b.token
    ? a.token > b.token
    : a.commit > b.commit || (a.commit === b.commit && !!a.token);

function textAt(bytes: Buffer, start: number, path: string): string | undefined {
  const found = findPath(bytes, start, path);
  if (found?.type !== BsonType.STRING) return undefined;
  return bytes.toString('utf8', found.offset + 4, found.end - 1);
}

class ChangeLog {
  readonly notices: string[] = [];
  private count = 0;
  private hasSnapshot = false;
  private hasSecondSnapshot = false;
  /** The last drop or rename. Nothing before it counts. */
  private ending: Place | undefined;
  /** One bit for each event: whether it is the last of its document, and no delete. */
  private winners = new Uint8Array();
  private versions = '';

  constructor(
    private readonly source: Source,
    private readonly signal: AbortSignal | undefined,
  ) {}

  async reduce(): Promise<void> {
    this.versions = await this.versionsNow();
    await this.survey();
    this.winners = new Uint8Array(Math.ceil(this.count / 8));
    const shares = Math.ceil(this.count / EVENTS_IN_A_SHARE);
    for (let share = 0; share < shares; share++) await this.findWinners(share, shares);
    if (!this.hasSecondSnapshot) return;
    this.notices.push(
      `${this.source.name} holds more than one snapshot, and may miss deletes from between them. To be exact, follow the collection into a new folder.`,
    );
  }

  /** The documents as BSON, end to end. */
  async *bytes(): AsyncGenerator<Uint8Array> {
    let lacking = 0;
    for await (const events of this.events([...ORDER_COLUMNS, 'fullDocument'])) {
      const documents: Buffer[] = [];
      for (const { index, bytes, start } of events) {
        if (!(this.winners[Math.floor(index / 8)]! & (1 << (index % 8)))) continue;
        const found = findPath(bytes, start, 'fullDocument');
        if (found?.type === BsonType.DOCUMENT)
          documents.push(bytes.subarray(found.offset, found.end));
        else lacking++;
      }
      if (documents.length > 0) yield Buffer.concat(documents);
    }
    await this.checkUnchanged();
    if (lacking === 0) return;
    // A lookup that came too late and one that was never made look the same in a log.
    this.refuse(
      `lacks documents (${lacking}), as their last change was logged without them. If they have been deleted, go on following until the log has their deletes. If not, follow the collection into a new folder with fullDocument: 'updateLookup'`,
    );
  }

  private async survey(): Promise<void> {
    const collections = new Set<string>();
    for await (const events of this.events(ORDER_COLUMNS)) {
      for (const { index, type, commit, token, bytes, start } of events) {
        this.count++;
        this.hasSnapshot ||= type === 'snapshot';
        const collection = textAt(bytes, start, 'ns.coll');
        if (collection !== undefined)
          collections.add(`${textAt(bytes, start, 'ns.db')}.${collection}`);
        if (ENDINGS.includes(type) && token > (this.ending?.token ?? ''))
          this.ending = { index, commit, type, token };
        if (collections.size > 1) {
          this.refuse(
            `has events of both ${[...collections].join(' and ')}. Give each its own log`,
          );
        }
      }
    }
    const { name } = this.source;
    if (this.ending) {
      this.notices.push(`${name} tells of a drop or a rename. The changes before it do not count.`);
    } else if (!this.hasSnapshot && this.count > 0) {
      this.notices.push(`${name} has no snapshot, so it lacks any document that never changed.`);
    }
  }

  private async findWinners(share: number, shares: number): Promise<void> {
    const [changes, snapshots] = [new Map<string, Place>(), new Map<string, Place>()];
    for await (const events of this.events(ORDER_COLUMNS)) {
      for (const { bytes, start, ...place } of events) {
        if (!CHANGES.includes(place.type)) continue;
        // Only the _id: a change's key holds the shard key too, and a snapshot's does not.
        const id = findPath(bytes, start, 'documentKey._id');
        if (!id) this.refuse('has a change without a documentKey. Follow with the usual columns');
        const raw = bytes.subarray(id.start, id.end);
        if (shares > 1 && createHash('md5').update(raw).digest().readUInt32LE() % shares !== share)
          continue;
        const [key, last] = [raw.toString('latin1'), place.token ? changes : snapshots];
        const other = last.get(key);
        this.hasSecondSnapshot ||= !!other && last === snapshots;
        if (!other || !isLater(other, place)) last.set(key, place);
      }
    }
    for (const [key, snapshot] of snapshots) {
      const change = changes.get(key);
      if (!change || isLater(snapshot, change)) changes.set(key, snapshot);
    }
    for (const place of changes.values()) {
      if (place.type === 'delete' || (this.ending && !isLater(place, this.ending))) continue;
      this.winners[Math.floor(place.index / 8)]! |= 1 << (place.index % 8);
    }
  }

  private async *events(columns: readonly string[]): AsyncGenerator<Event[]> {
    let index = 0;
    for (const file of this.source.files) {
      const { commit } = file as Partial<Part>;
      const commits = commit?.joined
        ? await readLedger(file as Part)
        : [{ number: commit?.number ?? 0, rows: Infinity }];
      let [at, left] = [0, commits[0]!.rows];
      for await (const { bytes, starts } of this.documents(file, columns)) {
        throwIfAborted(this.signal);
        yield Array.from(starts, (start): Event => {
          while (left === 0) left = commits[++at]?.rows ?? Infinity;
          left--;
          const type =
            textAt(bytes, start, 'operationType') ?? file.named?.ranges.get('operationType')?.value;
          const token = textAt(bytes, start, '_id._data') ?? '';
          if (typeof type !== 'string' || (!token && type !== 'snapshot')) {
            this.refuse(
              'is no change log: its rows lack operationType or _id._data. Name a folder that follow wrote',
            );
          }
          return { index: index++, commit: commits[at]?.number ?? 0, type, token, bytes, start };
        });
      }
    }
  }

  private async *documents(
    file: SourceFile,
    columns: readonly string[],
  ): AsyncGenerator<RawDocuments> {
    const { format } = this.source;
    if (format.holds === 'documents') {
      return yield* format.read(file.storage.stream(file.path), { name: file.name });
    }
    const opened = await format.open({ ...file, signal: this.signal });
    try {
      const wanted = isDocumentSchema(opened.schema) ? undefined : columns;
      for await (const batch of opened.read(wanted)) yield encodeBatch(batch);
    } finally {
      await opened.close();
    }
  }

  private async versionsNow(): Promise<string> {
    const hash = createHash('sha256');
    for (const { storage, path } of this.source.files) {
      hash.update(`${(await unlessMissing(storage.stat(path)))?.version}\n`);
    }
    return hash.digest('hex');
  }

  /** The passes know an event by its place, which a replayed commit would shift. */
  private async checkUnchanged(): Promise<void> {
    if ((await this.versionsNow()) === this.versions) return;
    const message = `A part of ${this.source.name} was written again during the run. Run the job again.`;
    throw new TidemarkError('READ_FAILED', message, { retryable: true });
  }

  private refuse(problem: string): never {
    throw new TidemarkError('UNSUPPORTED', `${this.source.name} ${problem}.`);
  }
}

/** The state that a log's events lead to, as one file of BSON that is made while it is read. */
export async function currentStateOf(
  log: Source,
  signal: AbortSignal | undefined,
): Promise<Source> {
  const { name, format, files } = log;
  if (
    files[0]!.bytes ||
    (format.holds === 'documents' && !['json', 'bson'].includes(format.family))
  ) {
    const message = `A change log is reduced from Parquet, Arrow, JSON or BSON files, and ${name} is none. Follow the collection into a folder of those.`;
    throw new TidemarkError('UNSUPPORTED', message);
  }
  const changes = new ChangeLog(log, signal);
  await changes.reduce();
  const notices = [...(log.notices ?? []), ...changes.notices];
  const bytes = (): AsyncIterable<Uint8Array> => changes.bytes();
  const { storage, path } = files[0]!;
  // Named like the pipe: it has no size and no stamp either.
  const file = { storage, path, name: `${name}.bson`, fileName: PIPE, bytes };
  return { name, format: formatFor('bson'), files: [file], notices };
}
