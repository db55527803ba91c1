export { isTidemarkError, throwIfAborted, TidemarkError, WriteError } from './errors.js';
export type { ErrorCode, RowFailure, TidemarkErrorOptions } from './errors.js';
export { checkOptions } from './options.js';
export { redact } from './text/redact.js';
export { suggest } from './text/suggest.js';
export { isDocumentSchema, subtypeOf, taggedField, tagOf } from './arrow/tags.js';
export type { TypeTag } from './arrow/tags.js';
