import { isRecord } from '../../support/is-record';
import type { ProxyConfiguration } from '../../../sdk';
import { valueAt } from '../value-path';
import type { Reply, Signals, Total } from './signals';
import type { PagingOptions } from './options';

const POSITION =
  /(^|[^a-z])(page([_-]?(number|no))?|offset|skip|start([_-]?(at|index))?|from)\]?$|(cursor|token|marker|after|before|page_info|(since|max|min)_id)\]?$/i;
const COUNTS_FROM_ONE = /page|index|position/i;

/** What a walk has read, to be weighed at its end against what the API said of the list. */
export class Tally {
  private last: { signals: Signals; isCaughtUp: boolean } | undefined;
  private readonly read = { items: 0, pages: 0 };
  /** The lowest of each total, since the list may grow or shrink while it is read. */
  private readonly totals = new Map<string, Total>();

  /** `before` is how many items lie before the walk. One that goes on from a saved position cannot know. */
  constructor(before: number | undefined) {
    this.read.items = before ?? Infinity;
    this.read.pages = before === 0 ? 0 : Infinity;
  }

  /** Notes a page. Some servers name a next page whatever they hold, so the pointer of one that `isCaughtUp` is void. */
  add(signals: Signals, count: number, isCaughtUp: boolean): void {
    // A walk that begins in the middle of the list cannot be compared with any total.
    if (this.read.pages === 0 && signals.hasPrevious()) this.read.items = this.read.pages = Infinity;
    this.last = { signals, isCaughtUp };
    this.read.items += count;
    this.read.pages++;
    for (const total of signals.listTotals()) {
      if (total.count < (this.totals.get(total.where)?.count ?? Infinity)) this.totals.set(total.where, total);
    }
  }

  /** Takes back pages that the server only served again. */
  discard(pages: unknown[][]): void {
    for (const items of pages) this.read.items -= items.length;
    this.read.pages -= pages.length;
  }

  /** Leaves nothing to weigh, unless a page follows. */
  dismiss(): void {
    this.last = undefined;
  }

  /** Why the list is not whole, now that the walk has come to its end. */
  findShortfall(): string | undefined {
    if (!this.last) return undefined;
    const { signals, isCaughtUp } = this.last;
    const more = signals.findMore();
    if (more) return `its last page says that there is more (see ${more})`;
    const isDone = signals.saysDone();
    const next = isDone || isCaughtUp ? undefined : signals.findNext();
    if (next) return `its last page points to another (see ${next})`;
    const total = [...this.totals.values()].find(
      ({ unit, count, named }) => count > this.read[unit] && (named || !isDone),
    );
    return (
      total && `the API counts ${total.count} ${total.unit} (see ${total.where}) and gave ${this.read[total.unit]}`
    );
  }
}

/** A function may take the whole body as its page. With no list in that, no total can be above the count. */
export function countItems(items: unknown): number {
  if (Array.isArray(items)) return items.length;
  const lists = Object.entries(isRecord(items) ? items : {}).flatMap(([key, value]) =>
    key !== 'errors' && Array.isArray(value) ? [value.length] : [],
  );
  return lists.length === 0 ? Infinity : lists.reduce((sum, length) => sum + length);
}

/** Whether the walk itself could see the pointer of an empty page, or has no use for one. */
export function knowsPosition({ data, headers }: Reply, options: PagingOptions): boolean {
  if (options.type === 'offset') return true;
  if (options.type === 'link' && options.link_rel_in_response_header && headers?.link) return true;
  const path = options.type === 'link' ? options.link_path_in_response_body : options.cursor_path_in_response;
  return path !== undefined && (path.includes('[-1]') || Boolean(valueAt(data, path)));
}

/** How many items lie before a walk's first request, if that can be told. */
export function countSkipped(config: ProxyConfiguration, options: Partial<PagingOptions>): number | undefined {
  if (options.type !== 'offset') return namesPosition(config, options) ? undefined : 0;
  const start = Number(options.offset_start_value ?? 0);
  if (options.offset_calculation_method === 'per-page') return start <= 1 ? 0 : undefined;
  return start > 0 && COUNTS_FROM_ONE.test(options.offset_name_in_request ?? '') ? start - 1 : start;
}

function namesPosition({ endpoint, params, data }: ProxyConfiguration, options: Partial<PagingOptions>): boolean {
  const query = /\?(.*)/s.exec(String(endpoint))?.[1];
  return [query, params, data]
    .flatMap((values) => listValues(values))
    .some(([name, value]) => {
      const text = String(value ?? '');
      if (text === '' || text === '0' || (text === '1' && COUNTS_FROM_ONE.test(name))) return false;
      if (name === options.cursor_name_in_request) return true;
      // A time, as in `updated_after`, filters the list, and its total with it.
      const isTime = /(ed|time|date).?(after|before|from)/i.test(name) || /^\d{4}-\d\d-\d\d/.test(text);
      return POSITION.test(name) && !isTime && !/per.?page$/i.test(name);
    });
}

function listValues(values: unknown, prefix = '', depth = 0): [string, unknown][] {
  if (typeof values === 'string' || Object.prototype.toString.call(values) === '[object URLSearchParams]')
    return [...new URLSearchParams(String(values))];
  if (!isRecord(values) || ArrayBuffer.isView(values) || depth > 2) return [];
  return Object.entries(values).flatMap(([name, value]): [string, unknown][] => {
    if (isRecord(value)) return listValues(value, `${prefix}${name}.`, depth + 1);
    return typeof value === 'object' ? [] : [[prefix + name, value]];
  });
}
