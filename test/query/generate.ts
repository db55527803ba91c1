import { Decimal128, Double, Long, ObjectId, UUID } from 'bson';
import fc from 'fast-check';
import * as q from 'tidemark';
import { col, lit } from 'tidemark';

const words = (text: string) => text.split(' ');
const oid = (n: number) => new ObjectId(n.toString(16).padEnd(24, 'a'));

// prettier-ignore
const VALUES = {
  int: [0, 1, 2, 3, -1, -7, 15, 25, -150, 2147483647, -2147483648],
  long: [0, 3, -1, ...[2n ** 53n, 2n ** 53n + 1n, -(2n ** 53n) - 1n, 2n ** 62n, 2n ** 63n - 1n, -(2n ** 63n)].map((n) => Long.fromBigInt(n))],
  double: [new Double(0), new Double(-0), 1, 3, 0.1, 0.2, 2.5, -2.5, 1.005, -1234.5678, 1e19, 2 ** 53, 1e-7, NaN, Infinity, -Infinity],
  decimal: words('0 1 1.00 0.1 -2.5 1.005 -1.005 19.99 1E+3 9007199254740993 12345678901234567890.123').map((text) => Decimal128.fromString(text)),
  text: ['', ' a\t', 'a\n', 'a\0b', ...words('a A ab b é É e\u0301 straße 日本語 😀 😀é \uffff $int a.b .* true 12 -007 1.5 +.5e1 NaN 9223372036854775808')],
  iso: ['', 'soon', '2024-01-01 01:00', '2024-01-01\n', ...words('2001-01-01 2024-02-29 2023-02-29 1900-02-29 2000-02-29 2021-04-31 0050-06-01 2024-03-10T02:30Z 2024-11-03T01:30:00-04:00 1969-12-31T23:59:59.9999Z 2024-12-31T23:59:59.123456789+05:45 2020-06-01T12:00:00.5')],
  // On both sides of changes of the clocks in the zones below.
  time: words(`1970-01-01 1969-12-31T23:59:59.999Z 2021-01-03T12:00Z 2020-12-31T11:00Z 2021-03-14T06:59:59.999Z 2021-03-14T07:00Z 2021-11-07T05:30Z 2021-11-07T06:30Z 2021-03-28T00:59Z 2021-03-28T01:00Z 2021-10-31T00:30Z 2021-10-31T01:30Z 2018-11-04T02:59Z 2018-11-04T15:00Z 2018-02-18T02:30Z 2021-11-07T04:30Z 2021-04-03T14:45Z 2021-04-03T15:15Z 2021-10-02T15:40Z 1985-12-31T18:40:12.345Z 2011-12-30T10:00Z`).map((text) => new Date(text)),
  boolean: [true, false],
  objectId: [0, 1, 7, 8, 15].map(oid),
  uuid: words('0 7 f').map((digit) => new UUID(digit.repeat(32))),
};
export const TIMES = VALUES.time;
export const ZONES = words(
  'UTC America/New_York Europe/London America/Sao_Paulo America/Havana Australia/Lord_Howe Asia/Kathmandu Pacific/Apia',
);
export const UNITS = words('year quarter month week day hour minute');
const NUMBERS = ['int', 'long', 'double', 'decimal'];
const KINDS = Object.keys(VALUES);

/** Documents and queries from a seed. */
export class Generator {
  private readonly draws: number[];
  private at = 0;
  private names = 0;
  /** The kind of each column that the next step can use. */
  private columns: Record<string, string> = {};

  constructor(seed: number) {
    this.draws = fc.sample(fc.noBias(fc.nat()), { seed, numRuns: 20_011 });
  }

  private below = (count: number) => this.draws[this.at++ % this.draws.length] % count;
  private pick = (items) => items[this.below(items.length)];
  private oneOf = (...makers) => this.pick(makers)();
  private some = (most, make) => Array.from({ length: 1 + this.below(most) }, make);

  documents(count: number) {
    const orNothing = (make) => (this.below(6) ? make() : this.pick([null, undefined]));
    const value = (kind) => orNothing(() => this.pick(VALUES[kind]));
    const present = (entries) => Object.fromEntries(entries.filter(([, v]) => v !== undefined));
    const fields = (kinds) => kinds.map((kind) => [kind, value(kind)]);
    return Array.from({ length: count }, (_, _id) =>
      present([
        ['_id', _id],
        ...fields(KINDS),
        ['sub', orNothing(() => present(fields(['int', 'text'])))],
        ['list', orNothing(() => this.some(4, () => value('int') ?? null).slice(1))],
      ]),
    );
  }

  private literal = (kind) => (this.below(15) ? this.pick(VALUES[kind]) : null);

  private leaf(kind) {
    const names = Object.keys(this.columns).filter((name) => this.columns[name] === kind);
    return names.length ? col(this.pick(names)) : lit(this.pick(VALUES[kind]));
  }

  private expression(kind, depth) {
    if (depth === 0 || this.below(5) === 0) return this.leaf(kind);
    const of = (...kinds) => this.expression(this.pick(kinds), depth - 1);
    const operand = (...kinds) => (this.below(2) ? of(...kinds) : this.literal(this.pick(kinds)));
    const arithmetic = (left, ...right) =>
      of(left)[this.pick(words('add sub mul mod'))](operand(left, ...right));
    const rounded = () =>
      this.oneOf(
        () => q.round(of(kind), this.pick([0, 1, 2, 5, -1, -2])),
        () => q[this.pick(words('abs floor ceil'))](of(kind)),
      );
    const peers = (each) => (NUMBERS.includes(each) ? NUMBERS : [each]);
    const compared = (each = this.pick(KINDS)) =>
      of(each)[this.pick(words('eq ne lt lte gt gte'))](operand(...peers(each)));
    const whole = [
      () => arithmetic(kind, 'int'),
      rounded,
      () => of(...NUMBERS, 'text', 'boolean').cast('int'),
      () => q.length(of('text')),
      () => q[this.pick(words('year quarter month week day hour'))](of('time'), this.pick(ZONES)),
    ];
    const makers = {
      int: whole,
      long: [...whole, () => of('time').cast('int')],
      double: [
        () => arithmetic('double', ...NUMBERS),
        () => of(...NUMBERS).div(operand(...NUMBERS)),
        rounded,
        () => of(...NUMBERS, 'text', 'boolean').cast('double'),
      ],
      decimal: [
        () => arithmetic('decimal', 'int', 'long'),
        rounded,
        () => of(...NUMBERS, 'text').cast('decimal', this.pick([0, 2, 6])),
      ],
      text: [
        () => q[this.pick(words('trim trim lower upper'))](of('text')),
        () => q.substring(of('text'), 1 + this.below(3), this.pick([undefined, 0, 1, 2])),
        () => q.concat(of('text'), operand('text')),
        () => q.replace(of('text'), this.pick(words('a é . 😀')), this.pick(VALUES.text)),
        () => of(...KINDS).cast('text'),
      ],
      time: [
        () => q.dateTrunc(of('time'), this.pick(UNITS), this.pick(ZONES)),
        () => of('iso').cast('timestamp'),
      ],
      boolean: [
        compared,
        compared,
        (each = this.pick(KINDS)) => lit(this.literal(each)).lt(of(each)),
        (each = this.pick(KINDS)) => of(each).in(this.some(4, () => this.literal(each)).slice(1)),
        (each = this.pick(KINDS)) => of(each).between(operand(each), operand(each)),
        () => of(...KINDS).isNull(),
        () => of('boolean').not(),
        () => of('boolean').not(),
        () => q[this.pick(['and', 'or'])](of('boolean'), operand('boolean')),
        () => of('text')[this.pick(words('contains startsWith endsWith'))](operand('text')),
        () => of(...NUMBERS, 'text').cast('boolean'),
      ],
    };
    if (makers[kind] && this.below(7)) return this.oneOf(...makers[kind]);
    return this.oneOf(
      () => q.coalesce(of(kind), operand(kind)),
      () => q.when(of('boolean'), of(kind)).otherwise(operand(kind)),
      () => q.when(of('boolean'), of(kind)),
    );
  }

  /** A new column's name, kind and value. */
  private computed(depth, kind = this.pick(KINDS)) {
    return [`c${this.names++}`, kind, this.expression(kind, depth)];
  }

  private aggregate() {
    const fn = this.pick(words('count countDistinct sum mean min max'));
    const [name, kind, value] = this.computed(
      this.below(2),
      this.pick(fn === 'sum' || fn === 'mean' ? NUMBERS : KINDS),
    );
    if (fn === 'count' && this.below(2)) return [name, 'long', q.count()];
    return [name, fn.startsWith('count') ? 'long' : fn === 'mean' ? 'double' : kind, q[fn](value)];
  }

  private step() {
    const named = (outputs) => Object.fromEntries(outputs.map(([name, , value]) => [name, value]));
    const keep = (outputs) => (this.columns = Object.fromEntries(outputs));
    const filter = () => {
      const condition = this.expression('boolean', 1 + this.below(3));
      return (query) => query.filter(condition);
    };
    const withColumn = () => {
      const [name, kind, value] = this.computed(3);
      this.columns[name] = kind;
      return (query) => query.withColumn(name, value);
    };
    const select = () => {
      const outputs = this.some(3, () => this.computed(this.below(3)));
      const distinct = this.below(2);
      keep(outputs);
      return (query) => {
        const selected = query.select(named(outputs));
        return distinct ? selected.distinct() : selected;
      };
    };
    const group = () => {
      const keys = this.some(3, () => this.computed(this.below(2))).slice(1);
      const aggregates = this.some(3, () => this.aggregate());
      keep([...keys, ...aggregates]);
      return (query) => query.groupBy(named(keys)).agg(named(aggregates));
    };
    const explode = () => {
      if (this.columns.list !== 'list') return filter();
      this.columns.list = 'int';
      return (query) => query.explode('list');
    };
    return this.oneOf(filter, filter, withColumn, withColumn, select, group, group, explode);
  }

  private reset() {
    this.names = 0;
    const own = Object.fromEntries(KINDS.map((kind) => [kind, kind]));
    this.columns = { ...own, 'sub.int': 'int', 'sub.text': 'text', list: 'list' };
  }

  condition() {
    this.reset();
    return this.expression('boolean', 2).and(this.expression('boolean', 2).or(col('boolean')));
  }

  /** Steps to apply to a query, and whether they fix the order of the rows. */
  query() {
    this.reset();
    const steps = this.some(3, () => this.step());
    const sorted = this.below(3) === 0;
    if (sorted) {
      // Ties are in no set order, so the sort takes every column that it keeps.
      const flat = Object.keys(this.columns).filter((name) => !/\.|list/.test(name));
      const kept = [...new Set([flat.at(-1), ...this.some(2, () => this.pick(flat))])];
      const keys = kept.map((name) => (this.below(2) ? name : q.desc(name)));
      const most = this.pick([0, 1, 5, 20, 1000]);
      steps.push((query) =>
        query
          .select(...kept)
          .sort(...keys)
          .limit(most),
      );
    }
    return { sorted, apply: (query) => steps.reduce((soFar, step) => step(soFar), query) };
  }
}
