import { open } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import type { Readable } from 'node:stream';
import { orAborted } from '@tidemark/sdk/connector';
import { diskError } from '../../errors.js';
import type { StagedFile } from '../storage.js';
import { stageFile } from './staged-file.js';

const CHUNK_BYTES = 1 << 20;

function copyFailed(error: unknown): never {
  throw diskError(error, 'write', `a copy of the pipe in ${tmpdir()} (TMPDIR)`);
}

/** A private temporary file, for what goes through a pipe. */
export function pipeCopy(): Promise<StagedFile> {
  return stageFile(tmpdir(), 0o600).catch(copyFailed);
}

/** Keeps what a pipe has given in a temporary file, so that it can be read again from the start. */
export class Spool {
  readonly #chunks: AsyncIterator<Uint8Array | string>;
  #file: Promise<StagedFile> | undefined;
  #size = 0;
  #ended = false;
  #pulling: Promise<void> | undefined;

  constructor(private readonly input: Readable) {
    this.#chunks = input[Symbol.asyncIterator]();
  }

  /** All bytes from the first. The pipe is read only as far as they are asked for. */
  async *bytes(signal?: AbortSignal): AsyncGenerator<Buffer> {
    const handle = await open((await this.#open()).path, 'r');
    try {
      for (let at = 0; at < this.#size || !this.#ended;) {
        if (at === this.#size) {
          await orAborted(this.#pull(), signal);
          continue;
        }
        const buffer = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, this.#size - at));
        const { bytesRead } = await handle.read(buffer, 0, buffer.length, at);
        at += bytesRead;
        yield buffer.subarray(0, bytesRead);
      }
    } finally {
      await handle.close();
    }
  }

  /** The path of the spooled file, once it holds `least` bytes or all there are. */
  async fill(least: number, signal?: AbortSignal): Promise<string> {
    while (!this.#ended && this.#size < least) await orAborted(this.#pull(), signal);
    return (await this.#open()).path;
  }

  async close(): Promise<void> {
    if (!this.#ended) this.input.destroy();
    await (await this.#file?.catch(() => undefined))?.discard();
  }

  #open(): Promise<StagedFile> {
    return (this.#file ??= pipeCopy());
  }

  /** A failure is kept: bytes are lost with it, so no later read may succeed. */
  #pull(): Promise<void> {
    return (this.#pulling ??= (async () => {
      const next = await this.#chunks.next();
      if (next.done) this.#ended = true;
      else {
        const chunk = typeof next.value === 'string' ? Buffer.from(next.value) : next.value;
        await (await this.#open()).write([chunk]).catch(copyFailed);
        this.#size += chunk.length;
      }
      this.#pulling = undefined;
    })());
  }
}
