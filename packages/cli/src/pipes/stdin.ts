import { createWriteStream } from 'node:fs';
import { open, rename } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { throwIfAborted, TidemarkError, messageOf } from '@tidemark/sdk';
import type { Session } from '../session.js';
import { usageError } from '../usage.js';
import { pipeFormat } from './formats.js';

/**
 * Saves standard input as a file, and returns its path. A pipe can be read only once, but inferring
 * a schema, widening it and reading Parquet all go back over the data.
 */
export async function spoolStdin(session: Session, format: string | undefined): Promise<string> {
  const chosen = format === undefined ? undefined : pipeFormat(format);
  if (process.stdin.isTTY)
    throw usageError('"-" reads standard input, but nothing is piped into it.');
  const path = session.scratchFile('stdin');
  try {
    await pipeline(process.stdin, createWriteStream(path), { signal: session.signal });
  } catch (cause) {
    throwIfAborted(session.signal);
    throw new TidemarkError(
      'READ_FAILED',
      `Cannot keep standard input in a temporary file: ${messageOf(cause)}. TMPDIR chooses the folder.`,
      { cause },
    );
  }
  const named = `${path}.${await extensionOf(path, chosen)}`;
  await rename(path, named);
  return named;
}

async function extensionOf(path: string, format: string | undefined): Promise<string> {
  const file = await open(path);
  try {
    const start = Buffer.alloc(6);
    await file.read(start, 0, start.length, 0);
    if (start.readUInt16BE() === 0x1f8b) return `${format ?? 'jsonl'}.gz`;
    if (format) return format;
    if (start.toString('latin1', 0, 4) === 'PAR1') return 'parquet';
    return start.toString('latin1') === 'ARROW1' || start.readInt32LE() === -1 ? 'arrow' : 'jsonl';
  } finally {
    await file.close();
  }
}
