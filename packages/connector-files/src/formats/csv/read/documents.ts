// The second pass over a file: its rows as documents.
import { BsonType as T, type ByteSink, type RawDocuments } from '@tidemark/bson-arrow';
import { TidemarkError } from '@tidemark/sdk';
import type { DocumentReadOptions } from '../../format.js';
import { APOSTROPHE, isFormula } from '../ascii.js';
import type { CsvReadOptions } from '../options.js';
import { dateReadings } from '../values/dates.js';
import { FINE_TIME } from '../values/readings.js';
import { parserFor, writeString, type CellParser } from './cell-parsers.js';
import { Cell } from './cells.js';
import type { Column } from './columns.js';
import type { CsvFile } from './csv-file.js';
import { RowBuilder } from './row-builder.js';

interface PlacedColumn extends Omit<Column, 'notice'> {
  /** Its position in this file. */
  readonly at: number;
  readonly parse: CellParser;
}

const noValue: CellParser = () => 0;

/** The error for rows that the survey did not see. The core then starts again with a full one. */
export function beyondSurvey(what: string): TidemarkError {
  return new TidemarkError(
    'SCHEMA_DRIFT',
    `${what} is unlike the rows that were sampled. Infer from every row (sampleSize: 'all').`,
  );
}

function spellingAdvice({ type }: PlacedColumn, { bytes, start, end }: Cell): string {
  if (type!.kind === 'date' && !type!.layout?.[1]) {
    const readings = dateReadings(bytes, start, end, undefined);
    if (readings === FINE_TIME) return ' It is finer than a millisecond, so declare it a STRING.';
    return readings ? " To say how dates are written, set dateOrder: 'dmy' or 'mdy'." : '';
  }
  const isMarked = /^[-+]?[\d.,]*[.,]\d+$/.test(bytes.toString('latin1', start, end));
  return isMarked && /^(int|double|decimal)/.test(type!.kind)
    ? " To say how numbers are written, set decimalMark: 'point' or 'comma'."
    : '';
}

/** Turns the rows of an open file into documents. */
export class FileDocuments {
  private readonly cell: Cell;
  private readonly builder: RowBuilder<PlacedColumn>;
  /** The cells under no name that were empty in all the survey, and so have no column. */
  private readonly unplaced: readonly number[];
  /** The column whose cell refused the row. */
  private refusing: PlacedColumn | undefined;
  private readonly short = { rows: 0, firstLine: 0 };

  constructor(
    private readonly file: CsvFile,
    columns: readonly Column[],
    private readonly options: CsvReadOptions,
    private readonly listener: DocumentReadOptions,
  ) {
    this.cell = new Cell(file.row, options.nullValues);
    const places = new Map(file.header!.headings.map(({ name }, at) => [name, at]));
    const placed = columns
      .filter(({ name }) => places.has(name))
      // One shape for all, as each cell reads from its column.
      .map((column) => ({
        name: column.name,
        path: column.path,
        type: column.type,
        isInSchema: column.isInSchema,
        at: places.get(column.name)!,
        parse: column.type ? parserFor(column.type, options.dateOrder !== undefined) : noValue,
      }));
    const taken = new Set(placed.map(({ at }) => at));
    this.unplaced = [...places.values()].filter((at) => !taken.has(at));
    this.builder = new RowBuilder(placed, (column, out) => this.value(column, out));
  }

  async *read(): AsyncGenerator<RawDocuments> {
    do {
      const documents = this.convertRows();
      if (documents.starts.length > 0) yield documents;
    } while (await this.file.advance());
    const { file, short, listener } = this;
    if (short.rows > 0) {
      listener.onNotice?.(
        `Rows of ${file.name} with fewer cells than the header (${short.rows}, the first on line ${short.firstLine}) have null for the rest.`,
      );
    }
    if (file.emptyRows > 0) {
      listener.onNotice?.(
        `Rows of ${file.name} with nothing but delimiters (${file.emptyRows}) were left out. To read them as nulls, set emptyRows: 'keep'.`,
      );
    }
  }

  private convertRows(): RawDocuments {
    const { file, builder, short } = this;
    const { row } = file;
    const { onBroken } = this.listener;
    const width = file.header!.headings.findLastIndex(({ isUnnamed }) => !isUnnamed) + 1;
    while (file.next()) {
      const { isBroken } = file;
      if (!isBroken && this.unplaced.length > 0) this.checkUnplaced();
      if (!isBroken && builder.add()) {
        if (row.count < width && short.rows++ === 0) short.firstLine = row.line;
        continue;
      }
      const error = isBroken ? file.brokenRow(!onBroken) : this.misfit(this.refusing!);
      if (!onBroken || error.code === 'SCHEMA_DRIFT') throw error;
      onBroken(error, row.text());
    }
    return builder.take();
  }

  private checkUnplaced(): void {
    const { cell, file } = this;
    for (const at of this.unplaced) {
      if (cell.moveTo(at) && cell.trim())
        throw beyondSurvey(this.cellNamed(file.header!.headings[at]!.name));
    }
  }

  private cellNamed(column: string): string {
    const { file, cell } = this;
    return `${JSON.stringify(cell.text().slice(0, 60))} in the column ${JSON.stringify(column)}, on line ${file.row.line} of ${file.name},`;
  }

  private value(column: PlacedColumn, out: ByteSink): number {
    const { cell } = this;
    if (!cell.moveTo(column.at)) return T.NULL;
    if (column.parse === writeString) {
      const { bytes, start, end } = cell;
      const isGuarded =
        this.options.spreadsheet && bytes[start] === APOSTROPHE && isFormula(bytes, start, end);
      return writeString(bytes, isGuarded ? start + 1 : start, end, out);
    }
    if (column.type && !cell.trim()) return T.NULL;
    const { length } = out;
    const type = column.parse(cell.bytes, cell.start, cell.end, out);
    if (type !== 0) return type;
    out.length = length;
    if (column.isInSchema && this.listener.onBroken) {
      return writeString(cell.bytes, cell.start, cell.end, out);
    }
    this.refusing = column;
    return 0;
  }

  private misfit(column: PlacedColumn): TidemarkError {
    const { file, cell } = this;
    const { line } = file.row;
    const what = this.cellNamed(column.name);
    if (!column.type?.isDeclared) return beyondSurvey(what);
    const wayOut = this.listener.onBroken
      ? ''
      : " To get past it, set mode to 'permissive' or 'drop'.";
    return new TidemarkError(
      'VALUE_MISFIT',
      `${what} cannot be read as its declared type.${spellingAdvice(column, cell)}${wayOut}`,
      { details: { file: file.name, line, path: column.name } },
    );
  }
}
