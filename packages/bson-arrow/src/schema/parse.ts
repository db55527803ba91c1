import { suggest, TidemarkError } from '@tidemark/sdk';
import { Decimal, Schema, Struct, type Field } from 'apache-arrow';
import {
  binaryField,
  changed,
  DECIMAL_PRECISION,
  DOCUMENT_SCHEMA,
  listField,
  mapField,
  plainField,
} from './fields.js';
import { SCALAR_TYPES } from './type-names.js';

const MAX_NESTING = 64;
const SPACE = /(?:\s|--[^\n]*)*/y;
const WORD = /[\p{L}\p{N}_$][\p{L}\p{N}_$.]*/uy;
const BACKTICKED = /`(?:[^`]|``)*`/y;
const QUOTED = /"(?:[^"\\]|\\.)*"/y;
const COMMENT = /'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"/y;

function invalid(problem: string, cause?: unknown): TidemarkError {
  return new TidemarkError('INVALID_OPTION', `The schema cannot be read: ${problem}`, { cause });
}

function checkDistinct(fields: Field[]): Field[] {
  const names = new Set<string>();
  for (const { name } of fields) {
    if (names.has(name)) throw invalid(`it names the field ${JSON.stringify(name)} twice.`);
    names.add(name);
  }
  return fields;
}

function checkNesting(depth: number): void {
  if (depth > MAX_NESTING) throw invalid(`it is nested more than ${MAX_NESTING} levels deep.`);
}

/** Spark's DDL, as in `a INT NOT NULL, b ARRAY<STRUCT<c: STRING>>`. */
class DdlParser {
  private at = 0;

  constructor(private readonly text: string) {}

  schema(): Field[] {
    const whole = this.take(/struct\s*</iy) !== undefined;
    return this.whole(whole ? this.members(0) : this.fields(0));
  }

  whole<Result>(result: Result): Result {
    if (this.take(/$/y) === undefined) throw this.expected('a comma or the end');
    return result;
  }

  private take(pattern: RegExp): string | undefined {
    SPACE.lastIndex = this.at;
    this.at += SPACE.exec(this.text)![0].length;
    pattern.lastIndex = this.at;
    const found = pattern.exec(this.text)?.[0];
    this.at += found?.length ?? 0;
    return found;
  }

  private need(pattern: RegExp, what: string): string {
    const found = this.take(pattern);
    if (found === undefined) throw this.expected(what);
    return found;
  }

  private expected(what: string): TidemarkError {
    const rest = this.text.slice(this.at, this.at + 20);
    const where = rest === '' ? 'at its end' : `at ${JSON.stringify(rest)}`;
    return invalid(`expected ${what} ${where}. Write it like "name STRING, tags ARRAY<STRING>".`);
  }

  private fields(depth: number): Field[] {
    const fields: Field[] = [];
    do {
      const name = this.name();
      this.take(/:/y);
      fields.push(this.type(name, depth));
      if (this.take(/comment\b/iy)) this.need(COMMENT, 'a quoted comment');
    } while (this.take(/,/y));
    return checkDistinct(fields);
  }

  private members(depth: number): Field[] {
    if (this.take(/>/y)) return [];
    const fields = this.fields(depth);
    this.need(/>/y, 'a comma or ">"');
    return fields;
  }

  private name(): string {
    const backticked = this.take(BACKTICKED);
    if (backticked) return backticked.slice(1, -1).replaceAll('``', '`');
    const quoted = this.take(QUOTED);
    return quoted ? (parseJsonText(quoted) as string) : this.need(WORD, 'a field name');
  }

  type(name: string, depth: number): Field {
    checkNesting(depth);
    const field = this.nullableType(name, this.need(/\w+/y, 'a type').toUpperCase(), depth);
    return this.take(/not\s+null\b/iy) ? changed(field, { nullable: false }) : field;
  }

  private nullableType(name: string, word: string, depth: number): Field {
    if (word === 'STRUCT' || word === 'ARRAY' || word === 'MAP') {
      this.need(/</y, '"<"');
      if (word === 'STRUCT') return plainField(name, new Struct(this.members(depth + 1)));
      if (word === 'MAP') this.need(/string\s*,/iy, '"STRING," (the keys of a map are text)');
      const inner = this.type('', depth + 1);
      this.need(/>/y, '">"');
      return word === 'MAP' ? mapField(name, inner) : listField(name, inner);
    }
    const numbers =
      this.take(/\(\s*\d+\s*(?:,\s*\d+\s*)?\)/y)
        ?.match(/\d+/g)
        ?.map(Number) ?? [];
    if (word === 'DECIMAL' || word === 'DEC' || word === 'NUMERIC') {
      const [precision = 10, scale = 0] = numbers;
      if (precision < 1 || precision > DECIMAL_PRECISION || scale > precision) {
        throw invalid(
          `DECIMAL takes 1 to ${DECIMAL_PRECISION} digits, and a scale no greater. DECIMAL128 holds any decimal, as text.`,
        );
      }
      return plainField(name, new Decimal(scale, precision, 128));
    }
    if (word === 'BINDATA' && numbers.length === 1 && numbers[0]! < 256) {
      return binaryField(name, numbers[0]!);
    }
    const make = SCALAR_TYPES.get(word);
    if (!make) {
      const known = [...SCALAR_TYPES.keys(), 'DECIMAL', 'ARRAY', 'STRUCT', 'MAP'];
      throw invalid(`${JSON.stringify(word)} is not a type. ${suggest(word, known)}`);
    }
    if (numbers.length > 0 && word !== 'VARCHAR' && word !== 'CHAR') {
      throw invalid(`${word} cannot take (${numbers.join(', ')}).`);
    }
    return make(name);
  }
}

function parseJsonText(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (cause) {
    throw invalid(`it is not valid JSON (${(cause as Error).message}).`, cause);
  }
}

/** A type in the JSON that Spark's `schema.json()` prints. */
function fromSparkJson(name: string, json: unknown, nullable: unknown, depth: number): Field {
  checkNesting(depth);
  const finish = (field: Field): Field => changed(field, { nullable: nullable !== false });
  if (typeof json === 'string') {
    const parser = new DdlParser(json);
    return finish(parser.whole(parser.type(name, depth)));
  }
  const node = (json ?? {}) as Record<string, unknown>;
  if (node.type === 'array') {
    return finish(
      listField(name, fromSparkJson('', node.elementType, node.containsNull, depth + 1)),
    );
  }
  if (node.type === 'map' && node.keyType === 'string') {
    const value = fromSparkJson('', node.valueType, node.valueContainsNull, depth + 1);
    return finish(mapField(name, value));
  }
  if (node.type !== 'struct' || !Array.isArray(node.fields)) {
    const owner = depth === 0 ? 'the JSON' : JSON.stringify(name);
    throw invalid(`${owner} is not a Spark struct, array, or map with string keys.`);
  }
  const fields = node.fields.map((field: Record<string, unknown> | null) => {
    if (typeof field?.name !== 'string') throw invalid('a field has no "name".');
    return fromSparkJson(field.name, field.type, field.nullable, depth + 1);
  });
  return finish(plainField(name, new Struct(checkDistinct(fields))));
}

/** Reads a schema from Spark DDL, `struct<...>`, Spark's schema JSON, or the word `document`. */
export function parseSchema(text: string): Schema {
  const trimmed = text.trim();
  if (trimmed === 'document') return DOCUMENT_SCHEMA;
  if (!trimmed.startsWith('{')) return new Schema(new DdlParser(trimmed).schema());
  const json = parseJsonText(trimmed) as { type?: unknown };
  if (json.type !== 'struct') throw invalid('Spark schema JSON starts with {"type": "struct".');
  return new Schema(fromSparkJson('', json, true, 0).type.children);
}
