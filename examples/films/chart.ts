/** One line of the chart. `start` counts quarters from the first year. */
export interface Line {
  label: string;
  color: string;
  start: number;
  values: readonly number[];
  dashed?: boolean;
}

export interface Chart {
  title: string;
  credit: string;
  firstYear: number;
  lines: readonly Line[];
  /** The lower panel starts at this quarter. */
  detailFrom: number;
}

const WIDTH = 900;
const [LEFT, RIGHT] = [56, WIDTH - 28];
const PANEL_HEIGHT = 190;
const COUNT_STEP = 20;

const escape = (words: string): string => words.replace(/[&<>]/g, (c) => `&#${c.charCodeAt(0)};`);

const text = (x: number, y: number, words: string | number, style = ''): string =>
  `<text x="${x.toFixed(1)}" y="${y.toFixed(1)}" ${style}>${escape(String(words))}</text>`;

function stroke(points: number[][], { color, dashed }: Pick<Line, 'color' | 'dashed'>, width = 2) {
  const path = points.map((point) => point.map((n) => n.toFixed(1)).join()).join(' ');
  const dashes = dashed ? ' stroke-dasharray="5 3"' : '';
  return `<polyline points="${path}" fill="none" stroke="${color}" stroke-width="${width}" stroke-linejoin="round"${dashes}/>`;
}

function panel({ lines, firstYear }: Chart, from: number, top: number, heading: string): string[] {
  const end = Math.max(...lines.map(({ start, values }) => start + values.length));
  const most = COUNT_STEP * Math.ceil(Math.max(1, ...lines.flatMap((l) => l.values)) / COUNT_STEP);
  const x = (at: number): number => LEFT + ((at - from) / (end - from)) * (RIGHT - LEFT);
  const y = (films: number): number => top + PANEL_HEIGHT * (1 - films / most);
  const rule = (...points: number[][]): string => stroke(points, { color: '#e2e2e2' }, 1);

  const parts = [text(LEFT, top - 12, heading, 'font-weight="bold"')];
  for (let films = 0; films <= most; films += COUNT_STEP) {
    parts.push(rule([LEFT, y(films)], [RIGHT, y(films)]));
    parts.push(text(LEFT - 8, y(films) + 4, films, 'text-anchor="end"'));
  }
  for (let at = from; at <= end; at += end - from > 60 ? 20 : 4) {
    parts.push(rule([x(at), top], [x(at), y(0) + 4]));
    parts.push(text(x(at), y(0) + 18, firstYear + at / 4, 'text-anchor="middle"'));
  }
  for (const line of lines) {
    // A count stands in the middle of its quarter.
    const points = line.values.map((films, at) => [x(line.start + at + 0.5), y(films)]);
    parts.push(stroke(points.slice(Math.max(0, from - line.start)), line));
  }
  return parts;
}

/** The lines as an SVG image: all of them above, and their last years below. */
export function drawChart(chart: Chart): string {
  const legend = chart.lines.flatMap((line, at) => {
    const [x, y] = [LEFT + (at % 2) * 300, 58 + (at >> 1) * 20];
    const sample = [x, x + 26].map((end) => [end, y - 4]);
    return [stroke(sample, line), text(x + 34, y, line.label)];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} 630" role="img" font-family="Helvetica, Arial, DejaVu Sans, sans-serif" font-size="13" fill="#333">`,
    `<title>${escape(chart.title)}</title>`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    text(LEFT, 30, chart.title, 'font-size="18" font-weight="bold"'),
    ...legend,
    ...panel(chart, 0, 122, 'Films per quarter, all years'),
    ...panel(chart, chart.detailFrom, 382, 'The last years in detail'),
    text(LEFT, 618, chart.credit, 'font-size="11" fill="#666"'),
    '</svg>\n',
  ].join('\n');
}
