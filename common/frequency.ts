import { Cron } from 'croner';
import { SynclineError } from './errors';

/** `text` is the short spelling: `30m` for `every half hour`. Cron expressions are read in UTC. */
export type Frequency = { kind: 'interval'; text: string; ms: number } | { kind: 'cron'; text: string };

const MIN_INTERVAL_MS = 15_000;
const MAX_INTERVAL_DAYS = 3650;

const UNIT_MS = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000 };
const UNITS: [RegExp, number][] = [
  [/^(ms|msecs?|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, UNIT_MS.s],
  [/^(m|mins?|minutes?)$/, UNIT_MS.m],
  [/^(h|hrs?|hours?)$/, UNIT_MS.h],
  [/^(d|days?)$/, UNIT_MS.d],
  [/^(w|weeks?)$/, 7 * UNIT_MS.d],
  [/^months?$/, 30 * UNIT_MS.d],
];
const AMOUNTS: Record<string, number> = { 'half ': 0.5, 'quarter ': 0.25 };
const INTERVAL = /^(?:every )?(half |quarter |\d+(?:\.\d+)? ?)?([a-z]+)$/;

/** What Temporal and croner both read, and read alike: no `L`, `W`, `#` or `?`. */
const CRON_VALUE = String.raw`(\d+|[a-z]{3})`;
const CRON_RANGE = String.raw`(\*(/\d+)?|${CRON_VALUE}(-${CRON_VALUE}(/\d+)?)?)`;
const CRON_FIELD = `${CRON_RANGE}(,${CRON_RANGE})*`;
const CRON = new RegExp(`^(${CRON_FIELD}( ${CRON_FIELD}){4}|@(hourly|daily|weekly|monthly|yearly))$`);

function nextCronTime(expression: string, after: number): number | undefined {
  return new Cron(expression, { timezone: 'UTC' }).nextRun(new Date(after))?.getTime();
}

/** Reads an interval such as `every hour` or `5m`, or a cron expression of five fields. */
export function parseFrequency(given: string): Frequency {
  const refuse = (why: string): never => {
    throw new SynclineError('invalid_frequency', `The frequency ${JSON.stringify(given)} ${why}.`);
  };
  const text = given.trim().toLowerCase().replace(/\s+/g, ' ');

  if (CRON.test(text)) {
    const [, , dayOfMonth = '*', , dayOfWeek = '*'] = text.split(' ');
    // Cron runs on a day that matches either, and Temporal on one that matches both.
    if (dayOfMonth !== '*' && dayOfWeek !== '*') refuse('sets both the day of the month and of the week; set one');
    let next: number | undefined;
    try {
      next = nextCronTime(text, Date.now());
    } catch {
      refuse('has a value out of range; the fields are minute, hour, day of the month, month and day of the week');
    }
    return next === undefined ? refuse('names a date that never comes') : { kind: 'cron', text };
  }

  const [, amount = '1', unit = ''] = INTERVAL.exec(text) ?? [];
  const unitMs = UNITS.find(([spelling]) => spelling.test(unit))?.[1];
  if (unitMs === undefined) {
    return refuse('is neither an interval such as "every hour" or "5m" nor a cron expression such as "0 6 * * 1-5"');
  }
  const exactMs = (AMOUNTS[amount] ?? Number(amount)) * unitMs;
  if (exactMs < MIN_INTERVAL_MS) refuse(`is too short; the least is ${MIN_INTERVAL_MS / 1000} seconds`);
  if (exactMs > MAX_INTERVAL_DAYS * UNIT_MS.d) refuse(`is too long; the most is ${MAX_INTERVAL_DAYS} days`);
  const ms = Math.round(exactMs / 1000) * 1000;
  const [symbol, size] = Object.entries(UNIT_MS).find(([, size]) => ms % size === 0)!;
  return { kind: 'interval', text: `${ms / size}${symbol}`, ms };
}

/** The first time after `after`, before jitter. Intervals count from `startedAt`. */
export function nextTime(frequency: Frequency, startedAt: number, after: number): number {
  if (frequency.kind === 'cron') return nextCronTime(frequency.text, after)!;
  return startedAt + (Math.max(0, Math.floor((after - startedAt) / frequency.ms)) + 1) * frequency.ms;
}
