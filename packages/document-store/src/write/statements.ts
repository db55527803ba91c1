import { BsonType as T, ByteSink, elementsOf, findPath, int32At } from '@tidemark/bson-arrow';
import { keyOfDocument } from '@tidemark/bson-arrow';
import type { Element, RawDocuments } from '@tidemark/bson-arrow';
import { TidemarkError } from '@tidemark/sdk';
import { serialize } from 'bson';
import type { Run } from './runs.js';

const head = (type: number, name: string): Buffer =>
  Buffer.concat([Buffer.of(type), Buffer.from(`${name}\0`)]);

const QUERY = head(T.DOCUMENT, 'q');
const CHANGE = head(T.DOCUMENT, 'u');
const SET = head(T.DOCUMENT, '$set');
const UPSERT = head(T.BOOLEAN, 'upsert');
const NOT_AN_ARRAY = serialize({ $not: { $type: 'array' } }).subarray(4, -1);
const ID_PATH = ['_id'];

/** Bare, a document could be read as operators and a regular expression as a pattern. */
function writeMatch(out: ByteSink, field: string, bytes: Buffer, key: Element): void {
  // Null alone would also match every document that lacks the field.
  const strictNull = key.type === T.NULL && field !== '_id';
  // A value alone would also match an array that holds it.
  const notItem = key.type !== T.ARRAY && field !== '_id';
  const guarded = notItem || key.type === T.DOCUMENT || key.type === T.REGEX;
  if (!guarded) {
    out.element(key.type, field);
    out.copy(bytes, key.offset, key.end);
    return;
  }
  out.element(T.DOCUMENT, field);
  const operators = out.openDocument();
  out.element(key.type, '$eq');
  out.copy(bytes, key.offset, key.end);
  if (strictNull) {
    out.element(T.BOOLEAN, '$exists');
    out.byte(1);
  }
  if (notItem) out.copy(NOT_AN_ARRAY);
  out.closeDocument(operators);
}

/** In a plain replacement, a name such as `$schema` would be read as an operator. */
function writeLiteralChange(out: ByteSink, document: Buffer): void {
  out.element(T.ARRAY, 'u');
  const open = [out.openDocument()];
  for (const name of ['0', '$replaceWith']) {
    out.element(T.DOCUMENT, name);
    open.unshift(out.openDocument());
  }
  out.element(T.DOCUMENT, '$literal');
  out.copy(document);
  for (const start of open) out.closeDocument(start);
}

/** One `{ q, u, upsert }` statement for each row of the run. */
export function updateStatements(
  { documents: { bytes, starts }, operation, doubtful }: Run,
  keyFields: readonly string[] | undefined,
  upsert: boolean,
): RawDocuments {
  const fields = keyFields ?? ID_PATH;
  const paths = fields.map((field) => field.split('.'));
  const out = new ByteSink(starts.reduce((sum, start) => sum + int32At(bytes, start) + 64, 0));
  const statements = starts.map((start) => {
    const end = start + int32At(bytes, start);
    const statement = out.openDocument();
    out.copy(QUERY);
    const query = out.openDocument();
    for (let index = 0; index < fields.length; index++) {
      writeMatch(out, fields[index]!, bytes, findPath(bytes, start, paths[index]!)!);
    }
    out.closeDocument(query);

    if (operation === 'update') {
      out.copy(CHANGE);
      const change = out.openDocument();
      out.copy(SET);
      const set = out.openDocument();
      const id = keyFields ? undefined : findPath(bytes, start, ID_PATH);
      out.copy(bytes, start + 4, id?.start ?? end - 1);
      if (id) out.copy(bytes, id.end, end - 1);
      out.closeDocument(set);
      out.closeDocument(change);
    } else if (doubtful && elementsOf(bytes, start).some(({ name }) => name.startsWith('$'))) {
      writeLiteralChange(out, bytes.subarray(start, end));
    } else {
      out.copy(CHANGE);
      out.copy(bytes, start, end);
    }
    out.copy(UPSERT);
    out.byte(Number(upsert));
    out.closeDocument(statement);
    return statement;
  });
  return { bytes: out.written(), starts: statements };
}

/** One `{ q, limit }` statement for each key. */
export function deleteStatements(
  { bytes, starts }: RawDocuments,
  keyFields: readonly string[] | undefined,
): RawDocuments {
  const out = new ByteSink(starts.length * 64);
  const statements = starts.map((start) => {
    const statement = out.openDocument();
    out.copy(QUERY);
    const query = out.openDocument();
    for (const field of keyFields ?? ID_PATH) {
      const key = findPath(bytes, start, field);
      if (!key)
        throw new TidemarkError('VALUE_MISFIT', `A key to delete lacks ${JSON.stringify(field)}.`);
      writeMatch(out, field, bytes, key);
    }
    out.closeDocument(query);
    out.element(T.INT32, 'limit');
    // Only `_id` is sure to be unique, and a router deletes by any other key on all shards or none.
    out.int32(keyFields ? 0 : 1);
    out.closeDocument(statement);
    return statement;
  });
  return { bytes: out.written(), starts: statements };
}

/** A row's key as Extended JSON, for messages. */
export function keyText(
  { bytes, starts }: RawDocuments,
  row: number,
  keyFields: readonly string[] = ID_PATH,
): string | undefined {
  return keyOfDocument(bytes, starts[row]!, keyFields);
}
