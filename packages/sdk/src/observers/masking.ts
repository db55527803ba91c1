import { createHmac } from 'node:crypto';
import { hooksOf } from '@tidemark/hooks';
import type { Schema } from 'apache-arrow';
import { isDocumentSchema } from '../arrow/tags.js';
import { TidemarkError } from '../base/errors.js';
import { checkOptions } from '../base/options.js';
import { suggest } from '../base/suggest.js';
import { Connection } from '../connection.js';
import type { ReadRequest } from '../ports/reader.js';
import type { HookSet } from './hook-set.js';
import { maskBatch, pathsOf, type Replace } from './mask-batch.js';

// A shipped hook uses only what a user's could, so it has none of the core's helpers.
const invalidOption = (text: string): TidemarkError => new TidemarkError('INVALID_OPTION', text);

/** Options of {@link maskColumns}. */
export interface MaskingOptions {
  /** Dotted paths. They reach into structs and lists of structs. */
  readonly columns: readonly string[];
  /**
   * `'redact'`, the default, gives `***`. `'hash'` gives an HMAC-SHA-256 in hex. `'null'` keeps the
   * column's type. A function gives any text.
   */
  readonly with?: 'redact' | 'hash' | 'null' | ((value: unknown) => string | null);
  /** The secret for `'hash'`. */
  readonly key?: string;
  /** The sources to mask. Default: every source. */
  readonly sources?: readonly string[];
}

/** Inside other hooks, so that they too see only masked values. */
const priority = -1000;

const METHODS = ['redact', 'hash', 'null'];

function hashInput(value: unknown): string | Uint8Array {
  if (typeof value !== 'object') return String(value);
  if (ArrayBuffer.isView(value)) return value as Uint8Array;
  return JSON.stringify(value, (_key, item) => (typeof item === 'bigint' ? String(item) : item));
}

function replacerOf({ with: method = 'redact', key }: MaskingOptions): Replace | undefined {
  if (typeof method !== 'function' && !METHODS.includes(method)) {
    throw invalidOption(`with cannot be "${method}". ${suggest(String(method), METHODS)}`);
  }
  if ((method === 'hash') !== (typeof key === 'string' && key !== '')) {
    throw invalidOption("with: 'hash' needs a secret key, and no other method takes one.");
  }
  if (method === 'redact') return () => '***';
  if (method === 'null') return undefined;
  if (method !== 'hash') return method;
  return (value) => createHmac('sha256', key!).update(hashInput(value)).digest('hex');
}

function checkNames(option: string, names: unknown): void {
  if (Array.isArray(names) && names.length > 0 && names.every((n) => typeof n === 'string')) return;
  throw invalidOption(`${option} must be a list of at least one name.`);
}

function mentions(value: unknown, names: readonly string[]): boolean {
  if (typeof value === 'string') return names.includes(value);
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return false;
  const items = 'get' in value && 'size' in value ? [...(value as never)] : Object.values(value);
  return items.some((item) => mentions(item, names));
}

const refusal = (reason: string): TidemarkError =>
  new TidemarkError('UNSUPPORTED', `Columns of this read are masked, so it cannot ${reason}`);

function refuseWholeDocuments(schema: Schema): void {
  if (isDocumentSchema(schema)) throw refusal('give whole documents. Read it as a table.');
  const kept = schema.fields.find((field) => field.metadata.has('tidemark:kept'));
  if (kept) throw refusal(`keep whole documents in "${kept.name}". Use mode 'fail' or 'drop'.`);
}

/** A read may leave a masked column out. One that the source itself lacks is a misspelling. */
async function checkSpelling(
  connection: Connection,
  { source, options }: ReadRequest,
  { absent, present }: { absent: readonly string[]; present: readonly string[] },
  signal: AbortSignal | undefined,
): Promise<void> {
  const { fields } = await hooksOf(connection).skip(() =>
    connection.read({ source, options, limit: 0 }).with({ signal }).schema(),
  );
  const known = pathsOf(fields);
  const path = absent.find((one) => !known.includes(one));
  if (path === undefined) return;
  // `known` was read past all hooks, so it may have names from rows that this read must not see.
  throw new TidemarkError(
    'UNKNOWN_COLUMN',
    `"${source}" has no column "${path}" to mask. ${suggest(path, present)}`,
    { details: { column: path } },
  );
}

/** Hooks that mask columns in every read. A read that could show their values is refused. */
export function maskColumns(options: MaskingOptions): HookSet {
  checkOptions('maskColumns', options, ['columns', 'with', 'key', 'sources']);
  const { columns, sources } = options;
  checkNames('columns', columns);
  if (sources !== undefined) checkNames('sources', sources);
  const replace = replacerOf(options);

  return (hook) =>
    void hook(Connection, 'read', {
      priority,
      after(stream, { instance, args: [request] }) {
        const { changes } = request;
        const named = changes?.sources ?? [request.source];
        const masked = !sources || named.some((name) => name === '*' || sources.includes(name));
        // An event holds a value in its documents and in its description of the update.
        if (masked && changes && !changes.plainRows) {
          throw refusal('give change events. Watch one collection with fullDocumentOnly: true.');
        }
        // A stage can copy a value under another name, or fetch it from another source.
        // Stages may also come as a read option, which the connector's normal form shows.
        const { pipeline } = instance.prepareRead(request);
        if (pipeline?.length && (masked || mentions(pipeline, sources!))) {
          throw refusal(
            'run a pipeline. Choose rows with the option where, and fields with the option columns. In code, a query can do more: from(connection, source).',
          );
        }
        if (!masked) return undefined;
        return stream.pipe(async function* (batches, { signal }) {
          let checked = false;
          for await (const batch of batches) {
            refuseWholeDocuments(batch.schema);
            const result = maskBatch(batch, columns, replace);
            if (!checked && batch.numRows > 0) {
              const present = pathsOf(batch.schema.fields);
              const absent = columns.filter((path) => !present.includes(path));
              if (absent.length > 0)
                await checkSpelling(instance, request, { absent, present }, signal);
              checked = true;
            }
            yield result;
          }
        });
      },
    });
}
