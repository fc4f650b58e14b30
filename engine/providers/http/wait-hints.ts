/** A daily quota is the longest wait that is taken at its word, so that a wild value cannot shut a connection for good. */
export const MAX_WAIT_MS = 24 * 3_600_000;

/** No delay is this long (31 years), and no instant this early (2001). */
const FIRST_EPOCH_SECOND = 1e9;
export const UNIT_MS: Record<string, number> = {
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: 86_400_000,
  w: 604_800_000,
};
const DURATION =
  /(\d+(?:\.\d+)?) ?(ms|milli(?:second)?s?|s(?:ec(?:ond)?s?)?|m(?:in(?:ute)?s?)?|h(?:(?:ou)?rs?)?|d(?:ays?)?)(?![a-z])/g;
const MONTH = '(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)';
const ZONE = '(?: ?(?:gmt|utc|z))?(?: ?[+-]\\d\\d:?\\d\\d)?';
const DATE = new RegExp(
  [
    `\\d{4}-\\d\\d-\\d\\d[t ]\\d\\d:\\d\\d(?::\\d\\d(?:\\.\\d+)?)?${ZONE}`,
    `\\d\\d?[ -]${MONTH}[ -]\\d{2,4} \\d\\d:\\d\\d:\\d\\d${ZONE}`,
    `${MONTH} +\\d\\d? \\d\\d:\\d\\d:\\d\\d \\d{4}`,
    `${MONTH} \\d\\d? \\d{4} \\d\\d:\\d\\d:\\d\\d${ZONE}`,
  ].join('|'),
  'gi',
);

/**
 * How many milliseconds a hint asks for, or undefined if it cannot be read or lies in the past. Its form says whether
 * it is a delay or an instant, since APIs send either under the same header names. Of several values the longest wins.
 *
 * `serverNow` is the time on the clock that instants refer to, and `unitMs` the unit of a delay that names none.
 */
export function readWaitHint(hint: string, serverNow: number, unitMs = 1000): number | undefined {
  const delays: number[] = [];
  const rest = hint.slice(0, 1000).replace(DATE, (date) => {
    const hasZone = /(gmt|utc|z|[+-]\d\d:?\d\d)$/i.test(date);
    const iso = /^\d{4}-/.test(date)
      ? date
          .toUpperCase()
          .replace(' ', 'T')
          .replace(/ ?(UTC|GMT)$/, 'Z')
          .replace(/ |UTC|GMT/g, '')
      : undefined;
    delays.push(Date.parse(iso ? iso + (hasZone ? '' : 'Z') : date + (hasZone ? '' : ' GMT')) - serverNow);
    return '';
  });

  for (const item of rest.toLowerCase().split(',')) {
    const text = item.split(';')[0].replaceAll('"', '').trim();
    if (/^\+?(\d+\.?\d*|\.\d+)(e\+?\d+)?$/.test(text)) {
      const value = Number(text);
      delays.push(value < FIRST_EPOCH_SECOND ? value * unitMs : toEpochMs(value) - serverNow);
    } else if (text !== '' && /^(pt)?\s*$/.test(text.replace(DURATION, ''))) {
      const readUnit = (unit: string): number => UNIT_MS[/^(ms|milli)/.test(unit) ? 'ms' : unit[0]];
      delays.push(
        [...text.matchAll(DURATION)].reduce((sum, [, count, unit]) => sum + Number(count) * readUnit(unit), 0),
      );
    }
  }
  const usable = delays.filter((delay) => delay >= 0 && Number.isFinite(delay));
  return usable.length === 0 ? undefined : Math.min(Math.ceil(Math.max(...usable)), MAX_WAIT_MS);
}

/** From epoch seconds, milliseconds, microseconds or nanoseconds. */
export function toEpochMs(value: number): number {
  let ms = value * 1000;
  while (ms >= FIRST_EPOCH_SECOND * 1e6 && Number.isFinite(ms)) ms /= 1000;
  return ms;
}
