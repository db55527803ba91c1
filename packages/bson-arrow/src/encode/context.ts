import { TidemarkError } from '@tidemark/sdk';

/** How batches become documents. */
export interface EncodeOptions {
  /** Leaves null fields out of documents. A null in an array stays, so that positions hold. */
  ignoreNullValues?: boolean;
  /** Which untagged strings are parsed as Extended JSON. Text that does not parse stays text. */
  convertJson?: 'false' | 'any' | 'objectOrArrayOnly';
  /** BSON types for columns, by dotted path and `$type` name, as in `{ _id: 'objectId' }`. */
  bsonTypes?: Readonly<Record<string, string>>;
  /** What a value that BSON cannot hold exactly does. Default: 'fail'. */
  inexact?: 'fail' | 'convert';
  /** Called for each column of a batch in which values were converted. */
  onConverted?: (path: string, count: number, how: string) => void;
}

/** The state of one batch's encoding. */
export class EncodeContext {
  /** The row being written. */
  row = 0;
  /** Every path met, to check `bsonTypes` against. */
  readonly paths = new Set<string>();
  readonly converted = new Map<string, { count: number; how: string }>();
  readonly ignoreNulls: boolean;

  constructor(readonly options: EncodeOptions) {
    this.ignoreNulls = options.ignoreNullValues ?? false;
  }

  misfit(path: string, problem: string): TidemarkError {
    return new TidemarkError(
      'VALUE_MISFIT',
      `The column ${JSON.stringify(path)}, in row ${this.row} of its batch, ${problem}.`,
      { details: { path, row: this.row } },
    );
  }

  /** Counts a conversion that loses something, or refuses it. */
  inexact(path: string, what: string, how: string): void {
    if (this.options.inexact !== 'convert') {
      throw this.misfit(
        path,
        `holds ${what}, which BSON cannot hold exactly. Set the write option inexact to 'convert' to have it ${how}`,
      );
    }
    const entry = this.converted.get(path);
    if (entry) entry.count++;
    else this.converted.set(path, { count: 1, how });
  }
}
