import { createReadStream } from 'node:fs';
import { ByteSink, DOCUMENT, encodeBatch, writeJson } from '@tidemark/bson-arrow';
import {
  type Capabilities,
  Connection,
  type Reader,
  TidemarkError,
  type Writer,
  type WriteRequest,
  type WriterRequest,
} from '@tidemark/sdk';
import { print } from '../output/messages.js';
import type { Session } from '../session.js';
import { usageError } from '../usage.js';
import { pipeFormat } from './formats.js';

const NEWLINE = 0x0a;

/** The target `-`. Plain JSON lines go out as they come; anything else is finished in a file first. */
export class StandardOutput extends Connection {
  override readonly capabilities: Capabilities;
  private readonly format: string;

  constructor(
    private readonly session: Session,
    format = 'jsonl',
  ) {
    super();
    this.format = pipeFormat(format);
    if (process.stdout.isTTY && !format.startsWith('json')) {
      throw usageError(`The ${format} format is binary. Redirect the output, or name a file.`);
    }
    this.capabilities = { documents: format.includes('son'), write: { ifExists: ['append'] } };
  }

  reader(): Reader {
    throw new TidemarkError('UNSUPPORTED', 'Standard output cannot be read.');
  }

  /** Every option of a JSON or BSON write is about how columns become values. */
  holdsDocuments(_name: string, options: object = {}): boolean {
    return Object.keys(options).length === 0;
  }

  /** Only these formats stay valid when one output follows another. */
  override canAppend(): boolean {
    return /^(jsonl|bson)/.test(this.format);
  }

  /** Any options are the files connector's, which checks them in `writer`. */
  override prepareWrite(request: WriteRequest): WriteRequest {
    return request;
  }

  override async writer(request: WriterRequest): Promise<Writer> {
    const plain = this.format === 'jsonl' && Object.keys(request.options ?? {}).length === 0;
    return plain ? jsonLinesWriter() : this.writerThroughFile(request);
  }

  private async writerThroughFile(request: WriterRequest): Promise<Writer> {
    const path = this.session.scratchFile(`stdout.${this.format}`);
    const { connection, source } = this.session.container.open(path);
    const prepared = connection.prepareWrite({ ...request, target: source! });
    const file = await connection.writer!({ ...request, ...prepared, ifExists: 'replace' });
    return {
      restartable: true,
      write: (batch) => file.write(batch),
      abort: () => file.abort(),
      async commit() {
        const report = await file.commit();
        for await (const chunk of createReadStream(path)) await print(chunk as Buffer);
        return report;
      },
    };
  }
}

function jsonLinesWriter(): Writer {
  let started = false;
  return {
    get restartable() {
      return !started;
    },
    async write(batch) {
      const { bytes, starts } = encodeBatch(batch);
      const out = new ByteSink(2 * bytes.length);
      for (const start of starts) {
        writeJson(out, bytes, DOCUMENT, start, 'exact');
        out.byte(NEWLINE);
      }
      started ||= starts.length > 0;
      await print(out.written());
    },
    commit() {},
    abort() {},
  };
}
