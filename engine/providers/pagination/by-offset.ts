import { readCode } from '../../model/errors';
import { valueAt } from '../value-path';
import { readPage, saysMore, signPage } from './page';
import type { PagingValues } from './paging-values';
import { endAbnormally, endShort, invalidPagination, isPastTheEnd, requireOption, type Walk } from './walk';
import type { PageResponse } from './options';

/** A source may hold duplicates, so one page that equals the last does not yet show that the offset is ignored. */
const MAX_REPEATED_PAGES = 2;

export async function* walkByOffset(walk: Walk, values: PagingValues): AsyncGenerator<unknown[]> {
  const { options } = walk;
  const name = requireOption(walk, 'offset_name_in_request');
  const method = options.offset_calculation_method ?? 'by-response-size';
  if (method !== 'by-response-size' && method !== 'per-page') {
    throw invalidPagination("paginate.offset_calculation_method must be 'by-response-size' or 'per-page'.");
  }
  let offset = Number(options.offset_start_value ?? 0);
  if (!Number.isFinite(offset)) throw invalidPagination('paginate.offset_start_value must be a number.');

  // A short page is the last one, or the server caps the page size. Only the next request can tell, and `on_page` is
  // not called for a last page, so its call waits until then.
  let shortPage: { nextPageParam: number; response: PageResponse } | undefined;
  let lastCount = 0;
  let lastSignature: string | undefined;
  const repeats: unknown[][] = [];

  for (let pageNumber = 1; ; pageNumber++) {
    values.set(name, values.inBody ? offset : String(offset));
    const response = await (shortPage ? confirmEnd(walk, values) : walk.walker.request(values.toRequest(), false));
    if (response === 'unrecorded') return;
    if (response === 'refused') {
      if (!saysMore(shortPage?.response.data, '')) return;
      return endShort(walk, pageNumber, 'was refused, although the page before it points to more');
    }
    const page = readPage(response, walk);
    if ('problem' in page) return endAbnormally(walk, pageNumber, page.problem);
    const count = page.items.length;
    if (count === 0) {
      yield* repeats;
      if (!saysMore(response.data, '')) return;
      return endShort(walk, pageNumber, 'is empty but points to more pages');
    }

    const signature = signPage(page.items);
    if (signature === lastSignature) {
      if (repeats.push(page.items) > MAX_REPEATED_PAGES) {
        walk.tally?.discard(repeats);
        // Past the end, some servers serve their last page again.
        if (shortPage && !saysMore(response.data, '')) return;
        const end = shortPage ? endShort : endAbnormally;
        return end(walk, pageNumber, `repeats the pages before it, so the server ignores "${name}"`);
      }
    } else {
      lastSignature = signature;
      if (shortPage) await options.on_page?.(shortPage);
      // A page of the usual size tells where the next ones begin. A short one is most likely the last.
      const isUsual = count >= Number(options.limit) || count === lastCount || (pageNumber === 1 && !options.limit);
      for (
        let ahead = 1;
        isUsual && saysMore(response.data, '') !== false && ahead <= (options.prefetch ?? 0);
        ahead++
      ) {
        const position = offset + ahead * (method === 'per-page' ? 1 : count);
        values.prefetch(name, values.inBody ? position : String(position));
      }
      lastCount = count;
      yield* repeats.splice(0);
      yield page.items;
      const progress = { nextPageParam: offset, response };
      shortPage = count < Number(options.limit) ? progress : undefined;
      if (shortPage && saysMore(response.data, '') === false) return;
      if (!shortPage) await options.on_page?.(progress);
    }
    offset += method === 'per-page' ? 1 : count;
  }
}

/** The page after a short one, or why there is none. */
async function confirmEnd({ walker }: Walk, values: PagingValues): Promise<PageResponse | 'refused' | 'unrecorded'> {
  try {
    const response = await walker.request(values.toRequest(), false, { confirming: true });
    return isPastTheEnd(response.status) || response.data === '' ? 'refused' : response;
  } catch (error) {
    const status = valueAt(error, 'response.status') ?? valueAt(error, 'status');
    if (readCode(error) === 'NO_RECORDING') return 'unrecorded';
    if (isPastTheEnd(status) && valueAt(error, 'name') !== 'SynclineError') return 'refused';
    throw error;
  }
}
