import type { RecordBatch, Schema } from 'apache-arrow';
import { isDocumentSchema, type ReadContext, type Reader, type ReadRequest } from '@tidemark/sdk';
import { diskError } from '../disk/errors.js';
import type { PartSchemas } from '../folder/part-schemas.js';
import { holdsColumns } from '../formats/names.js';
import { TABLE_FORMATS } from '../formats/tables.js';
import { DocumentReader } from './document-reader.js';
import type { Source } from './source.js';
import { TableReader } from './table-reader.js';

/** Finds a source's files once, and hands them to the reader of their format. */
export class FilesReader implements Reader {
  #reader: Promise<Reader> | undefined;

  constructor(
    private readonly find: (request: ReadRequest, context: ReadContext) => Promise<Source>,
    private readonly schemas: PartSchemas,
  ) {}

  async schema(request: ReadRequest, context: ReadContext): Promise<Schema> {
    try {
      return await (await this.#open(request, context)).schema(request, context);
    } catch (error) {
      throw diskError(error, 'read', request.source);
    }
  }

  async *read(
    request: ReadRequest,
    schema: Schema,
    context: ReadContext,
  ): AsyncGenerator<RecordBatch> {
    try {
      yield* (await this.#open(request, context)).read(request, schema, context);
    } catch (error) {
      throw diskError(error, 'read', request.source);
    }
  }

  #open(request: ReadRequest, context: ReadContext): Promise<Reader> {
    return (this.#reader ??= this.find(request, context).then(async (source) => {
      if (!holdsColumns(source.format)) return new DocumentReader(source);
      const format = TABLE_FORMATS[source.format];
      return isDocumentSchema(await this.schemas.of(source.files[0]!, format))
        ? new DocumentReader(source)
        : new TableReader(source, format, this.schemas);
    }));
  }
}
