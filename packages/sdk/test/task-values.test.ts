import { Field, Int32, Schema } from 'apache-arrow';
import { expect, it } from 'vitest';
import { pack, unpack } from '../src/executors/packing.js';

const travelled = (value) => unpack(JSON.parse(JSON.stringify(pack(value, {}, 'where'))), {});

it('restores each value of a request that JSON would alter', () => {
  const value = {
    numbers: [NaN, -Infinity, -0, 2n ** 70n, undefined, null],
    dates: [new Date(-1), new Date(8.64e15)],
    bytes: Buffer.from([0, 255]),
    lookalike: { '~': 'bigint', value: '1' },
    ...JSON.parse('{"__proto__": {"own": true}}'),
  };
  expect(travelled(value)).toStrictEqual(value);
  expect([...travelled(new Map().set('b', 1).set('0', 2)).keys()]).toEqual(['b', '0']);
  const field = new Field('n', new Int32(), true, new Map([['k', 'v']]));
  const [{ fields }, alone] = travelled([new Schema([field]), field]);
  expect([...fields, alone]).toEqual([field, field]);
});

it('names a value that cannot travel', () => {
  for (const odd of [() => 1, new Set(), new (class Own {})()]) {
    expect(() => travelled({ a: { b: odd } })).toThrow(/^where\.a\.b is not plain data/);
  }
});
