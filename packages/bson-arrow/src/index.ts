export { documentAt, packDocuments } from './bson/raw-documents.js';
export type { RawDocuments } from './bson/raw-documents.js';
export { asBuffer, ByteSink } from './bson/byte-sink.js';
export { ARRAY, DOCUMENT, MAX_DEPTH, MAX_DOCUMENT_BYTES, typeName } from './bson/types.js';
export { JsonParser, jsonText, parseExtendedJson, parseJson, writeJson } from './ejson/index.js';
export type { JsonStyle } from './ejson/index.js';
export { arrayDocuments } from './bson/array-documents.js';
export { batchesFromObjects } from './objects.js';
export { findPath } from './bson/walk.js';
