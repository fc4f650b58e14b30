import { SynclineError } from '../model/errors';

/** Far above real data, and low enough for the recursive code that validates, hashes and serialises a record. */
export const MAX_JSON_DEPTH = 1000;

/** 2^53 has 16 digits. */
const UNSAFE_DIGITS = 16;

const [QUOTE, BACKSLASH, MINUS, POINT, ZERO, NINE] = Buffer.from('"\\-.09');
const [OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = Buffer.from('[]{}');

const NUMBER = /^-?(0|[1-9]\d*)(?:\.(\d+))?(?:[eE]([+-]?\d+))?$/;

/** What becomes of a number, other than a plain integer, that a double cannot hold. */
export interface NumberOptions {
  /** It is kept as a string. */
  exact?: boolean;
  /** It is rounded, and this is called once for the text. */
  onRounded?(): void;
}

/**
 * Parses JSON with integers beyond 2^53 as strings. Checks that read a small part of the text send ordinary bodies
 * straight to `parse`.
 */
export function parseLosslessJson(
  text: string,
  parse: (text: string) => unknown = JSON.parse,
  { exact = false, onRounded }: NumberOptions = {},
): unknown {
  const long = exact ? [] : listLongNumbers(text);
  const checksDigits = exact || (onRounded !== undefined && long.some(losesDigits));
  const mayBeUnsafe = long.some((number) => skipDigits(number, 0) >= UNSAFE_DIGITS);
  if (!checksDigits && !mayBeUnsafe && !mayNestTooDeep(text)) return parse(text);
  let rounded = false;
  const keepsAsText = (number: string): boolean => {
    if (!checksDigits || rounded || !losesDigits(number)) return false;
    rounded = !exact;
    return exact;
  };
  const value = parse(scan(text, keepsAsText));
  if (rounded) onRounded?.();
  return value;
}

/**
 * What may be numbers of 16 or more characters, since a double holds any 15 digits. Such a run covers one of every 16
 * positions.
 */
function listLongNumbers(text: string): string[] {
  const numbers: string[] = [];
  for (let at = UNSAFE_DIGITS - 1; at < text.length; at += UNSAFE_DIGITS) {
    if (!isInNumber(text.charCodeAt(at))) continue;
    let start = at;
    while (start > 0 && isInNumber(text.charCodeAt(start - 1))) start--;
    while (at < text.length && isInNumber(text.charCodeAt(at))) at++;
    const mayBeNumber = at - start >= UNSAFE_DIGITS && (start === 0 || /[\s:,[-]/.test(text[start - 1]));
    if (mayBeNumber) numbers.push(text.slice(start, (at = skipNumber(text, at))));
  }
  return numbers;
}

/** Whether a JSON number, once parsed and printed, is another number. */
function losesDigits(number: string): boolean {
  if (number.length < UNSAFE_DIGITS && !/e/i.test(number)) return false;
  const printed = String(Number(number));
  return printed !== number && NUMBER.test(number) && normalize(printed) !== normalize(number);
}

/** One spelling for each magnitude: its significant digits, and the place of the first. */
function normalize(number: string): string {
  const [, whole, fraction = '', exponent = '0'] = NUMBER.exec(number) ?? [];
  if (whole === undefined) return number;
  const digits = whole + fraction;
  const first = digits.search(/[1-9]/);
  if (first === -1) return '0';
  let end = digits.length;
  while (digits[end - 1] === '0') end--;
  return `${digits.slice(first, end)}e${whole.length - first + Number(exponent)}`;
}

function mayNestTooDeep(text: string): boolean {
  let opened = 0;
  for (const bracket of '{[') {
    for (let at = text.indexOf(bracket); at !== -1; at = text.indexOf(bracket, at + 1)) {
      if (++opened > MAX_JSON_DEPTH) return true;
    }
  }
  return false;
}

/** Quotes the unsafe integers and the numbers to keep as text, and checks the depth. Text that is not JSON stays so. */
function scan(text: string, keepsAsText: (number: string) => boolean): string {
  const pieces: string[] = [];
  let copied = 0;
  let depth = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) {
      at = skipString(text, at);
    } else if (code === OPEN_LIST || code === OPEN_OBJECT) {
      if (++depth > MAX_JSON_DEPTH) {
        throw new SynclineError(
          'response_too_deep',
          `The response nests deeper than the limit of ${MAX_JSON_DEPTH} levels. Read it with responseType: 'text'.`,
        );
      }
    } else if (code === CLOSE_LIST || code === CLOSE_OBJECT) {
      depth--;
    } else if (isDigit(code) || code === MINUS) {
      let end = skipDigits(text, at + 1);
      if (end - at >= UNSAFE_DIGITS && isUnsafeInteger(text, at, end)) {
        pieces.push(text.slice(copied, at), '"', text.slice(at, end), '"');
        // A fraction of zeros, as decimal types print it, is dropped.
        copied = end = text[end] === '.' ? skipDigits(text, end + 1) : end;
      } else {
        end = skipNumber(text, end);
        if (keepsAsText(text.slice(at, end)) && endsValue(text, end)) {
          pieces.push(text.slice(copied, at), '"', text.slice(at, end), '"');
          copied = end;
        }
      }
      at = end - 1;
    }
  }
  return copied === 0 ? text : pieces.join('') + text.slice(copied);
}

/** Whether a value ends here, after at most a fraction of zeros. */
function endsValue(text: string, at: number): boolean {
  const skipValue = /(?:\.0+)?\s*(?:[,\]}]|$)/y;
  skipValue.lastIndex = at;
  return skipValue.test(text);
}

function skipNumber(text: string, endOfWhole: number): number {
  let end = endOfWhole;
  while (end < text.length && '.eE+-'.includes(text[end])) end = skipDigits(text, end + 1);
  return end;
}

function isUnsafeInteger(text: string, start: number, end: number): boolean {
  const digits = text.slice(start, end);
  return endsValue(text, end) && !/^-?0/.test(digits) && !Number.isSafeInteger(Number(digits));
}

function skipString(text: string, start: number): number {
  for (let at = text.indexOf('"', start + 1); at !== -1; at = text.indexOf('"', at + 1)) {
    let backslashes = 0;
    while (text.charCodeAt(at - 1 - backslashes) === BACKSLASH) backslashes++;
    if (backslashes % 2 === 0) return at;
  }
  return text.length;
}

function skipDigits(text: string, from: number): number {
  let end = from;
  while (end < text.length && isDigit(text.charCodeAt(end))) end++;
  return end;
}

function isDigit(code: number): boolean {
  return code >= ZERO && code <= NINE;
}

function isInNumber(code: number): boolean {
  return isDigit(code) || code === POINT;
}

export function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
