const SEASON = 4;
const WEIGHTS = [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9];
const DAMPINGS = [0.8, 0.9, 0.98];

/** Gives the next `horizon` values of a quarterly series. */
export type Model = (history: readonly number[], horizon: number) => number[];

const mean = (values: readonly number[]): number =>
  values.reduce((sum, value) => sum + value, 0) / values.length;

/** The baseline: each quarter repeats the same quarter of the last year. */
export const seasonalNaive: Model = (history, horizon) =>
  Array.from({ length: horizon }, (_, ahead) => history.at((ahead % SEASON) - SEASON)!);

/** One pass of Holt-Winters smoothing: its squared error one step ahead, and its forecast. */
function smooth(series: number[], horizon: number, settings: number[]) {
  const [alpha, beta, gamma, damping] = settings as [number, number, number, number];
  let level = mean(series.slice(0, SEASON));
  let trend = 0;
  const seasons = series.slice(0, SEASON).map((value) => value - level);
  let squaredError = 0;
  const forecast: number[] = [];
  for (let at = SEASON; at < series.length + horizon; at++) {
    trend *= damping;
    level += trend;
    const expected = level + seasons[at % SEASON]!;
    if (at >= series.length) forecast.push(expected);
    const error = (series[at] ?? expected) - expected;
    squaredError += error ** 2;
    level += alpha * error;
    trend += alpha * beta * error;
    seasons[at % SEASON]! += gamma * (1 - alpha) * error;
  }
  return { squaredError, forecast };
}

/**
 * Holt-Winters with a damped trend and additive seasons. It works on square roots, because counts
 * scatter more as they grow. The settings are those that fit the history best.
 */
export const holtWinters: Model = (history, horizon) => {
  if (history.length < 2 * SEASON) throw new RangeError('The model needs two years of history.');
  const roots = history.map(Math.sqrt);
  const grid = [WEIGHTS, WEIGHTS, WEIGHTS, DAMPINGS].reduce<number[][]>(
    (settings, choices) => settings.flatMap((some) => choices.map((next) => [...some, next])),
    [[]],
  );
  const best = grid
    .map((settings) => smooth(roots, horizon, settings))
    .reduce((a, b) => (b.squaredError < a.squaredError ? b : a));
  return best.forecast.map((root) => Math.max(0, root) ** 2);
};

/** Hides the last `horizon` values from a model, and gives its guesses and mean absolute error. */
export function holdOut(model: Model, series: readonly number[], horizon: number) {
  const guesses = model(series.slice(0, -horizon), horizon);
  const error = mean(series.slice(-horizon).map((value, at) => Math.abs(value - guesses[at]!)));
  return { guesses, error };
}
