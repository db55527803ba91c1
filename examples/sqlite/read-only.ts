import { Binary, Field, Float64, Int64, Schema, Utf8 } from 'apache-arrow';
import sqlite from 'node-sqlite3-wasm';
import { batchFromRows, Connection, TidemarkError, type Reader } from 'tidemark';

const TYPES = { INT: new Int64(), REAL: new Float64(), BLOB: new Binary() };
const typeOf = (declared: string) =>
  Object.entries(TYPES).find(([word]) => declared.includes(word))?.[1] ?? new Utf8();

export class ReadOnlySQLite extends Connection {
  constructor(readonly db: sqlite.Database) {
    super();
  }

  reader(table: string): Reader {
    const { db } = this;
    return {
      schema() {
        const columns = db.all('SELECT name, upper(type) type FROM pragma_table_info(?)', table);
        if (!columns.length) throw new TidemarkError('SOURCE_NOT_FOUND', `No table "${table}".`);
        return new Schema(columns.map((c) => new Field(`${c.name}`, typeOf(`${c.type}`), true)));
      },
      *read(_request, schema) {
        const cursor = db.prepare(`SELECT * FROM "${table.replaceAll('"', '""')}"`);
        const rows: object[] = [];
        try {
          for (const row of cursor.iterate()) {
            if (rows.push(row) === 10_000) yield batchFromRows(rows.splice(0), schema);
          }
          yield batchFromRows(rows, schema);
        } finally {
          cursor.finalize();
        }
      },
    };
  }
}
