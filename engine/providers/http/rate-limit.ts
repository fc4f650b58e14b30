import type { RetryRules } from '../catalogue';
import { decodeBody } from '../decode';
import { valueAt } from '../value-path';
import type { WireResponse } from '../wire';
import { readWaitHint } from './wait-hints';

export interface RateLimit {
  /** How long the server asks us to wait, if it says. */
  delayMs: number | undefined;
}

/** A refusal is short, so real pages are never parsed here. */
export const MAX_REFUSAL_BYTES = 16 * 1024;
/** `Date` has whole seconds and is set before the answer travels, so a smaller difference means nothing. */
const MIN_CLOCK_SKEW_MS = 2000;

const RETRY_AFTER = /(^|-)retry-?(after|in)(-ms|-seconds)?$/;
const RESET = /rate-?limit.*reset/;
const REMAINING = /rate-?limit.*remaining/;

/** Whether a response is a rate limit, however it is signalled. */
export function readRateLimit(response: WireResponse, rules: RetryRules = {}, now = Date.now()): RateLimit | undefined {
  const { status, headers } = response;
  const inBody = matchBody(response, rules);
  if (status < 400 && inBody === undefined) return undefined;

  const named = (declared: string[] = [], pattern: RegExp): string[] =>
    Object.keys(headers).filter((name) => pattern.test(name) || declared.some((own) => own.toLowerCase() === name));
  const isZero = (name: string): boolean => /^\s*(0+(\.0+)?|-\d+)\s*$/.test(String(headers[name]));
  const serverNow = readServerTime(response, now);
  const read = (name: string): number | undefined =>
    readWaitHint(String(headers[name]), serverNow, /-(ms|milliseconds)$/.test(name) ? 1 : 1000);

  // A header that tells when the quota resets comes with every answer, and means a wait only if the quota is used up.
  const retryAfter = named(rules.after, RETRY_AFTER).filter((name) => !/reset/.test(name));
  const resets = named([...(rules.at ?? []), ...(rules.after ?? [])], RESET).filter(
    (name) => !retryAfter.includes(name),
  );
  const policyReset = readPolicyHeader(String(headers.ratelimit ?? ''));
  const isUsedUp =
    (rules.remaining ?? []).some((name) => isZero(name.toLowerCase())) ||
    (status === 403 && (named([], REMAINING).some(isZero) || policyReset !== undefined));
  const asksToWait = retryAfter.length > 0 && (status === 403 || status === 503);
  if (status !== 429 && status !== 420 && inBody === undefined && !isUsedUp && !asksToWait) return undefined;

  const stated = pickLongest([
    ...retryAfter.map(read),
    inBody === undefined ? undefined : readWaitHint(inBody, serverNow),
  ]);
  const applies = (reset: string): boolean => {
    const remaining = reset.replace(/reset(-after|-ms|-in|-at)?/, 'remaining');
    return remaining !== reset && remaining in headers ? isZero(remaining) : stated === undefined;
  };
  return { delayMs: pickLongest([stated, policyReset, ...resets.filter(applies).map(read)]) };
}

/** The `Retry-After` of an answer that is no rate limit, such as a 500 or a 409. */
export function readRetryAfter(response: WireResponse, now = Date.now()): number | undefined {
  return readWaitHint(String(response.headers['retry-after'] ?? ''), readServerTime(response, now));
}

/** The body, if it is short enough to be a refusal and can be read. */
export function readRefusal(response: WireResponse): unknown {
  try {
    return response.body.length > MAX_REFUSAL_BYTES ? undefined : decodeBody(response, undefined, JSON.parse);
  } catch {
    return undefined;
  }
}

/** Undefined unless one of the provider's `in_body` rules matches; then the hint that it holds, or ''. */
function matchBody(response: WireResponse, { in_body: rules }: RetryRules): string | undefined {
  if (!rules) return undefined;
  const data = readRefusal(response);
  for (const { path, value: pattern } of rules) {
    const value = valueAt(data, path);
    if (value == null) continue;
    const text = typeof value === 'object' ? JSON.stringify(value) : String(value);
    if (pattern === undefined && response.status >= 400) return text;
    const match = pattern === undefined ? null : new RegExp(pattern).exec(text);
    if (match) return match[1] ?? '';
  }
  return undefined;
}

/** The IETF's `RateLimit` header, in both drafts: `"burst";r=0;t=30` and `limit=10, remaining=0, reset=30`. */
function readPolicyHeader(header: string): number | undefined {
  const policies = /\bremaining=/.test(header) ? [header] : header.split(',');
  const usedUp = policies.filter((policy) => /\b(r|remaining)=0(?![\d.])/.test(policy));
  return pickLongest(
    usedUp.map((policy) => readWaitHint(/\b(?:t|reset)=([\d.]+)/.exec(policy)?.[1] ?? '', Date.now())),
  );
}

function readServerTime({ headers }: WireResponse, now: number): number {
  const date = Date.parse(String(headers.date));
  return Math.abs(date - now) > MIN_CLOCK_SKEW_MS ? date : now;
}

function pickLongest(delays: (number | undefined)[]): number | undefined {
  const known = delays.filter((delay) => delay !== undefined);
  return known.length === 0 ? undefined : Math.max(...known);
}
