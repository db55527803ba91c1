// Unrolls the hot loop for one schema: the fields in their usual order, each with its usual type.
// Anything else goes to RowReader, which holds every rule. Names enter the code as numbers only.
import * as T from '../bson/types.js';
import { documentEnd, nameEnd } from '../bson/walk.js';
import type { Column } from './column.js';
import * as K from './kinds.js';
import type { RowReader } from './row-reader.js';

/** Does what {@link RowReader.fields} does, for the whole document at `start`. */
export type CompiledReader = (reader: RowReader, row: number, start: number, last: number) => void;

type Unrolled = (columns: Column[], ...rest: Parameters<CompiledReader>) => void;

/** Past this, the runtime takes longer to optimize the code than it saves. */
const MOST_COLUMNS = 64;
const MOST_KEPT = 32;

/** By source, so that the partitions and windows of a job share code that is already optimized. */
const kept = new Map<string, Unrolled>();

const EIGHT_BYTES: Record<number, number | undefined> = {
  [K.FLOAT64]: T.DOUBLE,
  [K.INT64]: T.INT64,
  [K.MILLISECONDS]: T.DATE,
};

/** A test that an element of this name starts at `at`. It stops at the first word that differs. */
function nameTest(name: Buffer): string {
  const words: string[] = [];
  for (let done = 0; done < name.length; done += 4) {
    const count = Math.min(4, name.length - done);
    const mask = count === 4 ? -1 : (1 << (count * 8)) - 1;
    const word = name.readUIntLE(done, count) | 0;
    words.push(`(view.getInt32(at + ${done + 1}, true) & ${mask}) === ${word}`);
  }
  return words.join(' && ');
}

/** Each method returns code that reads at `at` and moves it on. `row` and `last` name variables. */
class Source {
  readonly columns: Column[] = [];

  variableOf(column: Column): string {
    return `c${this.columns.push(column) - 1}`;
  }

  fields(struct: Column, self: string, row: string, last: string): string {
    const fields = struct.children.map((child) => {
      const c = this.variableOf(child);
      const name = Buffer.from(`${child.field.name}\0`);
      return `if (at < ${last} && ${nameTest(name)}) {
        ${c}.visited = ${row};
        type = bytes[at];
        at += ${1 + name.length};
        ${this.value(child, c, row, last)}
      }`;
    });
    const unfinished = struct.required.length > 0 ? 'true' : `at !== ${last}`;
    return `at += 4;
      ${fields.join('\n')}
      if (${unfinished}) reader.fields(${self}, ${row}, at, ${last});
      at = ${last} + 1;`;
  }

  private value(column: Column, c: string, row: string, last: string): string {
    const general = `at = reader.value(${c}, ${row}, type, at, ${last});`;
    const usual = this.usualValue(column, c, row, last);
    if (!usual) return general;
    return `if (${usual.when}) {
      ${usual.store}
      ${c}.validity[${row} >> 3] |= 1 << (${row} & 7);
    } else ${general}`;
  }

  private usualValue(
    column: Column,
    c: string,
    row: string,
    last: string,
  ): { when: string; store: string } | undefined {
    const is = (type: number): string => `type === ${type}`;
    const copyWord = (width: number, offset: number): string =>
      `${c}.view.setInt32(${row} * ${width} + ${offset}, view.getInt32(at + ${offset}, true), true);`;
    const enter = `const ${c}Last = documentEnd(bytes, at, ${last}) - 1;`;
    const eightBytes = EIGHT_BYTES[column.kind];
    if (eightBytes)
      return { when: is(eightBytes), store: `${copyWord(8, 0)} ${copyWord(8, 4)} at += 8;` };
    switch (column.kind) {
      case K.INT32:
        return { when: is(T.INT32), store: `${copyWord(4, 0)} at += 4;` };
      case K.BOOL:
        return {
          when: `${is(T.BOOLEAN)} && bytes[at] <= 1`,
          store: `${c}.values[${row} >> 3] |= bytes[at++] << (${row} & 7);`,
        };
      case K.TEXT:
        return { when: is(T.STRING), store: `at = reader.string(${c}, ${row}, at, ${last});` };
      case K.OBJECT_ID_TEXT:
        return { when: is(T.OBJECT_ID), store: `reader.objectId(${c}, ${row}, at); at += 12;` };
      case K.STRUCT:
        if (column.uniform) return undefined;
        return { when: is(T.DOCUMENT), store: enter + this.fields(column, c, row, `${c}Last`) };
      case K.LIST:
        if (column.required.length > 0) return undefined;
        return { when: is(T.ARRAY), store: enter + this.items(column, c, row, `${c}Last`) };
      default:
        return undefined;
    }
  }

  private items(list: Column, self: string, row: string, last: string): string {
    const item = list.children[0]!;
    const c = this.variableOf(item);
    return `const ${c}First = ${self}.items;
      for (at += 4; at < ${last};) {
        const ${c}Row = ${self}.items++;
        if (${c}Row >= ${c}.capacity) ${c}.reserve(${self}.itemsExpected(${row}));
        type = bytes[at];
        at = nameEnd(bytes, at + 1, ${last}) + 1;
        ${this.value(item, c, `${c}Row`, last)}
      }
      reader.endList(${self}, ${row}, ${c}First, at++, ${last});`;
  }
}

function evaluate(code: string): Unrolled | undefined {
  try {
    return new Function('documentEnd', 'nameEnd', code)(documentEnd, nameEnd) as Unrolled;
  } catch (error) {
    if (error instanceof EvalError) return undefined;
    throw error;
  }
}

const columnCount = ({ children }: Column): number =>
  children.reduce((sum, child) => sum + columnCount(child), 1);

/** Undefined where the schema is too large, or the runtime forbids generated code. */
export function compileReader(root: Column): CompiledReader | undefined {
  if (columnCount(root) > MOST_COLUMNS) return undefined;
  const source = new Source();
  const body = source.fields(root, source.variableOf(root), 'row', 'last');
  const { columns } = source;
  const code = `'use strict';
    return function readDocument(columns, reader, row, at, last) {
      const { bytes, view } = reader;
      ${columns.map((_, index) => `const c${index} = columns[${index}];`).join(' ')}
      let type = 0;
      ${body}
    };`;
  const unrolled = kept.get(code) ?? evaluate(code);
  if (!unrolled) return undefined;
  if (kept.set(code, unrolled).size > MOST_KEPT) kept.delete(kept.keys().next().value!);
  return unrolled.bind(undefined, columns);
}
