// One panel of bars for each job in which Tidemark meets a peer.
import { duration, megabytes } from '../harness/format.js';
import type { Job } from '../harness/types.js';

const PANEL = { width: 470, title: 26, row: 21, gap: 18 };
const [MARGIN, HEADER, LABEL, BAR] = [16, 34, 124, 210];
const COLOURS: Record<string, string> = { Tidemark: '#0969da', Floor: '#d0d7de' };
const PEER_COLOUR = '#8c959f';

function text(x: number, y: number, content: string, attributes = ''): string {
  const plain = content.replaceAll('`', '').replaceAll('&', '&amp;').replaceAll('<', '&lt;');
  return `<text x="${x}" y="${y}"${attributes}>${plain}</text>`;
}

function panel({ name, results }: Job, x: number, y: number): string[] {
  const slowest = Math.max(...Object.values(results).map(({ seconds }) => seconds));
  const bars = Object.entries(results).flatMap(([who, { seconds, peakBytes }], at) => {
    const top = y + PANEL.title + at * PANEL.row;
    const width = Math.max(1, Math.round((seconds / slowest) * BAR));
    const fill = COLOURS[who] ?? PEER_COLOUR;
    return [
      text(x + LABEL - 8, top + 12, who, ' text-anchor="end"'),
      `<rect x="${x + LABEL}" y="${top}" width="${width}" height="16" fill="${fill}"/>`,
      text(x + LABEL + width + 6, top + 12, `${duration(seconds)}, ${megabytes(peakBytes)}`),
    ];
  });
  return [text(x, y + 16, name, ' font-weight="bold"'), ...bars];
}

export function chart(all: Job[]): string {
  const jobs = all.filter(({ results }) => results.Tidemark?.peakBytes !== undefined);
  const caption = 'Median time and peak memory. Shorter is faster. Each panel has its own scale.';
  const shapes = [text(MARGIN, MARGIN + 10, caption, ' fill="#59636e"')];
  let y = HEADER;
  for (let at = 0; at < jobs.length; at += 2) {
    const pair = jobs.slice(at, at + 2);
    shapes.push(...pair.flatMap((job, column) => panel(job, MARGIN + column * PANEL.width, y)));
    const rows = Math.max(...pair.map(({ results }) => Object.keys(results).length));
    y += PANEL.title + rows * PANEL.row + PANEL.gap;
  }
  const size = `width="${2 * (MARGIN + PANEL.width)}" height="${y}"`;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="Helvetica, Arial, sans-serif" font-size="12" fill="#1f2328">`,
    `<rect ${size} fill="#ffffff"/>`,
    ...shapes,
    '</svg>\n',
  ].join('\n');
}
