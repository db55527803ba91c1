import type { RecordBatch } from 'apache-arrow';
import { throwIfAborted } from '@tidemark/sdk';
import type { CommitReport, Json, Writer, WriterRequest } from '@tidemark/sdk';
import { diskError } from '../errors.js';
import type { WriteNotes } from './encoding.js';

/** What all writers of files share: the report of a commit, and errors that name the target. */
export abstract class FileWriter implements Writer {
  protected readonly notes: WriteNotes = { valuesConverted: 0, notices: new Set() };
  protected rows = 0;

  constructor(protected readonly request: WriterRequest) {}

  protected abstract add(batch: RecordBatch): Promise<void>;
  protected abstract finish(receipts: readonly Json[]): Promise<CommitReport>;
  abstract abort(): Promise<void>;

  async write(batch: RecordBatch): Promise<void> {
    await this.explained(() => this.add(batch));
    this.rows += batch.numRows;
  }

  async commit(receipts: readonly Json[] = []): Promise<CommitReport> {
    const report = await this.explained(() => this.finish(receipts));
    const { valuesConverted, notices } = this.notes;
    return { rowsWritten: this.rows, valuesConverted, notices: [...notices], ...report };
  }

  protected async explained<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      throwIfAborted(this.request.signal);
      throw diskError(error, 'write', this.request.target);
    }
  }
}
