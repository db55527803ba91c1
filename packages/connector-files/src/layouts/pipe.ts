import type { Writable } from 'node:stream';
import { TidemarkError } from '@tidemark/sdk';
import type { CommitReport, Writer, WriterRequest } from '@tidemark/sdk';
import { orAborted } from '@tidemark/sdk/connector';
import { codeOf, diskError } from '../errors.js';
import type { Format } from '../formats/format.js';
import { formatFor, sniffFormat } from '../formats/names.js';
import { refuseOptions, type FilesWriteOptions } from '../options.js';
import { localStorage } from '../storage/local/local-storage.js';
import { pipeCopy, type Spool } from '../storage/local/spool.js';
import type { ByteOutput, StagedFile } from '../storage/storage.js';
import { checkFormatOptions } from '../write/encoding.js';
import { joinBytes } from '../write/join.js';
import { EncodingWriter } from '../write/writers.js';
import type { Source } from './layout.js';

export const PIPE = '-';

const SIGNATURE_BYTES = 6;
/** What passes through a pipe is copied to this machine's disk, wherever other files are kept. */
const storage = localStorage();

export async function pipeSource(
  spool: Spool,
  given: Format | undefined,
  signal: AbortSignal | undefined,
): Promise<Source> {
  const path = await spool.fill(given ? 0 : SIGNATURE_BYTES, signal);
  const file = await storage.open(path);
  const head = await file.read(0, Math.min(SIGNATURE_BYTES, file.size)).finally(() => file.close());
  const format = given ?? sniffFormat(head);
  // A file of columns is read by position, and only its end says that it is whole.
  if (format.holds === 'columns') await spool.fill(Infinity, signal);
  const name = 'standard input';
  const bytes = spool.bytes.bind(spool);
  return { name, format, files: [{ storage, path, name, fileName: PIPE, bytes }] };
}

/** `preferred` is the connection's format. */
export async function openPipeWriter(
  stream: Writable,
  request: WriterRequest,
  preferred: Format | undefined,
): Promise<Writer> {
  const options = (request.options ?? {}) as FilesWriteOptions;
  const format = formatFor(options.format ?? preferred?.name ?? 'jsonl');
  checkFormatOptions(format, options);
  refuseOptions(options, ['partitionBy'], 'folders, whose names end in /');
  const pipe = pipeOutput(stream, request.signal);
  return new PipeWriter(request, format, pipe, format.streams ? undefined : await pipeCopy());
}

/** Sends rows as they come, or collects them in `held` and sends the finished file. */
class PipeWriter extends EncodingWriter {
  constructor(
    request: WriterRequest,
    format: Format,
    private readonly pipe: ByteOutput,
    private readonly held: StagedFile | undefined,
  ) {
    super(request, format, held ?? pipe);
    if (held) this.staged.push(held);
  }

  /** Nothing can be taken back from a pipe. */
  get restartable(): boolean {
    return this.held !== undefined || this.rows === 0;
  }

  protected async finish(): Promise<CommitReport> {
    await this.encoder.end();
    if (this.held)
      await joinBytes([{ storage, path: this.held.path }], this.pipe, this.request.signal);
    await this.held?.discard();
    return {};
  }
}

const ignore = (): void => undefined;

/** Writes to a stream, at the pace at which it is read. */
function pipeOutput(stream: Writable, signal: AbortSignal | undefined): ByteOutput {
  // Errors reach the callback of each write. Without a listener they would end the process too.
  if (!stream.listeners('error').includes(ignore)) stream.on('error', ignore);
  const put = (chunk: Uint8Array): Promise<void> =>
    new Promise((resolve, reject) => {
      stream.write(chunk, (cause) => {
        if (!cause) return resolve();
        if (codeOf(cause) !== 'EPIPE') return reject(diskError(cause, 'write', 'to the pipe'));
        const options = { cause, details: { closedPipe: true } };
        return reject(new TidemarkError('WRITE_FAILED', 'The pipe was closed.', options));
      });
    });
  return {
    async write(chunks) {
      for (const chunk of chunks) if (chunk.length > 0) await orAborted(put(chunk), signal);
    },
  };
}
