import { Field, RecordBatchReader, Schema, type RecordBatch } from 'apache-arrow';
import { TidemarkError } from '@tidemark/sdk';
import { onlyColumns, recordBatch } from '../../columns/fields.js';
import { plainData, plainSchema } from '../../columns/plain.js';
import { damaged } from '../../disk/errors.js';
import { RandomAccess } from '../../disk/random-access.js';
import type { InputFile, TableFile } from '../format.js';
import { Engine, type Reply } from './engine.js';
import { ARROW_SCHEMA, mapLeaves, uuidLeaves } from './footer.js';
import { checkedMicroseconds, microsecondFooter } from './int96.js';
import { restoredData, restoredSchema } from './stored-form.js';

const BATCH_ROWS = 16_384;
const BATCH_BYTES = 4 << 20;

type RowGroups = NonNullable<Reply['groups']>;

export async function openParquet(input: InputFile): Promise<TableFile> {
  const { opened, tail } = await openWith(input, Buffer.alloc(0));
  if (!tail) return opened;
  try {
    return checkedMicroseconds((await openWith(input, tail)).opened, opened, input.name);
  } catch (error) {
    await opened.close();
    throw error;
  }
}

/** Opens a file as if `tail` followed it, and gives the tail that its timestamps need, if any. */
async function openWith(
  { path, name }: InputFile,
  tail: Buffer,
): Promise<{ opened: TableFile; tail?: Buffer }> {
  let file: RandomAccess | undefined;
  let engine: Engine | undefined;
  try {
    file = await RandomAccess.open(path);
    const footer = await readFooter(file, name);
    engine = Engine.borrow();
    const source = { fd: file.handle.fd, size: file.size, tail };
    const { groups, chunks } = await engine.call('open', source);
    const stored = RecordBatchReader.from(chunks[0]!).open().schema;
    const opened = new ParquetFile(name, file, engine, withUuids(stored, footer), groups!);
    return { opened, tail: microsecondFooter(footer, stored) };
  } catch (error) {
    await engine?.destroy();
    await file?.close();
    throw damaged(error, name, 'Parquet');
  }
}

/** Where a writer such as DuckDB left no Arrow schema, the library gives UUIDs as bare bytes. */
function withUuids(stored: Schema, footer: Buffer): Schema {
  const uuids = footer.includes(ARROW_SCHEMA) ? [] : uuidLeaves(footer);
  if (!uuids.includes(true)) return stored;
  const marked = ({ name, type, nullable, metadata }: Field): Field =>
    new Field(name, type, nullable, new Map(metadata).set('ARROW:extension:name', 'arrow.uuid'));
  return new Schema(mapLeaves(stored.fields, (field, at) => (uuids[at] ? marked(field) : field)));
}

async function readFooter(file: RandomAccess, name: string): Promise<Buffer> {
  if (await file.has('PARE', -4)) {
    const message = `${name} is an encrypted Parquet file, which Tidemark does not read. Decrypt it first.`;
    throw new TidemarkError('UNSUPPORTED', message);
  }
  if (!(await file.has('PAR1', 0))) throw new RangeError('it does not start like one');
  if (file.size < 12 || !(await file.has('PAR1', -4))) throw new RangeError('it is cut short');
  const footer = (await file.read(file.size - 8, 4)).readUInt32LE();
  if (footer > file.size - 12) throw new RangeError('its footer is broken');
  return file.read(file.size - 8 - footer, footer);
}

class ParquetFile implements TableFile {
  readonly schema: Schema;
  readonly pieces: number[];

  constructor(
    private readonly name: string,
    private readonly file: RandomAccess,
    private readonly engine: Engine,
    private readonly stored: Schema,
    private readonly groups: RowGroups,
  ) {
    this.schema = restoredSchema(stored);
    this.pieces = groups.map((group) => group.bytes);
  }

  estimateRows(): number {
    return this.groups.reduce((sum, group) => sum + group.rows, 0);
  }

  async *read(names?: readonly string[], from = 0, to = Infinity): AsyncGenerator<RecordBatch> {
    const schema = plainSchema(onlyColumns(this.schema, names));
    const wanted = schema.fields.map((field) => field.name);
    const stored = plainSchema(onlyColumns(this.stored, wanted));
    try {
      for (let group = from; group < Math.min(to, this.groups.length); group++) {
        for await (const batch of this.#scan(group, wanted)) {
          const byName = new Map(batch.schema.fields.map(({ name }, at) => [name, at]));
          const columns = stored.fields.map(({ name, type }, at) => {
            const data = plainData(batch.data.children[byName.get(name)!]!, type, batch.numRows);
            return restoredData(data, schema.fields[at]!.type);
          });
          yield recordBatch(schema, columns, batch.numRows);
        }
      }
    } catch (error) {
      throw damaged(error, this.name, 'Parquet');
    }
  }

  async *#scan(group: number, wanted: string[]): AsyncGenerator<RecordBatch> {
    const { rows, bytes } = this.groups[group]!;
    if (rows === 0) return;
    const names = wanted.length > 0 ? wanted : [this.stored.fields[0]!.name];
    // The library takes dotted paths, so it cannot be asked for a name that holds a dot.
    const prunes = names.length < this.stored.fields.length && !names.join().includes('.');
    void this.engine.call('scan', {
      rowGroups: [group],
      batchSize: Math.max(1, Math.min(BATCH_ROWS, Math.floor((rows * BATCH_BYTES) / (bytes || 1)))),
      ...(prunes && { columns: names }),
    });
    let seen = 0;
    for (let next = this.engine.call('next'); ;) {
      const [ipc] = (await next).chunks;
      if (!ipc) break;
      next = this.engine.call('next');
      for (const batch of RecordBatchReader.from(ipc)) {
        seen += batch.numRows;
        yield batch;
      }
    }
    if (seen !== rows) throw new RangeError(`a row group holds ${seen} of its ${rows} rows`);
  }

  async close(): Promise<void> {
    // A failure has reached the reader already, and `release` ends a failed thread.
    await this.engine.call('close').catch(() => undefined);
    await this.engine.release();
    await this.file.close();
  }
}
