import { suggest } from '@tidemark/sdk';
import { usageError } from '../usage.js';

const PIPE_FORMATS = ['jsonl', 'json', 'bson', 'arrow', 'parquet'];

/** Checks the `format` option of a pipe. A format's name is also its files' extension. */
export function pipeFormat(format: string): string {
  if (PIPE_FORMATS.includes(format)) return format;
  throw usageError(`A pipe cannot have the format "${format}". ${suggest(format, PIPE_FORMATS)}`);
}
