import { flatKey, isTidemarkError, messageOf, TidemarkError } from '@tidemark/sdk/connector';
import { suggest } from '@tidemark/sdk/connector';
import type { CommitReport, Json, SourceKey, Writer, WriterRequest } from '@tidemark/sdk/connector';
import type { RecordBatch, Schema } from 'apache-arrow';
import { parseTableName } from '../catalog/names.js';
import { sqlStateOf } from '../client/errors.js';
import type { Pool } from '../client/pool.js';
import { describeTarget, ensureSchema, locate, mayCreate, targetExists } from './destination.js';
import type { Staged } from './keys.js';
import { Ledger } from './ledger.js';
import { Loader, plainSchema } from './loader.js';
import type { WriteSettings } from './options.js';
import { publishDeletes, publishRows } from './publish.js';
import { gatherParts, openShare, partName, receiptFor, sweepParts, ticketOf } from './shared.js';
import type { Ticket } from './shared.js';
import type { StageKind } from './stage.js';
import type { Work } from './work.js';

/** One write, in one transaction: rows are staged as they come, and published by the commit. */
export class PostgresWriter implements Writer {
  /** Absent where the role may not make the tables that parts are staged in. */
  share?: () => Promise<Json>;
  private loader: Loader | undefined;
  private key: readonly string[] | undefined;
  private role: 'rows' | 'deletes' | 'coordinator' = 'rows';
  private isOpen = true;

  private constructor(
    private readonly pool: Pool,
    private readonly work: Work,
    private readonly kind: StageKind,
    private readonly ticket?: Ticket,
  ) {
    this.key = work.request.key;
  }

  static async open(pool: Pool, request: WriterRequest): Promise<PostgresWriter> {
    const ticket = request.part && ticketOf(request.part.ticket);
    const session = await pool.take('WRITE_FAILED', request.signal);
    try {
      await session.beginWrite();
      const target = ticket
        ? { ...parseTableName(request.target), schema: ticket.schema }
        : await locate(session, request.target);
      const settings = request.options as WriteSettings;
      const work = { session, request, settings, target, notices: new Set<string>() };
      if (ticket) return new PostgresWriter(pool, work, 'part', ticket);
      const table = await describeTarget(work);
      if (table && request.ifExists === 'error' && !(await (await Ledger.open(work)).find())) {
        throw targetExists(target);
      }
      const writer = new PostgresWriter(pool, work, table ? 'temporary' : 'lasting');
      if (!request.mirror && (await mayCreate(work))) writer.share = () => writer.coordinate();
      return writer;
    } catch (error) {
      await pool.give(session);
      throw error;
    }
  }

  async begin(_origins: ReadonlySet<string>, sourceKey?: SourceKey): Promise<void> {
    if (this.key) return;
    const key = await sourceKey?.();
    this.key = key && this.work.request.flatten ? flatKey(key) : key;
  }

  async write(batch: RecordBatch): Promise<void> {
    this.loader ??= await this.startRows(batch);
    await this.loader.add(batch);
  }

  async delete(keys: RecordBatch): Promise<void> {
    this.role = 'deletes';
    this.checkKey(keys.schema);
    const plan = { kind: 'temporary', key: this.key, splits: false, isOrdered: false } as const;
    this.loader ??= new Loader(this.work, plainSchema(keys.schema), plan);
    await this.loader.add(keys);
  }

  async commit(receipts?: readonly Json[]): Promise<CommitReport> {
    const { work, loader } = this;
    await loader?.flush();
    const report = await this.publish(receipts);
    await work.session.commit().catch((error: unknown) => {
      throw this.inDoubt(error);
    });
    this.isOpen = false;
    await this.pool.give(work.session, false);
    return { ...report, valuesConverted: loader?.valuesConverted, notices: [...work.notices] };
  }

  async abort(): Promise<void> {
    if (!this.isOpen) return;
    this.isOpen = false;
    const { session, target } = this.work;
    if (this.loader?.isSending) session.destroy();
    await this.pool.give(session);
    if (this.role === 'coordinator') await this.pool.writing((s) => sweepParts(s, target.schema));
  }

  private async coordinate(): Promise<Json> {
    this.role = 'coordinator';
    await ensureSchema(this.pool, this.work);
    return { ...(await openShare(this.work)) };
  }

  private checkKey({ fields }: Schema): void {
    const lacking = this.key?.find((name) => !fields.some((field) => field.name === name));
    if (lacking === undefined) return;
    const advice =
      lacking.includes('.') && !this.work.request.flatten
        ? 'To make a column of each nested field, set flatten: true.'
        : suggest(
            lacking,
            fields.map(({ name }) => name),
          );
    const message = `The rows have no column ${JSON.stringify(lacking)} for the table's key. ${advice}`;
    throw new TidemarkError('INVALID_OPTION', message, { details: { column: lacking } });
  }

  private async startRows({ schema: given, numRows }: RecordBatch): Promise<Loader> {
    const { work, kind, ticket } = this;
    const { request, settings } = work;
    const schema = plainSchema(given);
    const isEmpty = schema.fields.length === 0 && numRows === 0;
    const has = (name: string): boolean => schema.fields.some((field) => field.name === name);
    if (request.key && numRows > 0) this.checkKey(schema);
    if (!this.key?.every(has)) this.key = settings.childTables && has('_id') ? ['_id'] : undefined;
    if (settings.childTables && !this.key && !isEmpty) {
      throw new TidemarkError(
        'INVALID_OPTION',
        "A child table holds its parent's key, and these rows have none. Give the option key, or set childTables: false.",
      );
    }
    if (kind === 'lasting') await ensureSchema(this.pool, work);
    return new Loader(work, schema, {
      kind,
      key: this.key,
      splits: settings.childTables && this.key !== undefined,
      isOrdered: request.key !== undefined && !request.mirror,
      nameStage: ticket && (() => partName(ticket)),
    });
  }

  private async publish(receipts: readonly Json[] | undefined): Promise<CommitReport> {
    const { work, ticket, loader, key } = this;
    const own = { stages: loader?.stages ?? [], key };
    if (ticket) return { receipt: await receiptFor(work, ticket, own) };
    if (this.role === 'deletes') return { rowsWritten: await publishDeletes(work, own.stages[0]!) };
    const staged: Staged = receipts ? await gatherParts(work, receipts, this.kind) : own;
    if (staged.stages.length > 0) await publishRows(work, staged);
    if (!work.request.mirror) await sweepParts(work.session, work.target.schema);
    return {};
  }

  /** Where no answer to a COMMIT came, the rows may be there. */
  private inDoubt(error: unknown): unknown {
    const isLost = isTidemarkError(error, 'CONNECTION_FAILED') || /^57P/.test(sqlStateOf(error));
    if (!isLost || this.ticket || this.work.request.key) return error;
    const { commitKey } = this.work.request;
    return new TidemarkError(
      'CONNECTION_FAILED',
      `${messageOf(error)} The rows may have been committed. So that no row is doubled, run the job again with commitKey: '${commitKey}'. A job with a mark finds that key by itself.`,
      { cause: error, retryable: true, details: { commitKey } },
    );
  }
}
