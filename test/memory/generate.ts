import {
  Binary,
  BSONRegExp,
  BSONSymbol,
  Code,
  Decimal128,
  Double,
  Long,
  MaxKey,
  MinKey,
  ObjectId,
  Timestamp,
} from 'bson';

export type Doc = Record<string, unknown>;

/** `MEMORY_ROUNDS=50 MEMORY_SEED=7` runs fifty times the cases, and other ones. */
export const rounds = (count: number) => count * Number(process.env.MEMORY_ROUNDS ?? 1);

const decimals = (text: string) => text.split(' ').map((each) => Decimal128.fromString(each));

export const SMALL = [0, 1, 2, 3, -1, -2, new Double(2), Long.fromInt(1)];
export const NUMBERS = [
  ...SMALL,
  ...[
    10,
    15,
    25,
    2147483647,
    -2147483648,
    0.1,
    0.5,
    2.5,
    -1.5,
    1234567.891,
    1e-7,
    1e19,
    2 ** 53,
    -0,
  ],
  ...[NaN, Infinity, -Infinity],
  ...[0n, 10n, -7n, 2n ** 53n + 1n, 2n ** 63n - 1n, -(2n ** 63n)],
  ...decimals(
    '0 1 10.0 0.1 2.50 -0.07 3E+3 9007199254740993 1234567890123456789012345678.901234 NaN Infinity',
  ),
];
export const STRINGS = [
  '',
  'a',
  'A',
  'ab',
  'b',
  'á',
  'a b',
  ' a\n',
  'a\nb',
  '9',
  '10',
  '-2.5',
  '1e3',
  '\uffff',
  '😀',
  '65a000000000000000000001',
  '2024-03-01T08:00:00.250Z',
];
export const DATES = [
  '1970-01-01',
  '1969-12-31T23:59:59.999Z',
  '2021-01-03T12:30:45.678Z',
  '2024-01-31T23:00:00Z',
  '2024-02-29T00:00:00Z',
  '2024-03-30T01:30:00Z',
  '2024-10-26T00:30:00Z',
  '2024-12-30T05:59:59Z',
].map((text) => new Date(text));
export const OTHERS = [
  ...[null, null, null, true, false, new MinKey(), new MaxKey()],
  new ObjectId('65a000000000000000000001'),
  new ObjectId('65a0000000000000000000ff'),
  new Binary(Buffer.from([9])),
  new Binary(Buffer.from([1, 2])),
  new Binary(Buffer.from([1]), 128),
  new Timestamp({ t: 5, i: 2 }),
  new Timestamp({ t: 4, i: 9 }),
  new BSONRegExp('^a', 'i'),
  new BSONSymbol('a'),
  new Code('x'),
];
export const PATHS = ['a', 'a', 'a', 'b', 'b', 'c', 'a.a', 'a.b', 'b.a', 'a.a.b'];

/** Seeded draws from small pools, so that generated filters meet generated values often. */
export class Generator {
  private state = Number(process.env.MEMORY_SEED ?? 1);

  below(count: number): number {
    this.state = (Math.imul(this.state, 1664525) + 1013904223) >>> 0;
    return Math.floor((this.state / 2 ** 32) * count);
  }

  pick = <T>(choices: readonly T[]): T => choices[this.below(choices.length)]!;
  oneOf = <T>(...makers: (() => T)[]): T => this.pick(makers)();
  list = <T>(least: number, most: number, make: () => T): T[] =>
    Array.from({ length: least + this.below(most - least + 1) }, make);
  scalar = (): unknown =>
    this.pick(this.pick<unknown[]>([SMALL, SMALL, NUMBERS, NUMBERS, STRINGS, DATES, OTHERS]));

  value = (depth = 2): unknown => {
    const kind = depth > 0 ? this.below(5) : 4;
    if (kind === 0) return this.list(0, 3, () => this.value(depth - 1));
    return kind === 1 ? this.document(depth - 1) : this.scalar();
  };

  document = (depth = 3): Doc =>
    Object.fromEntries(this.list(0, 4, () => [this.pick(['a', 'a', 'b', 'c']), this.value(depth)]));

  documents = (count: number): Doc[] =>
    Array.from({ length: count }, (_, _id) => ({ _id, ...this.document() }));

  condition = (depth = 2): Doc =>
    this.oneOf<Doc>(
      () => ({ [this.pick(['$eq', '$ne', '$gt', '$gte', '$lt', '$lte'])]: this.value(1) }),
      () => ({ [this.pick(['$eq', '$ne', '$gt', '$gte', '$lt', '$lte'])]: this.pick(OTHERS) }),
      () => ({ $gte: this.scalar(), $lt: this.scalar() }),
      () => ({ [this.pick(['$in', '$nin', '$all'])]: this.list(0, 3, () => this.value(1)) }),
      () => ({ $exists: this.pick([true, false, 0, 1, null]) }),
      () => ({
        $type: this.pick([
          'number',
          'array',
          'null',
          'object',
          'string',
          16,
          -1,
          ['long', 'date'],
          'no',
        ]),
      }),
      () => ({ $size: this.pick(SMALL) }),
      () => ({ $mod: [this.pick(SMALL), this.pick(SMALL)] }),
      () => ({
        $regex: this.pick([
          '^a',
          'a$',
          '^.$',
          'a.b',
          '^b',
          '\\s',
          '\\Aa\\z',
          '[]a]',
          '(?i)A',
          'a #c\nb',
          '\\Q-2.\\E',
          '\\-',
          '\\d{2}',
          '(',
        ]),
        $options: this.pick(['', '', 'i', 'm', 's', 'x']),
      }),
      () => (depth ? { $not: this.condition(depth - 1) } : { $eq: null }),
      () =>
        depth ? { $elemMatch: this.pick([this.condition, this.filter])(depth - 1) } : { $ne: null },
    );

  filter = (depth = 2): Doc => {
    const path = this.pick([...PATHS, 'a.0', 'a.1.a', 'a.0.0']);
    const kind = this.below(6);
    if (kind === 0 && depth > 0)
      return {
        [this.pick(['$and', '$or', '$nor'])]: this.list(1, 3, () => this.filter(depth - 1)),
      };
    return { [path]: kind === 1 ? this.value(1) : this.condition(depth) };
  };
}
