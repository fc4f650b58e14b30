/** The canonical form of each data type. A conversion that would lose something is refused. */
import type { DataType } from '../../sdk';
import { canonicalJson } from './canonical-json';
import type { Field } from './entities';
import { parseMoment, type Moment } from './moments';
import { MAX_LISTED } from './errors';

export { parseMoment };

const MAX_QUOTED_CHARS = 60;
const MAX_EXPONENT = 1000;

const DECIMAL = /^([+-]?)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i;
/** A string or a number in JSON text. */
const JSON_SCALAR = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.e+-]*/gi;
/** MySQL's, which many APIs pass on. */
const ZERO_DATE = /^0000-00-00(?:[T ]00:00(?::00(?:\.0+)?)?)? ?(?:Z|[+-]00:?00)?$/;
const TIME_TYPES: DataType[] = ['datetime', 'timestamp', 'date'];
/** The types for which any text is a value. */
const VERBATIM_TYPES: DataType[] = ['string', 'password', 'reference', 'complex', 'child'];

/** Plain notation with no needless zero or sign. */
function toDecimal(value: unknown): string | undefined {
  if (typeof value !== 'number' && typeof value !== 'string') return undefined;
  const [, sign, whole = '', fraction = '', exponent = '0'] = DECIMAL.exec(String(value).trim()) ?? [];
  const digits = whole + fraction;
  if (digits === '' || Math.abs(Number(exponent)) > MAX_EXPONENT) return undefined;
  const point = whole.length + Number(exponent);
  const padded = '0'.repeat(Math.max(0, -point)) + digits.padEnd(point, '0');
  const before = padded.slice(0, Math.max(0, point)).replace(/^0+/, '') || '0';
  let end = padded.length;
  while (end > Math.max(0, point) && padded[end - 1] === '0') end--;
  const after = padded.slice(Math.max(0, point), end);
  const text = after ? `${before}.${after}` : before;
  return sign === '-' && text !== '0' ? `-${text}` : text;
}

function toInteger(value: unknown): number | string | undefined {
  if (Number.isSafeInteger(value)) return value as number;
  const text = toDecimal(typeof value === 'boolean' ? Number(value) : value);
  if (text === undefined || text.includes('.')) return undefined;
  return Number.isSafeInteger(Number(text)) ? Number(text) : text;
}

function toDouble(value: unknown): number | undefined {
  if (Number.isFinite(value)) return value as number;
  const text = toDecimal(value);
  return text !== undefined && toDecimal(Number(text)) === text ? Number(text) : undefined;
}

function toMoment(value: unknown): Moment | undefined {
  const moment = parseMoment(value);
  return moment?.unsure ? undefined : moment;
}

function toDatetime(value: unknown): string | undefined {
  const moment = toMoment(value);
  return moment && new Date(moment.ms).toISOString().replace('Z', `${moment.finer}Z`);
}

/** A whole number is left as it is: only a type that needs to know its unit has to tell it. */
function toTimestamp(value: unknown): number | undefined {
  return Number.isSafeInteger(value) ? (value as number) : toMoment(value)?.ms;
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** Turns the numbers that parsing would round into strings. */
function quoteLongNumbers(json: string): string {
  return json.replace(JSON_SCALAR, (token) =>
    token.startsWith('"') || toDouble(token) !== undefined ? token : `"${token}"`,
  );
}

function toObject(value: unknown): object | undefined {
  const parsed = typeof value === 'string' ? parseJson(value) : value;
  if (typeof parsed !== 'object' || parsed === null) return undefined;
  return typeof value === 'string' && quoteLongNumbers(value) !== value ? undefined : parsed;
}

const BOOLEANS = new Map([
  ...['true', 't', 'yes', 'y', 'on', '1'].map((text) => [text, true] as const),
  ...['false', 'f', 'no', 'n', 'off', '0'].map((text) => [text, false] as const),
]);
const toScalarText = (value: unknown): string | undefined => (typeof value === 'object' ? undefined : String(value));
const toText = (value: unknown): string => toScalarText(value) ?? canonicalJson(value);

/** Each answers `undefined` for a value that is not of its type. */
const CONVERTERS: Record<DataType, (value: unknown) => unknown> = {
  string: toText,
  password: toText,
  picklist: toScalarText,
  reference: toScalarText,
  boolean: (value) => BOOLEANS.get(toText(value).trim().toLowerCase()),
  integer: toInteger,
  decimal: toDecimal,
  double: toDouble,
  datetime: toDatetime,
  timestamp: toTimestamp,
  date: (value) => toMoment(value)?.day,
  object: toObject,
  child: (value) => value,
  complex: (value) => value,
};

export type Coerced = { value: unknown } | { error: string };

function findBrokenLimit({ dataType, length, scale, picklistValues }: Field, value: unknown): string | undefined {
  if (typeof value !== 'string') return undefined;
  if (dataType === 'decimal') {
    const places = value.split('.')[1]?.length ?? 0;
    return scale !== undefined && places > scale ? `has more than ${scale} decimal places` : undefined;
  }
  if (dataType === 'picklist' && picklistValues?.length && !picklistValues.includes(value)) {
    return `is not one of ${picklistValues.slice(0, MAX_LISTED).join(', ')}`;
  }
  const limited = length && (dataType === 'string' || dataType === 'password') && value.length > length;
  return limited && [...value].length > length ? `is longer than ${length} characters` : undefined;
}

function splitItems(value: unknown): unknown[] {
  if (typeof value === 'string' && value.startsWith('[') && Array.isArray(parseJson(value)))
    return parseJson(quoteLongNumbers(value)) as unknown[];
  return Array.isArray(value) ? value : [value];
}

/** Whether this is how a system that has no null for the field's type says "no value". */
function meansNothing({ dataType, isIdField, picklistValues }: Field, value: unknown): boolean {
  if (typeof value !== 'string' || isIdField || VERBATIM_TYPES.includes(dataType)) return value === null;
  const text = value.trim();
  if (dataType === 'picklist') return text === '' && !!picklistValues?.length && !picklistValues.includes(value);
  return /^(null)?$/i.test(text) || (TIME_TYPES.includes(dataType) && ZERO_DATE.test(text));
}

function isNothing(field: Field, value: unknown): boolean {
  return meansNothing(field, value) || (value === '' && field.isMultiValueField === true);
}

function convert(field: Field, value: unknown, check: boolean, secret: boolean): Coerced {
  const refuse = (item: unknown, why: string): Coerced => {
    const quoted = secret ? 'The value' : `The value ${canonicalJson(item).slice(0, MAX_QUOTED_CHARS)}`;
    return { error: `${quoted} for "${field.apiName}" ${why}.` };
  };
  const type = field.isIdField ? 'string' : field.dataType;
  const items: unknown[] = [];
  for (const item of field.isMultiValueField ? splitItems(value) : [value]) {
    const converted = meansNothing(field, item) ? null : CONVERTERS[type](item);
    if (converted === undefined) return refuse(item, `cannot become ${/^[io]/.test(type) ? 'an' : 'a'} ${type}`);
    const broken = check && findBrokenLimit(field, converted);
    if (broken) return refuse(item, broken);
    items.push(converted);
  }
  if (!field.isMultiValueField) return { value: items[0] };
  return { value: type === 'picklist' || type === 'reference' ? [...new Set(items)].sort() : items };
}

/** The value as `field` takes it, or why it cannot. `undefined` means leave alone, and `null` clear. */
export function coerce(field: Field, value: unknown, secret = field.dataType === 'password'): Coerced {
  if (value === undefined) return { value };
  if (!isNothing(field, value)) return convert(field, value, true, secret);
  return field.nillable ? { value: null } : { error: `The required field "${field.apiName}" has no value.` };
}

/** A value that a system holds, in the form in which it is compared. One that is not of its own type stays as it is. */
export function canonical(field: Field, value: unknown): unknown {
  if (value === undefined) return value;
  if (isNothing(field, value)) return null;
  const converted = convert(field, value, false, true);
  return 'value' in converted ? converted.value : value;
}

export function sameValue(a: unknown, b: unknown): boolean {
  return a === b || (typeof a === 'object' && typeof b === 'object' && canonicalJson(a) === canonicalJson(b));
}

export function isBlank(value: unknown): boolean {
  if (typeof value === 'string') return value.trim() === '';
  return value == null || (Array.isArray(value) && value.length === 0);
}
