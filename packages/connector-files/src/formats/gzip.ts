import { pipeline, Readable } from 'node:stream';
import { promisify } from 'node:util';
import { createGunzip, gzip } from 'node:zlib';
import { codeOf, damaged, diskError } from '../disk/errors.js';
import type { ByteOutput } from './format.js';

const compress = promisify(gzip);

/** The bytes of a stream, unpacked where they start as gzip does. */
export async function* gunzipped(
  source: AsyncIterable<Uint8Array>,
  name: string,
): AsyncGenerator<Uint8Array> {
  const chunks = source[Symbol.asyncIterator]();
  try {
    let head = Buffer.alloc(0);
    while (head.length < 4) {
      const next = await chunks.next();
      if (next.done) break;
      head = Buffer.concat([head, next.value]);
    }
    const all = (async function* () {
      if (head.length > 0) yield head;
      yield* { [Symbol.asyncIterator]: () => chunks };
    })();
    // BSON starts with a length, whose low bytes alone can look like gzip's signature.
    const packed = head.toString('hex', 0, 3) === '1f8b08' && !/\.bson$/i.test(name);
    if (!packed) return yield* all;
    yield* pipeline(Readable.from(all), createGunzip({ chunkSize: 1 << 18 }), () => undefined);
  } catch (error) {
    const inGzip = codeOf(error)?.startsWith('Z_');
    throw inGzip ? damaged(error, name, 'gzip') : diskError(error, 'read', name);
  } finally {
    await chunks.return?.();
  }
}

/**
 * Packs each write as a gzip member of its own, while the next one is prepared. Members can be
 * joined, and every gzip reader takes them as one file.
 */
export class GzipOutput implements ByteOutput {
  #pending: Promise<Buffer> | undefined;

  constructor(private readonly output: ByteOutput) {}

  async write(chunks: readonly Uint8Array[]): Promise<void> {
    for (const chunk of chunks) {
      const previous = this.#pending;
      if (previous && chunk.length === 0) continue;
      this.#pending = compress(chunk, { chunkSize: 1 << 18 });
      this.#pending.catch(() => undefined);
      if (previous) await this.output.write([await previous]);
    }
  }

  async end(): Promise<void> {
    if (this.#pending) await this.output.write([await this.#pending]);
  }
}
