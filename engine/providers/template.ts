import { createHash, createHmac, createPublicKey, randomUUID, sign } from 'node:crypto';
import dayjs, { type ManipulateType } from 'dayjs';
import advancedFormat from 'dayjs/plugin/advancedFormat';
import utc from 'dayjs/plugin/utc';
import { SynclineError } from '../model/errors';
import { isRecord } from '../support/is-record';
import { readPrivateKey } from './private-key';
import { valueAt } from './value-path';

dayjs.extend(utc);
dayjs.extend(advancedFormat);

type Scope = Record<string, unknown>;
/** Spells a placeholder's value, given the text that stands before it. */
type Escape = (value: string, name: string, before: string) => string;

export interface Filled {
  /** A placeholder that has no value stays as it was written. */
  text: string;
  /** The names of those placeholders. */
  missing: string[];
}

const FUNCTIONS = new Map<string, (text: string) => string>([
  ['base64', (text) => Buffer.from(text).toString('base64')],
  ['sha256Hex', (text) => createHash('sha256').update(text).digest('hex')],
  ['sha256Base64', (text) => createHash('sha256').update(text).digest('base64')],
  ['fingerprint', fingerprintKey],
  ['lowerCase', (text) => text.trim().toLowerCase()],
  ['upperCase', (text) => text.trim().toUpperCase()],
  // Where a GitHub with this API does its OAuth: an Enterprise Server, a site under ghe.com, or github.com.
  [
    'githubSite',
    (api) =>
      /^(.+)\/api\/v3\/*$/.exec(api)?.[1] ??
      (/\.ghe\.com\/*$/.test(api) ? api.replace('//api.', '//').replace(/\/+$/, '') : 'https://github.com'),
  ],
]);

/** The last comma of the template parts the text from the key. */
const KEYED_FUNCTIONS = new Map<string, (text: string, key: string) => string>([
  ['hmacSha1Hex', (text, key) => createHmac('sha1', key).update(text).digest('hex')],
  ['ed25519Sign', (text, key) => sign(null, Buffer.from(text), readPrivateKey(key)).toString('base64')],
]);

/** One scope has one `${random}` and one `${now}`, since a signature must cover the very values that are sent. */
const drawn = new WeakMap<Scope, { random: string; now: number }>();

/** Fills `${...}` placeholders. Of `A || B`, the first that is complete is used. A value is never read as a template. */
export function fillTemplate(template: string, scope: Scope): Filled {
  return fillFirstComplete(template, (alternative) => fillPlaceholders(alternative, scope));
}

/** The entries of a map of templates that can be filled; the others are left out. */
export function fillEach(templates: Record<string, string> = {}, scope: Scope): [string, string][] {
  return Object.entries(templates).flatMap(([name, template]) => {
    const { text, missing } = fillTemplate(template, scope);
    return missing.length === 0 ? [[name, text] as [string, string]] : [];
  });
}

/** As `fillEach`, for templates at any depth. What is not text stays as it is. */
export function fillMembers(templates: Record<string, unknown>, scope: Scope): Record<string, unknown> {
  const fill = (value: unknown): unknown[] => {
    if (Array.isArray(value)) return [value.flatMap(fill)];
    if (typeof value !== 'string') return [isRecord(value) ? fillMembers(value, scope) : value];
    const { text, missing } = fillTemplate(value, scope);
    return missing.length === 0 ? [text] : [];
  };
  return Object.fromEntries(
    Object.entries(templates).flatMap(([name, value]) => fill(value).map((each) => [name, each])),
  );
}

/** Encodes a value in a query, and a credential in a path. Configuration may be a whole stretch of a host or a path. */
export const escapeInUrl: Escape = (value, name, before) =>
  before.includes('?') || (!/^connection_?config\./i.test(name) && /^(https?:\/\/[^/]*)?\//.test(before))
    ? encodeURIComponent(Buffer.from(value).toString())
    : value;

/** Fills a URL, which must come out complete. `what` names it in errors. */
export function fillUrl(template: string, scope: Scope, what: string, escape?: Escape): URL {
  const { text, missing } = fillFirstComplete(template, (alternative) => {
    requireHostLabels(alternative, scope);
    // A setting that is a whole URL is often pasted with a slash at its end.
    const [, origin, rest] = /^(\$\{[^}]*\}(?=\/))?(.*)$/s.exec(alternative) as RegExpExecArray;
    const [start, end] = [fillPlaceholders(origin ?? '', scope), fillPlaceholders(rest, scope, escape)];
    return { text: start.text.trim().replace(/\/+$/, '') + end.text, missing: [...start.missing, ...end.missing] };
  });
  if (missing.length > 0) {
    const field = missing[0].replace('connectionConfig', 'connection_config');
    throw new SynclineError('missing_connection_config', `${what} needs ${field}, which the connection lacks.`);
  }
  if (/^https?:\/\//i.test(text) && URL.canParse(text)) return new URL(text);
  throw new SynclineError('invalid_url', `${what} is not a URL that begins with http:// or https://.`);
}

/** With `evil.test/` for its value, `https://${subdomain}.acme.test` would send credentials to another host. */
function requireHostLabels(template: string, scope: Scope): void {
  const authority = /^https?:\/\/((?:\$\{[^}]*\}|[^/?#])*)/i.exec(template)?.[1] ?? '';
  for (const [, name] of authority.matchAll(/\$\{([^}]*)\}(?=[^:])/g)) {
    if (/^[\w.-]*$/.test(lookUp(name, scope) ?? '')) continue;
    throw new SynclineError(
      'invalid_connection_config',
      `${name.replace('connectionConfig', 'connection_config')} is part of a host name, so it can hold only letters, digits, dots and dashes.`,
    );
  }
}

function fillFirstComplete(template: string, fill: (alternative: string) => Filled): Filled {
  if (!template.includes('${') || !template.includes('||')) return fill(template);
  let first: Filled | undefined;
  for (const alternative of template.split('||')) {
    const filled = fill(alternative.trim());
    if (filled.missing.length === 0) return filled;
    first ??= filled;
  }
  return first as Filled;
}

export function fillPlaceholders(template: string, scope: Scope, escape?: Escape): Filled {
  const missing: string[] = [];
  let text = '';
  let at = 0;
  for (let start = template.indexOf('${'); start !== -1; start = template.indexOf('${', at)) {
    const end = findClosingBrace(template, start);
    if (end === -1) break;
    const expression = template.slice(start + 2, end);
    const value = evaluate(expression, scope, missing);
    text += template.slice(at, start);
    text += value === undefined ? template.slice(start, end + 1) : (escape?.(value, expression, text) ?? value);
    at = end + 1;
  }
  return { text: text + template.slice(at), missing };
}

function evaluate(expression: string, scope: Scope, missing: string[]): string | undefined {
  const [, name, argument] = /^(\w+)\((.*)\)$/s.exec(expression) ?? [];
  const apply = FUNCTIONS.get(name);
  if (apply) {
    const inner = fillPlaceholders(argument, scope);
    missing.push(...inner.missing);
    return inner.missing.length === 0 ? apply(inner.text) : undefined;
  }
  const applyKey = KEYED_FUNCTIONS.get(name);
  if (applyKey && argument.includes(',')) {
    const comma = argument.lastIndexOf(',');
    const [text, key] = [argument.slice(0, comma), argument.slice(comma + 1).trim()].map((part) =>
      fillPlaceholders(part, scope),
    );
    missing.push(...text.missing, ...key.missing);
    return text.missing.length + key.missing.length === 0 ? applyKey(text.text, key.text) : undefined;
  }
  const value = lookUp(expression, scope);
  if (value === undefined) missing.push(expression);
  return value;
}

function lookUp(name: string, scope: Scope): string | undefined {
  if (name === 'random') return draw(scope).random;
  const time = /^now(?:([+-]\d+):([a-zA-Z]+))?(?::(.*))?$/s.exec(name);
  if (time) {
    const [, amount = 0, unit = 'ms', format] = time;
    const moment = dayjs.utc(draw(scope).now).add(Number(amount), unit as ManipulateType);
    // A lone Z stays as it is: it means the same as +00:00, which a query would not carry.
    return format === undefined
      ? moment.toISOString()
      : moment.format(format.replace(/\[[^\]]*\]|Z+/g, (token) => (token === 'Z' ? '[Z]' : token)));
  }
  const value = valueAt(scope, name.trim());
  if (value === '') return /^connection_?config\./i.test(name) ? undefined : '';
  return value == null || typeof value === 'object' ? undefined : String(value);
}

function draw(scope: Scope): { random: string; now: number } {
  if (!drawn.has(scope)) drawn.set(scope, { random: randomUUID(), now: Date.now() });
  return drawn.get(scope)!;
}

function fingerprintKey(privateKey: string): string {
  const publicHalf = createPublicKey(readPrivateKey(privateKey)).export({ type: 'spki', format: 'der' });
  return `SHA256:${createHash('sha256').update(publicHalf).digest('base64')}`;
}

function findClosingBrace(template: string, start: number): number {
  let depth = 0;
  for (let at = start + 1; at < template.length; at++) {
    if (template[at] === '{') depth++;
    else if (template[at] === '}' && --depth === 0) return at;
  }
  return -1;
}
