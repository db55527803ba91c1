import type { Schema } from 'apache-arrow';
import type { Row } from '../../arrow/values.js';
import { checkOptions, invalidOption } from '../../base/options.js';
import { checkConnection, type Connection } from '../../connection.js';
import { readWithHooks } from '../../engine/query/read-with-hooks.js';
import { checkReadRequest } from '../../engine/read/check-request.js';
import type { Abortable } from '../../ports/abortable.js';
import type { ReadRequest } from '../../ports/reader.js';
import type {
  CoreReadOptionName,
  NamingOptions,
  SpeltOptions,
} from '../../ports/typed-requests.js';
import { asExpr, type Aggregate, type SortKey } from '../../query/aggregates.js';
import type { ColumnNames, Picked, Renamed, RowOf } from '../../query/column-names.js';
import { toExpression, type Expr, type Operand } from '../../query/expression/expr.js';
import { isExpression } from '../../query/expression/nodes.js';
import { checkArguments, deepFreeze, invalidQuery } from '../../query/invalid-query.js';
import { QUERY_VERSION } from '../../query/invalid-query.js';
import { checkPlan, checkStep, type Output, type QueryPlan, type Step } from '../../query/steps.js';
import type { BatchStream } from '../../stream/batch-stream.js';
import { explainQuery, type Explanation } from './explain.js';

/** How {@link from} reads its source. */
export interface QueryOptions<Known extends string = never, Given extends string = string> {
  /** A filter in the connector's own language, which runs before the steps. */
  readonly where?: unknown;
  /** The index to use. */
  readonly hint?: unknown;
  /** An Arrow schema, or a schema as text. Default: inferred. */
  readonly schema?: Schema | string;
  /** The read options, as a `DBReader` takes them. */
  readonly options?: object & SpeltOptions<Given, Known, CoreReadOptionName>;
  /** False runs every step in this process. */
  readonly pushdown?: boolean;
}

/** What `JSON.stringify` makes of a query. `from(connection, json)` restores it. */
export interface QueryJson extends QueryPlan {
  readonly source: string;
  readonly where?: unknown;
  readonly hint?: unknown;
  readonly schema?: string;
  readonly options?: object;
}

/** A column by name, or computed columns by their new names. */
export type Selection<C extends string> = C | Readonly<Record<string, Expr<C>>>;

type Computed<C extends string, Name extends string, Value> =
  Value extends Expr<infer Path> ? Renamed<C, Path, Name> : Name;

type Selected<C extends string, S> = string extends C
  ? string
  : S extends string
    ? Picked<C, S>
    : { [Name in keyof S & string]: Computed<C, Name, S[Name]> }[keyof S & string];

/** Rows in groups, waiting for their aggregates. */
export interface GroupedQuery<C extends string, Keys extends string> {
  /** One row for each group: its keys, then these aggregates. */
  agg<Name extends string>(aggregates: Readonly<Record<Name, Aggregate<C>>>): Query<Keys | Name>;
}

function outputsOf(selections: readonly unknown[]): Output[] {
  return selections.flatMap((selection): Output[] => {
    if (typeof selection === 'string') return [{ value: asExpr(selection) }];
    if (isExpression(selection)) return [{ value: selection }];
    if (typeof selection !== 'object' || selection === null || Array.isArray(selection)) {
      throw invalidQuery("Give columns one by one, as names or as { name: col('other') }.");
    }
    return Object.entries(selection).map(([name, value]) => ({ name, value }));
  });
}

/** JSON would turn a Date, an ObjectId or NaN into something that filters other rows. */
function checkJson(value: unknown, path: string): void {
  const type = typeof value;
  if (value === null || value === undefined || type === 'string' || type === 'boolean') return;
  if (Number.isFinite(value)) return;
  if (!Array.isArray(value) && Object.getPrototypeOf(value) !== Object.prototype) {
    throw invalidQuery(`${path} does not survive JSON. Give it as text, or use filter().`);
  }
  for (const [key, item] of Object.entries(value as object)) checkJson(item, `${path}.${key}`);
}

/** Copies plain objects and arrays, so that the caller's later changes do not reach a query. */
function frozenCopy<T>(value: T): T {
  if (Array.isArray(value)) return Object.freeze(value.map(frozenCopy)) as T;
  if (!value || Object.getPrototypeOf(value) !== Object.prototype) return value;
  // An object with methods, such as a partitioner, may keep state.
  if (Object.values(value).some((item) => typeof item === 'function')) return value;
  const entries = Object.entries(value).map(([key, item]) => [key, frozenCopy(item)]);
  return Object.freeze(Object.fromEntries(entries)) as T;
}

/**
 * Steps over one source. It is frozen: each method gives a new query. `C` is its column names, and
 * `R` has the types of those that come from the source unchanged.
 *
 * @example
 * ```ts
 * import { col, from, sum } from 'tidemark';
 * import { MemoryDB } from 'tidemark/memory';
 *
 * const db = new MemoryDB({ orders: [{ city: 'Oslo', total: 1.5 }] });
 * const revenue = from(db, 'orders')
 *   .filter(col('total').gt(1))
 *   .groupBy('city')
 *   .agg({ revenue: sum('total') });
 * console.log(await revenue.read().toArray()); // [ { city: 'Oslo', revenue: 1.5 } ]
 * ```
 */
export class Query<C extends string = string, R = unknown> {
  readonly #connection: Connection;
  /** The read that the query stands for. */
  readonly request: ReadRequest & { readonly query: QueryPlan };

  /** Use {@link from}. */
  constructor(connection: Connection, request: ReadRequest & { readonly query: QueryPlan }) {
    this.#connection = connection;
    this.request = Object.freeze({ ...request, query: deepFreeze(request.query) });
    Object.freeze(this);
  }

  get connection(): Connection {
    return this.#connection;
  }

  /** Keeps the rows for which the condition is true, and neither false nor null. */
  filter(condition: Expr<C>): Query<C, R> {
    checkArguments('filter', arguments.length);
    return this.#with({ kind: 'filter', condition });
  }

  /** Keeps these columns: `select('sku', 'address.city', { total: col('n').mul(2) })`. */
  select<const S extends readonly Selection<C>[]>(
    ...columns: S
  ): Query<Selected<C, S[number]>, Pick<R, Extract<S[number], keyof R>>> {
    return this.#with({ kind: 'select', columns: outputsOf(columns) });
  }

  /** Adds a column, or replaces the one of that name. */
  withColumn<Name extends string, Value extends Operand<C>>(
    name: Name,
    value: Value,
  ): Query<C | Computed<C, Name, Value>, Omit<R, Name>> {
    return this.#with({ kind: 'withColumn', name, value: toExpression(value) });
  }

  /** One row for each item of a list. A row whose list is empty or null is left out. */
  explode<Path extends C>(column: Path): Query<C | Picked<C, Path>> {
    checkArguments('explode', arguments.length);
    return this.#with({ kind: 'explode', column: asExpr(column) });
  }

  /** Groups by columns, given as for `select`. Null is a key like any other. */
  groupBy<const S extends readonly Selection<C>[]>(
    ...keys: S
  ): GroupedQuery<C, Selected<C, S[number]>> {
    const outputs = outputsOf(keys);
    return {
      agg: (named, ...more) => {
        checkArguments('agg', 1 + more.length);
        const aggregates = Object.entries<Aggregate>(named ?? {}).map(([name, aggregate]) => ({
          ...aggregate,
          name,
        }));
        return this.#with({ kind: 'aggregate', keys: outputs, aggregates });
      },
    };
  }

  /** Aggregates all rows into exactly one. */
  agg<Name extends string>(aggregates: Readonly<Record<Name, Aggregate<C>>>): Query<Name> {
    checkArguments('agg', arguments.length);
    return this.groupBy().agg(aggregates) as Query<string> as Query<Name>;
  }

  /** Keeps one of each set of equal rows. */
  distinct(): Query<C, R> {
    if (arguments.length > 0) throw invalidQuery('distinct takes no columns. Select them first.');
    return this.#with({ kind: 'distinct' });
  }

  /** Sorts by columns, lowest and nulls first unless wrapped in `desc`. Ties are in no set order. */
  sort(...columns: readonly (C | Expr<C> | SortKey<C>)[]): Query<C, R> {
    const keys = columns.map((key) =>
      typeof key === 'string' || isExpression(key)
        ? { value: asExpr(key as C | Expr<C>), descending: false }
        : key,
    );
    return this.#with({ kind: 'sort', keys });
  }

  /** Keeps the first rows. Without a `sort` before it, which ones they are is not set. */
  limit(count: number): Query<C, R> {
    checkArguments('limit', arguments.length);
    return this.#with({ kind: 'limit', count });
  }

  /** The result, as a lazy stream. `T` is the type of the rows that `toArray` gives. */
  read<T = R & Row>(options: Abortable = {}): BatchStream<T> {
    checkOptions('read', options, ['signal']);
    return readWithHooks(this.#connection, this.request).with(options) as BatchStream<T>;
  }

  /** Checks the query against the source's schema, and says what runs where and why. */
  async explain(options: Abortable = {}): Promise<Explanation> {
    checkOptions('explain', options, ['signal']);
    return explainQuery(this.#connection, this.request, options.signal);
  }

  /** The query without its connection. */
  toJSON(): QueryJson {
    const { query, ...read } = this.request;
    checkJson(read, 'query');
    return { ...query, ...read } as QueryJson;
  }

  #with<Next extends string, Kept>(step: Step): Query<Next, Kept> {
    checkStep(step);
    const { query } = this.request;
    const steps = [...query.steps, step];
    return new Query(this.#connection, { ...this.request, query: { ...query, steps } });
  }
}

const KEYS: readonly (keyof QueryOptions)[] = ['where', 'hint', 'schema', 'options', 'pushdown'];

/**
 * Starts a query on a source, or restores one from its JSON. With a row type, as in
 * `from<Order>(db, 'orders')`, a wrong column name fails to compile, and the rows have that type.
 */
export function from<
  T extends object = Row,
  Known extends string = never,
  Given extends string = string,
>(
  connection: Connection & NamingOptions<Known>,
  source: string | QueryJson,
  options: QueryOptions<Known, Given> = {},
): Query<
  string extends keyof T ? string : ColumnNames<T>,
  string extends keyof T ? unknown : RowOf<T>
> {
  checkConnection('from', connection);
  checkOptions('from', options, KEYS);
  const json =
    typeof source === 'object' && source !== null
      ? (JSON.parse(JSON.stringify(source)) as QueryJson)
      : ({ version: QUERY_VERSION, source, steps: [] } as QueryJson);
  checkPlan(json);
  // An option that is not set must not erase a saved one, such as the filter.
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  const { version, steps, pushdown, ...read } = {
    ...json,
    ...(Object.fromEntries(given) as typeof options),
  };
  if (pushdown !== undefined && typeof pushdown !== 'boolean') {
    throw invalidOption('pushdown must be true or false.');
  }
  const request = { ...frozenCopy(read), query: { version, steps, pushdown } };
  checkReadRequest(connection, request as ReadRequest);
  return new Query(connection, request as Query['request']);
}
