import type { RecordBatch } from 'apache-arrow';
import type { RawDocuments } from '../../bson/raw-documents.js';
import { encodeBatch } from '../../index.js';
import type { WriteSettings } from './options.js';

/** Turns a write's batches into documents, and keeps count of the values that it had to convert. */
export class BatchEncoder {
  valuesConverted = 0;
  readonly notices = new Set<string>();

  constructor(private readonly settings: WriteSettings) {}

  encode(batch: RecordBatch): RawDocuments {
    const { ignoreNullValues, convertJson, bsonTypes, inexact } = this.settings;
    return encodeBatch(batch, {
      ignoreNullValues,
      convertJson,
      bsonTypes,
      inexact,
      onConverted: (path, count, how) => {
        this.valuesConverted += count;
        this.notices.add(`Values of ${JSON.stringify(path)} were converted: ${how}.`);
      },
    });
  }
}
