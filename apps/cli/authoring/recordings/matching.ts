import { isRecord } from '../../../../engine/support/is-record';
import { differences } from '../differences';
import { hashValue, shortData, type Pairs, type RequestIdentity } from './identity';
import type { Exchange } from './recording';
import { PLACEHOLDER } from './redact';

const PAGE_SIZE_NAME = /(limit|size|per_?page|count|max_?results|top)\]?$/i;

/** A missing value was once recorded as a word, and is now not sent. */
const isSent = ([, value]: Pairs[number]): boolean => value !== 'undefined' && value !== 'null';

function toObject(pairs: Pairs): Record<string, string> {
  // A stored request is an object, so it has one value for a repeated name: here all of them, joined.
  const joined = new Map<string, string>();
  for (const [name, value] of pairs.filter(isSent))
    joined.set(name, joined.has(name) ? `${joined.get(name)},${value}` : value);
  return Object.fromEntries(joined);
}

function parseData(data: string | undefined): unknown {
  try {
    return JSON.parse(data!);
  } catch {
    return data;
  }
}

/** A placeholder stands for any value, since a function may hold or compute the secret that it replaced. */
function restoreSecrets(recorded: unknown, actual: unknown): unknown {
  if (typeof recorded === 'string') return PLACEHOLDER.test(recorded) && typeof actual === 'string' ? actual : recorded;
  if (!isRecord(recorded) || !isRecord(actual)) return recorded;
  return Object.fromEntries(Object.entries(recorded).map(([key, value]) => [key, restoreSecrets(value, actual[key])]));
}

function compare(recorded: unknown, actual: unknown, path: string): string[] {
  return differences(restoreSecrets(recorded, actual), actual, path);
}

function compareData(recorded: string | undefined, actual: string | undefined): string[] {
  if (recorded === undefined || recorded === (actual && shortData(actual))) return [];
  // Nango records a form as `{}`.
  if (recorded === '{}' && typeof parseData(actual) !== 'object') return [];
  return compare(parseData(recorded), parseData(actual), 'data');
}

function compareRequests({ request }: Exchange, identity: RequestIdentity): string[] {
  const lowered = (headers: Pairs): object => toObject(headers.map(([name, value]) => [name.toLowerCase(), value]));
  return [
    ...compare(toObject(request?.params ?? []), toObject(identity.params), 'params'),
    ...(request ? compare(lowered(request.headers), lowered(identity.headers), 'headers') : []),
    ...compareData(request?.data, identity.data),
  ];
}

/** The same request, less what may be a page size that a provider's defaults added. */
function withoutPageSize<T extends { params: Pairs }>(request: T): T {
  const isPageSize = ([name, value]: Pairs[number]): boolean => PAGE_SIZE_NAME.test(name) && /^\d+$/.test(value);
  return { ...request, params: request.params.filter((pair) => !isPageSize(pair)) };
}

/** Finds the recorded answers to a request. */
export class Matcher {
  private readonly byEndpoint = new Map<string, Exchange[]>();

  constructor(private readonly exchanges: Exchange[]) {
    for (const exchange of exchanges) {
      const key = `${exchange.method} ${exchange.endpoint}`;
      if (this.byEndpoint.get(key)?.push(exchange) === undefined) this.byEndpoint.set(key, [exchange]);
    }
  }

  /** In the recording's order. There are several only if it holds the same request more than once. */
  match(identity: RequestIdentity, followsLink: boolean): Exchange[] {
    const found = this.matchAmong(this.byEndpoint.get(`${identity.method} ${identity.endpoint}`) ?? [], identity);
    if (found.length > 0 || !followsLink) return found;
    // A followed link has the base URL's path in it or not, depending on where it was resolved.
    const endsWith = (a: string, b: string): boolean => a.endsWith(`/${b}`);
    const alike = this.exchanges.filter(
      ({ method, endpoint }) =>
        method === identity.method && (endsWith(endpoint, identity.endpoint) || endsWith(identity.endpoint, endpoint)),
    );
    return this.matchAmong(alike, identity);
  }

  /**
   * Nango's providers and ours may name a page size differently, or not at all. So a page that Nango recorded also
   * answers a request that differs from it only in having or lacking such a parameter.
   */
  matchAnyPageSize(identity: RequestIdentity): Exchange[] {
    const asked = new Map(identity.params);
    return (this.byEndpoint.get(`${identity.method} ${identity.endpoint}`) ?? []).filter(
      ({ request, ...exchange }) =>
        request?.params.every(([name, value]) => (asked.get(name) ?? value) === value) &&
        compareRequests({ ...exchange, request: withoutPageSize(request) }, withoutPageSize(identity)).length === 0,
    );
  }

  /** Says that a request has no recording, and how the nearest one differs. */
  explain(identity: RequestIdentity): string {
    const label = ({ method, endpoint }: Exchange | RequestIdentity, params: Pairs = []): string =>
      `${method.toUpperCase()} /${endpoint}${params.length > 0 ? `?${new URLSearchParams(params)}` : ''}`;
    const missing = `No recording for ${label(identity, identity.params)}.`;
    if (this.exchanges.length === 0) return `${missing} The recording holds no requests.`;

    const segments = identity.endpoint.split('/');
    const candidates = this.exchanges.map((exchange) => {
      const lines = [
        ...differences(exchange.method, identity.method, 'method'),
        ...differences(`/${exchange.endpoint}`, `/${identity.endpoint}`, 'path'),
        ...compareRequests(exchange, identity),
      ];
      const own = exchange.endpoint.split('/');
      const unshared = Math.max(own.length, segments.length) - own.filter((part, at) => part === segments[at]).length;
      return { exchange, lines, distance: unshared * 100 + lines.length };
    });
    const { exchange, lines } = candidates.reduce((best, next) => (next.distance < best.distance ? next : best));
    return [`${missing} The nearest is ${label(exchange, exchange.request?.params)}:`, ...lines].join('\n  ');
  }

  private matchAmong(candidates: Exchange[], identity: RequestIdentity): Exchange[] {
    const hash = hashValue(identity);
    const tests: ((exchange: Exchange) => boolean)[] = [
      (exchange) => exchange.hash === hash,
      (exchange) => !!exchange.request && compareRequests(exchange, identity).length === 0,
      (exchange) => exchange.bare ?? (!exchange.request && candidates.length === 1 && identity.params.length === 0),
    ];
    for (const test of tests) {
      const found = candidates.filter(test);
      if (found.length > 0) return found;
    }
    return [];
  }
}
