import type { Field } from 'apache-arrow';
import { isTidemarkError, messageOf, TidemarkError, type ErrorCode } from '@tidemark/sdk';

export function codeOf(error: unknown): string | undefined {
  return (error as { code?: string } | undefined)?.code;
}

const ADVICE: Record<string, string> = {
  ENOSPC: 'the disk is full. Free some space and run again',
  EDQUOT: 'the disk quota is used up. Free some space and run again',
  EFBIG: 'the file is larger than the system allows',
  EACCES: 'permission is denied. Check the rights on it and on its folder',
  EPERM: 'the operation is not permitted. Check the rights on it and on its folder',
  EBUSY: 'another program is using it. Close that program and run again',
  EROFS: 'the file system is read-only',
  ENOTDIR: 'a part of the path is a file, not a folder',
  EISDIR: 'it is a folder. End the name with / to use a folder of parts',
  ENAMETOOLONG: 'the name is too long',
};

/** A failure at a hidden, staged file. Whoever knows the write's target names that instead. */
export class StagingError extends TidemarkError {
  constructor(
    code: ErrorCode,
    name: string,
    readonly reason: string,
    options: { cause: unknown; retryable: boolean },
  ) {
    super(code, `Cannot write ${name}: ${reason}`, options);
  }
}

/** An error of the file system, in words that name the file and the next step. */
export function diskError(error: unknown, action: 'read' | 'write', name: string): TidemarkError {
  if (error instanceof StagingError) {
    const { code, reason, cause, retryable } = error;
    return new TidemarkError(code, `Cannot write ${name}: ${reason}`, { cause, retryable });
  }
  if (isTidemarkError(error)) return error;
  const code = codeOf(error) ?? '';
  const options = { cause: error };
  if (code === 'ENOENT' && action === 'read') {
    return new TidemarkError(
      'SOURCE_NOT_FOUND',
      `${name} does not exist. Check the path.`,
      options,
    );
  }
  const failed = action === 'read' ? 'READ_FAILED' : 'WRITE_FAILED';
  return new TidemarkError(
    ['EACCES', 'EPERM', 'EROFS'].includes(code) ? 'PERMISSION_DENIED' : failed,
    `Cannot ${action} ${name}: ${ADVICE[code] ?? messageOf(error)}.`,
    options,
  );
}

/** Whether the Parquet library crashed. It gives no reason, so the file may well be sound. */
export function isPanic(error: unknown): boolean {
  return messageOf(error) === 'unreachable';
}

/** Turns a decoder's error into one about the file. `column` is where it stopped, if known. */
export function damaged(
  error: unknown,
  name: string,
  format: string,
  column?: Field,
): TidemarkError {
  if (isTidemarkError(error) || (error as { syscall?: string } | undefined)?.syscall) {
    return diskError(error, 'read', name);
  }
  const reason = messageOf(error);
  const options = { cause: error, details: { file: name } };
  const rewrite = 'write it again with plain types and default settings';
  if (/\bNYI:|not yet implemented|Disabled feature/i.test(reason)) {
    const message = `${name} uses a part of ${format} that Tidemark does not read (${reason}). With the engine that made it, ${rewrite}.`;
    return new TidemarkError('UNSUPPORTED', message, options);
  }
  const place = column
    ? `the column ${JSON.stringify(column.name)} (${String(column.type)}) of ${name}`
    : name;
  const ways = column ? `leave it out with columns, or ${rewrite}` : rewrite;
  const message = isPanic(error)
    ? `The ${format} decoder gave up on ${place}, and gave no reason. If another engine reads the file, ${ways}. If none does, copy or export it again.`
    : `${name} is not a whole ${format} file: ${reason}. Copy or export it again.`;
  return new TidemarkError('MALFORMED_DATA', message, options);
}

/** Resolves to undefined where the path does not exist. */
export async function unlessMissing<T>(operation: Promise<T>): Promise<T | undefined> {
  try {
    return await operation;
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}
