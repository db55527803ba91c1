import { expect, test } from 'vitest';
import { holdOut, holtWinters, seasonalNaive } from './forecast.js';

test('the baseline repeats the last year', () => {
  expect(seasonalNaive([9, 1, 2, 3, 4], 6)).toEqual([1, 2, 3, 4, 1, 2]);
});

test('the error is measured on values that the model has not seen', () => {
  const { guesses, error } = holdOut(seasonalNaive, [1, 2, 3, 4, 2, 5], 2);
  expect({ guesses, error }).toEqual({ guesses: [1, 2], error: 2 });
});

test('the model follows a trend and a season that the baseline cannot', () => {
  const series = Array.from({ length: 42 }, (_, at) => (5 + at / 10 + [0, 1, -1, 2][at % 4]) ** 2);
  const baseline = holdOut(seasonalNaive, series, 8).error;
  expect(holdOut(holtWinters, series, 8).error).toBeLessThan(baseline / 3);
});
