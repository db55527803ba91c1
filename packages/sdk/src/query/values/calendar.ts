import type { DateUnit } from '../expression/functions.js';
import { invalidQuery } from '../invalid-query.js';

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
/** The calendar repeats after 400 years, which lets `Date` serve beyond its own range. */
const CYCLE = 146_097 * DAY;
const LAST_DATE = 8.64e15;
const MOST_CACHED_DAYS = 100_000;

const modulo = (value: number, size: number): number => ((value % size) + size) % size;

/** Milliseconds that a zone's clocks are ahead of UTC at an instant. */
export type ZoneOffset = (time: number) => number;

function offsetFormat(timeZone: string): Intl.DateTimeFormat {
  try {
    return new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' });
  } catch {
    throw invalidQuery(
      `${JSON.stringify(timeZone)} is not a time zone. Use an IANA name such as "Europe/Paris".`,
    );
  }
}

/** The usual spelling of a zone's name. Throws if there is no such zone. */
export const zoneName = (timeZone: string): string =>
  timeZone === 'UTC' ? timeZone : offsetFormat(timeZone).resolvedOptions().timeZone;

export function zoneOffset(timeZone: string): ZoneOffset {
  if (timeZone === 'UTC') return () => 0;
  const format = offsetFormat(timeZone);
  const lookUp = (time: number): number => {
    const text = format.format(Math.max(-LAST_DATE, Math.min(LAST_DATE, time)));
    const [, sign, hours = 0, minutes = 0, seconds = 0] =
      /GMT(?:([+−-])(\d+):(\d+)(?::(\d+))?)?/.exec(text)!;
    const size = Number(hours) * HOUR + Number(minutes) * MINUTE + Number(seconds) * 1000;
    return sign === '+' ? size : -size;
  };
  // Intl is slow, so it is asked per row only on the days when the offset changes.
  const days = new Map<number, number | null>();
  return (time) => {
    const day = Math.floor(time / DAY);
    let offset = days.get(day);
    if (offset === undefined) {
      if (days.size > MOST_CACHED_DAYS) days.clear();
      const first = lookUp(day * DAY);
      offset = first === lookUp((day + 1) * DAY - 1) ? first : null;
      days.set(day, offset);
    }
    return offset ?? lookUp(time);
  };
}

const dateOf = (clock: number): Date => new Date(modulo(clock, CYCLE));
const startOfWeek = (clock: number): number => clock - modulo(clock + 3 * DAY, 7 * DAY);

/** The start of the run of `months` months that holds a clock reading. */
function startOfMonths(clock: number, months: number): number {
  const date = dateOf(clock);
  const month = date.getUTCMonth();
  return clock - date.getTime() + Date.UTC(date.getUTCFullYear(), month - (month % months));
}

/** The parts of a clock reading, which is an instant plus its zone's offset. */
export const DATE_PARTS = {
  year: (clock) => dateOf(clock).getUTCFullYear() + 400 * Math.floor(clock / CYCLE),
  quarter: (clock) => Math.floor(dateOf(clock).getUTCMonth() / 3) + 1,
  month: (clock) => dateOf(clock).getUTCMonth() + 1,
  week(clock) {
    // An ISO week belongs to the year of its Thursday.
    const thursday = startOfWeek(clock) + 3 * DAY;
    return Math.floor((thursday - startOfMonths(thursday, 12)) / (7 * DAY)) + 1;
  },
  day: (clock) => dateOf(clock).getUTCDate(),
  hour: (clock) => Math.floor(modulo(clock, DAY) / HOUR),
} satisfies Record<string, (clock: number) => number>;

const STARTS: Record<DateUnit, (clock: number) => number> = {
  year: (clock) => startOfMonths(clock, 12),
  quarter: (clock) => startOfMonths(clock, 3),
  month: (clock) => startOfMonths(clock, 1),
  week: startOfWeek,
  day: (clock) => clock - modulo(clock, DAY),
  hour: (clock) => clock - modulo(clock, HOUR),
  minute: (clock) => clock - modulo(clock, MINUTE),
};

export const DATE_UNITS = Object.keys(STARTS);

export function truncate(time: number, unit: DateUnit, offsetAt: ZoneOffset): number {
  const offset = offsetAt(time);
  const start = STARTS[unit](time + offset);
  // An hour that the clocks repeat stays two hours.
  if (unit === 'hour' || unit === 'minute') return start - offset;
  // A midnight that happens twice is the first; one that is skipped is the moment of the jump.
  const before = offsetAt(start - DAY);
  if (offsetAt(start - before) === before) return start - before;
  const after = offsetAt(start + DAY);
  return offsetAt(start - after) === after ? start - after : start - before;
}

const ISO_TIME =
  /^(\d{4}-\d\d-\d\d)(?:[T ]((?:[01]\d|2[0-3]):[0-5]\d)(?::([0-5]\d)(?:\.(\d{1,9}))?)?(?:Z|([+-](?:[01]\d|2[0-3]))(?::?([0-5]\d))?)?)?$/;

/** An ISO 8601 date, or date and time, in milliseconds. Without an offset it is in UTC. */
export function parseTime(text: string): number | null {
  const match = ISO_TIME.exec(text);
  if (!match) return null;
  const [, date, clock = '00:00', seconds = '00', fraction = '', hours, minutes = '00'] = match;
  const zone = hours ? `${hours}:${minutes}` : 'Z';
  // Date.parse would roll 30 February over into March.
  if (new Date(date!).getUTCDate() !== Number(date!.slice(8))) return null;
  return Date.parse(`${date}T${clock}:${seconds}.${fraction.padEnd(3, '0').slice(0, 3)}${zone}`);
}
