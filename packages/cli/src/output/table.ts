import stringWidth from 'string-width';
import { printable } from './messages.js';

const GAP = '  ';
/** Columns are left out rather than cut below this width, which holds an ObjectId, a date or a number. */
const NARROWEST = 24;

export interface Column {
  readonly title: string;
  readonly cells: readonly string[];
  readonly alignRight?: boolean;
}

/** Lays columns out in at most `width` terminal cells. Those that do not fit are named in `hidden`. */
export function layOutTable(
  columns: readonly Column[],
  width = Infinity,
  narrowest = NARROWEST,
): { lines: string[]; hidden: string[] } {
  // A huge value is cut before it is measured. No character takes more than a few code units a cell.
  const texts = columns.map(({ title, cells }) =>
    [title, ...cells].map((text) => printable(text.slice(0, width * 8))),
  );
  const natural = texts.map((column) =>
    column.reduce((most, text) => Math.max(most, stringWidth(text)), 1),
  );
  const total = (widths: number[]): number =>
    widths.reduce((sum, each) => sum + each + GAP.length, -GAP.length);
  const capped = (count: number, cap: number): number[] =>
    natural.slice(0, count).map((each) => Math.min(each, cap));

  let count = Math.min(columns.length, width);
  while (count > 1 && total(capped(count, narrowest)) > width) count--;
  let cap = width;
  while (cap > 1 && total(capped(count, cap)) > width) cap--;
  const widths = capped(count, cap);

  const lines = (texts[0] ?? []).map((_, row) =>
    widths
      .map((each, index) => fit(texts[index]![row]!, each, columns[index]!.alignRight))
      .join(GAP)
      .trimEnd(),
  );
  if (count > 0) lines.splice(1, 0, widths.map((each) => '-'.repeat(each)).join(GAP));
  return { lines, hidden: columns.slice(count).map(({ title }) => title) };
}

function fit(text: string, width: number, alignRight = false): string {
  let used = stringWidth(text);
  if (used > width) {
    let kept = '';
    used = 1;
    for (const { segment } of new Intl.Segmenter().segment(text)) {
      if (used + stringWidth(segment) > width) break;
      used += stringWidth(segment);
      kept += segment;
    }
    text = `${kept}…`;
  }
  const padding = ' '.repeat(width - used);
  return alignRight ? padding + text : text + padding;
}

/** The width to fit, or Infinity where the stream is not a terminal. */
export function widthOf(stream: NodeJS.WriteStream): number {
  return stream.isTTY ? stream.columns || 80 : Infinity;
}
