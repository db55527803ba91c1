import { redact, TidemarkError } from '@tidemark/sdk';
import { inCommandLineTerms } from './command-line-terms.js';

export const CLEAR_LINE = '\r\x1b[K';

/** Whether stderr can show a line that is drawn again and again. */
export function isInteractive(): boolean {
  return process.stderr.isTTY && process.env.TERM !== 'dumb';
}

/** Escapes what a terminal would act on: control characters, line breaks and changes of direction. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu, (char) =>
    char < ' '
      ? JSON.stringify(char).slice(1, -1)
      : `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** Writes one line for people to stderr, over any progress bar. */
export function note(line: string): void {
  process.stderr.write(`${isInteractive() ? CLEAR_LINE : ''}${printable(redact(line))}\n`);
}

export function warn(message: string): void {
  note(`Warning: ${message}`);
}

/** A warning that cannot wait for the job's result, so `--json` gets it on stderr too. */
export function warnOfSource(warning: string, { json }: { json?: boolean }, source?: string): void {
  if (json) note(JSON.stringify({ source, warning }));
  else warn(source === undefined ? warning : `${source}: ${warning}`);
}

/** Writes data to stdout, and waits until it has been taken. */
export function print(data: string | Uint8Array): Promise<void> {
  return new Promise((resolve, reject) => {
    process.stdout.write(data, (cause) => {
      if (!cause) return resolve();
      const details = { closedPipe: (cause as NodeJS.ErrnoException).code === 'EPIPE' };
      reject(
        new TidemarkError('WRITE_FAILED', `Cannot write to standard output: ${cause.message}.`, {
          cause,
          details,
        }),
      );
    });
  });
}

/** A count with its noun, such as "1 row" or "12,000 rows". */
export function counted(count: number, noun: string): string {
  return `${grouped(count)} ${noun}${count === 1 ? '' : 's'}`;
}

export function grouped(count: number): string {
  return String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ',');
}

interface Losses {
  readonly rowsDropped: number;
  readonly valuesNulled: number;
  readonly rowsIgnored?: number;
  readonly valuesConverted?: number;
}

/** What a lenient read or write left out or changed, in words. */
export function lossesOf({
  rowsDropped,
  valuesNulled,
  rowsIgnored,
  valuesConverted,
}: Losses): string[] {
  return [
    rowsDropped && `${counted(rowsDropped, 'row')} dropped`,
    rowsIgnored && `${counted(rowsIgnored, 'row')} ignored`,
    valuesNulled && `${counted(valuesNulled, 'value')} made null`,
    valuesConverted && `${counted(valuesConverted, 'value')} converted`,
  ].filter((loss) => typeof loss === 'string');
}

export function noteAll(notices: readonly string[]): void {
  for (const notice of new Set(notices)) note(`Note: ${inCommandLineTerms(notice)}`);
}

/** Notices for JSON output, with flags in the place of options. */
export function noticesAsTyped(notices: readonly string[]): string[] {
  return notices.map((notice) => inCommandLineTerms(notice));
}
