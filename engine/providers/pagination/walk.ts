import { SynclineError } from '../../model/errors';
import type { ProxyConfiguration } from '../../../sdk';
import type { Tally } from './tally';
import type { PageResponse, PagingOptions } from './options';

/** How a walk reaches the world. */
export interface Walker {
  /** The provider's `paginate` block. */
  defaults: object | undefined;
  /**
   * Throws when the request fails. With `followsLink`, `config.endpoint` is an absolute link from the server.
   * A `confirming` request only checks that a short page was the last, so `isPastTheEnd` statuses are no failure.
   */
  request(config: ProxyConfiguration, followsLink: boolean, options?: { confirming: boolean }): Promise<PageResponse>;
  /** Sends a request that `request` is expected to be asked for, unless `max` such are waiting already. */
  prefetch?(config: ProxyConfiguration, followsLink: boolean, max: number): void;
  /** The walk is about to end although the API has not said that it is done. */
  abnormal(reason: string): void;
  /** The API says that the list is not whole. Without this, as in a run that release 0.1.0 began, no tally is kept. */
  notWhole?(reason: string): void;
}

export interface Walk {
  config: ProxyConfiguration;
  options: PagingOptions;
  walker: Walker;
  tally?: Tally;
}

/** Filtered scans serve long stretches of empty pages; a stream that has caught up serves them for ever. */
export const MAX_EMPTY_PAGES = 200;

/** How servers answer an offset beyond their last item, when not with an empty page. */
export function isPastTheEnd(status: unknown): boolean {
  return status === 400 || status === 404 || status === 416 || status === 422;
}

/** An endpoint as messages name it: a query or a user name may be a secret. */
export function nameEndpoint({ endpoint }: Pick<ProxyConfiguration, 'endpoint'>): string {
  return String(endpoint)
    .replace(/[?#].*/s, '')
    .replace(/\/\/[^/]*@/, '//');
}

export function endAbnormally({ config, walker, tally }: Walk, pageNumber: number, problem: string): void {
  tally?.dismiss();
  walker.abnormal(`Pagination of ${nameEndpoint(config)} stopped early: page ${pageNumber} ${problem}.`);
}

/** For an end that would be clean, but for a sign of more pages. The tally weighs that sign. */
export function endShort(walk: Walk, pageNumber: number, problem: string): void {
  if (!walk.tally) endAbnormally(walk, pageNumber, problem);
}

export function requireOption({ options }: Walk, name: keyof PagingOptions): string {
  const value = options[name];
  if (typeof value === 'string' && value !== '') return value;
  throw invalidPagination(`Pagination of type ${options.type} needs paginate.${name}.`);
}

export function invalidPagination(message: string): SynclineError {
  return new SynclineError('invalid_pagination', message);
}

/** The positions that a walk has been to, in bounded memory: the latest ones, and one anchor for longer circles. */
export class Trail {
  private static readonly RECENT = 1000;
  private readonly recent = new Set<string>();
  private anchor: string | undefined;
  private steps = 0;

  /** Notes a position, and says whether the walk had been there. */
  revisits(position: string): boolean {
    if (this.recent.has(position) || position === this.anchor) return true;
    this.recent.add(position);
    if (this.recent.size > Trail.RECENT) this.recent.delete(this.recent.values().next().value as string);
    // Brent's method: an anchor that moves at each power of two lands inside any circle.
    if (Number.isInteger(Math.log2(++this.steps))) this.anchor = position;
    return false;
  }
}
