export { documentAt, packDocuments } from './bson/raw-documents.js';
export type { RawDocuments } from './bson/raw-documents.js';
