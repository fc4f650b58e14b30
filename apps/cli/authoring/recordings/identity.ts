import { hash } from 'node:crypto';
import type { WireBody, WireRequest } from '../../../../engine/providers/wire';

export type Pairs = [name: string, value: string][];

/** What makes two requests the same one, by the rules of Nango's recordings, whose hashes must stay valid. */
export interface RequestIdentity {
  method: string;
  /** Percent-encoded, without a leading slash. */
  endpoint: string;
  params: Pairs;
  headers: Pairs;
  data?: string;
}

const MAX_UNHASHED_DATA_CHARS = 1000;
const IGNORED_HEADERS = new Set(
  (
    'authorization user-agent accept-encoding retries host connection-id provider-config-key nango-is-sync ' +
    'nango-is-script nango-is-dry-run nango-activity-log-id content-length accept base-url-override retry-on ' +
    'forward-headers-on-redirect'
  ).split(' '),
);
const DEFAULT_CONTENT_TYPE = /^(application\/json$|undefined$|application\/x-www-form-urlencoded)/i;

export function sortPairs(pairs: Pairs): Pairs {
  return pairs.sort(([a], [b]) => (a < b ? -1 : Number(a > b)));
}

/** An endpoint as a URL. A relative one gets an origin that does not exist. */
export function toUrl(endpoint: string): URL {
  const isAbsolute = /^https?:\/\//i.test(endpoint) && URL.canParse(endpoint);
  return new URL(isAbsolute ? endpoint : `https://recording.invalid/${endpoint.replace(/^\/+/, '')}`);
}

export function readPath(endpoint: string): string {
  return toUrl(endpoint).pathname.replace(/^\/(proxy\/)?/, '');
}

export function significantHeaders(headers: Pairs): Pairs {
  const kept = new Map<string, Pairs[number]>();
  for (const [given, value] of headers) {
    const name = given.replace(/^nango-proxy-/i, '');
    const key = name.toLowerCase();
    if (IGNORED_HEADERS.has(key) || (key === 'content-type' && DEFAULT_CONTENT_TYPE.test(value))) continue;
    if (!kept.has(key)) kept.set(key, [name, value]);
  }
  return sortPairs([...kept.values()]);
}

function readBodyText(body: WireBody): string {
  const base64 = (bytes: Uint8Array): string => Buffer.from(bytes).toString('base64');
  if (body.kind === 'bytes') return base64(body.bytes);
  if (body.kind !== 'parts') return body.text;
  const parts = body.parts.map(({ name, value }) => [name, typeof value === 'string' ? value : base64(value)]);
  return JSON.stringify(Object.fromEntries(parts));
}

export function shortData(text: string): string {
  return text.length > MAX_UNHASHED_DATA_CHARS ? `sha1:${hash('sha1', text)}` : text;
}

/** `data` is whole here, and shortened only in the hash. */
export function identify({ method, endpoint, params, headers = {}, body }: WireRequest): RequestIdentity {
  const query = toUrl(endpoint).searchParams;
  if (typeof params === 'string') for (const [name, value] of new URLSearchParams(params)) query.append(name, value);
  else for (const [name, value] of Object.entries(params ?? {})) query.set(name, String(value));
  return {
    method: method.toLowerCase(),
    endpoint: readPath(endpoint),
    params: sortPairs([...query]),
    headers: significantHeaders(Object.entries(headers)),
    data: body && readBodyText(body),
  };
}

export function hashValue({ method, endpoint, params, headers, data }: RequestIdentity): string {
  return hash('sha1', JSON.stringify({ method, endpoint, params, headers, data: data && shortData(data) }));
}
