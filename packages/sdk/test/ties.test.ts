import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Ties } from '../src/marks/ties.js';

const key = (id: number) => Buffer.from(String(id));
const span = (from: number, to: number) => Array.from({ length: to - from }, (_, i) => from + i);

function tiesOf(ids: number[]): Promise<Ties> {
  async function* chunks() {
    for (let at = 0; at < ids.length; at += 10_000) yield ids.slice(at, at + 10_000).map(key);
  }
  return Ties.collect(chunks());
}

/** The ids of `now` that a stored summary of `before` lacks. */
async function added(before: number[], now: number[]): Promise<number[] | undefined> {
  const summary = JSON.parse(JSON.stringify((await tiesOf(before)).summary()));
  const admit = (await tiesOf(now)).split(summary)?.added.admitOnce();
  return admit && now.filter((id) => admit(key(id)));
}

test('a million ties take no more room than five thousand', async () => {
  const size = async (count: number) =>
    JSON.stringify((await tiesOf(span(0, count))).summary()).length;
  expect(await size(5000)).toBeLessThan(44_000);
  expect(await size(1_000_000)).toBeLessThan(44_000);
});

test('a sketch lists a thousand changes', async () => {
  expect(await added(span(0, 20_000), span(400, 20_600))).toEqual(span(20_000, 20_600));
});

test('a sketch says so when it cannot tell', async () => {
  expect(await added(span(0, 5000), span(0, 9000))).toBeUndefined();
});

test.each([0, 4200])('equal rows count separately, beside %i others', async (others) => {
  const ids = fc.array(fc.nat(5), { maxLength: 12 });
  const property = fc.asyncProperty(ids, ids, async (before, now) => {
    const left = [...before];
    const expected = now.filter((id) => !left.includes(id) || !left.splice(left.indexOf(id), 1));
    const rest = span(10, 10 + others);
    expect((await added([...before, ...rest], [...now, ...rest]))?.sort()).toEqual(expected.sort());
  });
  await fc.assert(property, { seed: 6, numRuns: others ? 8 : 100 });
});
