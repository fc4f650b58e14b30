import { unescape } from 'node:querystring';
import { SynclineError } from '../../model/errors';
import { maskSecrets } from '../../support/secrets';

/** A URL whose path and query are kept as text, since `URL` would encode parts of them anew. */
export interface Target {
  origin: string;
  path: string;
  /** Without the question mark. */
  query: string;
}

const SECRET_PARAM =
  /([?&][^=&]*(?:key|secret|passw(?:or)?d|signature|sig|credential|auth|(?<!page_?|next_?|sync_?)token)=)[^&]*/gi;

/** Encodes only what a request line cannot carry, so nothing is encoded twice. */
export function parseTarget(url: string): Target {
  const [, root, path, query = ''] = /^(https?:\/\/[^/?#\\]+)([^?#]*)(?:\?([^#]*))?/i.exec(url.trim()) ?? [];
  if (root === undefined || !URL.canParse(root)) {
    throw new SynclineError('invalid_url', 'The address is not a URL that begins with http:// or https://.');
  }
  return {
    origin: new URL(root).origin,
    path: encodeIllegal(path.startsWith('/') ? path : `/${path}`),
    query: encodeIllegal(query),
  };
}

export function formatUrl({ origin, path, query }: Target): string {
  return query === '' ? origin + path : `${origin}${path}?${query}`;
}

/** For logs: without the account's secrets, and without the value of any parameter that is named like one. */
export function formatMaskedUrl(target: Target, secrets: string[]): string {
  return maskSecrets(formatUrl(target), secrets).replace(SECRET_PARAM, '$1***');
}

/** A query or form with `pairs` in place of its parameters of the same names. The rest stays as written. */
export function withParams(query: string, pairs: [string, string][]): string {
  if (pairs.length === 0) return query;
  const names = pairs.map(([name]) => name);
  const kept = withoutParams(query, names);
  return `${kept}${kept === '' ? '' : '&'}${new URLSearchParams(pairs)}`;
}

export function withoutParams(query: string, names: string[]): string {
  if (query === '' || names.length === 0) return query;
  const isKept = (pair: string): boolean => !names.includes([...new URLSearchParams(pair).keys()][0]);
  return query.split('&').filter(isKept).join('&');
}

/** Whether two origins are one host, on default ports, the first with TLS and the second without. */
export function isSecureTwin(secure: string, plain: string): boolean {
  return plain.startsWith('http://') && secure === `https://${plain.slice('http://'.length)}`;
}

export function encodeIllegal(text: string): string {
  return text.replace(/[^\x21\x23-\x3b\x3d\x3f-\x7e]+/g, (run) => encodeURIComponent(Buffer.from(run).toString()));
}

/** RFC 3986's encoding, on which signatures are built: all but letters, digits and `-._~`. */
export function encodeStrictly(text: string): string {
  const encoded = encodeURIComponent(Buffer.from(text).toString());
  return encoded.replace(/[!'()*]/g, (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`);
}

export function basicAuth(username: unknown, password: unknown): string {
  return `Basic ${Buffer.from(`${username ?? ''}:${password ?? ''}`).toString('base64')}`;
}

/** The header for a URL's user and password, if it has any. */
export function readUserInfo({ username, password }: URL): { authorization?: string } {
  return username || password ? { authorization: basicAuth(unescape(username), unescape(password)) } : {};
}
