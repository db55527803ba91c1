export { JsonParser, parseJson } from './parser.js';
export { parseExtendedJson } from './values.js';
export { jsonText, writeJson } from './writer.js';
export type { JsonStyle } from './writer.js';
