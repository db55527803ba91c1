export type * from './backend.js';
export { DocumentConnection } from './document-connection.js';
export type { DocumentReadOptions, PartitionerOptions } from './options/read-options.js';
export type { PartitionerName } from './options/read-options.js';
export { scopeOptions } from './options/scopes.js';
export type { DocumentWriteOptions } from './write/index.js';
export { bsonMarks } from './marks/document-marks.js';
export * as BsonType from '../bson/types.js';
export { valueEnd } from '../bson/walk.js';
