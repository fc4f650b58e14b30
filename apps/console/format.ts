import { clip, plural } from '../../engine/support/text';

export { clip, plural };

const MAX_ID_CHARS = 40;
const UNITS = [
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['min', 60_000],
  ['s', 1000],
] as const;

const numbers = new Intl.NumberFormat('en');
const compact = new Intl.NumberFormat('en', { notation: 'compact' });
const clock = { hour: '2-digit', minute: '2-digit', hourCycle: 'h23' } as const;
const MOMENTS = {
  full: new Intl.DateTimeFormat('en', { dateStyle: 'medium', timeStyle: 'long', hourCycle: 'h23' }),
  day: new Intl.DateTimeFormat('en', { month: 'short', day: 'numeric', ...clock }),
  second: new Intl.DateTimeFormat('en', { month: 'short', day: 'numeric', ...clock, second: '2-digit' }),
  minute: new Intl.DateTimeFormat('en', clock),
  exact: new Intl.DateTimeFormat('en', { ...clock, second: '2-digit', fractionalSecondDigits: 3 }),
};

export const formatNumber = (value: number): string => numbers.format(value);
export const formatCompact = (value: number): string => compact.format(value);
export const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);
export const clipId = (id: string): string => clip(id, MAX_ID_CHARS);
export const capitalize = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);

/** In the browser's time zone. */
export const formatMoment = (time: string, style: keyof typeof MOMENTS): string =>
  MOMENTS[style].format(new Date(time));

/** In its largest unit alone, such as `3 h`. */
export function formatRoughly(ms: number): string {
  const [unit, size] = UNITS.find(([, size]) => ms >= size) ?? UNITS[3];
  return `${Math.floor(ms / size)} ${unit}`;
}

export function formatDuration(ms: number): string {
  if (ms < 1000) return `${Math.max(0, Math.round(ms))} ms`;
  if (ms < 60_000) return `${(ms / 1000).toFixed(1)} s`;
  const rest = ms % UNITS.find(([, size]) => ms >= size)![1];
  return rest < 1000 ? formatRoughly(ms) : `${formatRoughly(ms)} ${formatRoughly(rest)}`;
}

/** From an hour up in two units, since `1 h` for a wait of almost two would mislead. */
export function formatWait(ms: number): string {
  return ms < 3_600_000 ? formatRoughly(ms) : formatDuration(ms - (ms % 60_000));
}

export function formatBytes(bytes: number): string {
  if (bytes < 1000) return `${bytes} B`;
  return bytes < 1e6 ? `${(bytes / 1000).toFixed(1)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}

export function fullName({ name, variant }: { name: string; variant: string }): string {
  return variant === 'base' ? name : `${name}::${variant}`;
}
