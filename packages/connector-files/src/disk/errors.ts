import { isTidemarkError, TidemarkError } from '@tidemark/sdk';

export function codeOf(error: unknown): string | undefined {
  return (error as { code?: string } | undefined)?.code;
}

export function messageOf(error: unknown): string {
  return (error as { message?: string } | undefined)?.message ?? String(error);
}

const ADVICE: Record<string, string> = {
  ENOSPC: 'the disk is full. Free some space and run again',
  EDQUOT: 'the disk quota is used up. Free some space and run again',
  EFBIG: 'the file is larger than the system allows',
  EACCES: 'permission is denied. Check the rights on it and on its folder',
  EPERM: 'the operation is not permitted. Check the rights on it and on its folder',
  EROFS: 'the file system is read-only',
  ENOTDIR: 'a part of the path is a file, not a folder',
  EISDIR: 'it is a folder. End the name with / to use a folder of parts',
  ENAMETOOLONG: 'the name is too long',
};

/** An error of the file system, in words that name the file and the next step. */
export function diskError(error: unknown, action: 'read' | 'write', name: string): TidemarkError {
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

/** Valid Arrow types that apache-arrow lacks, by their numbers in the format. */
const UNREAD_TYPES: Record<string, string> = {
  22: 'RunEndEncoded',
  25: 'ListView',
  26: 'LargeListView',
};

/** What a decoder threw, as the fault of the file. */
export function damaged(error: unknown, name: string, format: string): TidemarkError {
  if (isTidemarkError(error) || (error as { syscall?: string } | undefined)?.syscall) {
    return diskError(error, 'read', name);
  }
  const type = UNREAD_TYPES[/^Unrecognized type: .*\((\d+)\)$/.exec(messageOf(error))?.[1] ?? ''];
  if (type) {
    const message = `${name} has a column of the Arrow type ${type}, which Tidemark does not read. Cast it to a plain type, and write the file again.`;
    return new TidemarkError('UNSUPPORTED', message, { cause: error, details: { file: name } });
  }
  return new TidemarkError(
    'MALFORMED_DATA',
    `${name} is not a whole ${format} file: ${messageOf(error)}. Copy or export it again.`,
    { cause: error, details: { file: name } },
  );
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
