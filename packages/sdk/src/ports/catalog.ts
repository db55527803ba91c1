import type { Abortable } from './abortable.js';
import type { Json } from './json.js';

/** One of the sources in a place, such as a collection in a database. */
export interface Member {
  /** What patterns match, and what its target is called after. It may be any text. */
  readonly name: string;
  /** What a read calls it. */
  readonly source: string;
  /** It is only a definition, such as a view in a dump, and has no rows to read. */
  readonly isRowless?: boolean;
}

/** What a source is besides its rows: its indexes, rules and settings. */
export interface SourceDefinition {
  /** Names the form of `body`, such as `'mongodb'`. A target takes only a dialect that it knows. */
  readonly dialect: string;
  readonly body: Json;
  /** In words, each thing that a plain new target would lack, such as `the index mail_1`. */
  readonly features: readonly string[];
  /** Its rows come from other sources, so a target that takes the definition needs none. */
  readonly isView?: boolean;
  /** It has no change stream, although its connection has. */
  readonly isUnwatchable?: boolean;
  /** The store gives a document's fields back in an order of its own, as in a time series. */
  readonly reordersFields?: boolean;
}

/** Which target is to be made like which source. */
export interface DefineRequest extends Abortable {
  readonly target: string;
  readonly definition: SourceDefinition;
  /** The target will be kept equal to a live source, so it must not delete rows by itself. */
  readonly mirror: boolean;
  /** The user has asked to replace what is there. */
  readonly replaces: boolean;
  /** One write makes the target, with `writeOptions`, and would fail if `beforeRows` had made it. */
  readonly isMadeByWrite?: boolean;
}

/** Gives a target a definition. Both steps give notices, and may be repeated after a crash. */
export interface Definer {
  /** Options that the rows must be written with, beneath the user's own. */
  readonly writeOptions?: Readonly<Record<string, unknown>>;
  /** The rows must arrive in the source's order, and so in one piece. */
  readonly keepsOrder?: boolean;
  /** Before the first row: what cannot be added later. It never removes a row. */
  beforeRows(): Promise<readonly string[]>;
  /** After the first copy: the rest, such as indexes. */
  afterRows(): Promise<readonly string[]>;
}
