import { readCode } from '../../model/errors';
import { valueAt } from '../value-path';
import { readPage, saysMore, signPage } from './page';
import type { PagingValues } from './paging-values';
import { MAX_EMPTY_PAGES, Trail, endAbnormally, endShort, requireOption, type Walk } from './walk';
import type { PageResponse } from './options';

export async function* walkByCursor(walk: Walk, values: PagingValues): AsyncGenerator<unknown[]> {
  const name = requireOption(walk, 'cursor_name_in_request');
  const path = requireOption(walk, 'cursor_path_in_response');
  const cursors = new Trail();
  // A scroll keeps one cursor while the server holds the position, so under one cursor it is the pages that must differ.
  const scrolledPages = new Trail();
  let cursor = toCursor(values.get(name));
  if (cursor !== undefined) cursors.revisits(String(cursor));
  let emptyPages = 0;

  for (let pageNumber = 1; ; pageNumber++) {
    let response: PageResponse;
    try {
      response = await walk.walker.request(values.toRequest(), false);
    } catch (error) {
      if (emptyPages > 0 && readCode(error) === 'NO_RECORDING') return;
      throw error;
    }
    const page = readPage(response, walk);
    if ('problem' in page) return endAbnormally(walk, pageNumber, page.problem);

    const found = valueAt(response.data, path);
    const next = toCursor(found);
    const staysPut = next !== undefined && String(next) === String(cursor);
    const isOnlyPage = cursor === undefined && next === undefined;
    const hasMore = (isOnlyPage && showsMore(walk, response, page.items.length)) || saysMore(response.data, path);

    if (page.items.length > 0) {
      if (staysPut && hasMore !== false && scrolledPages.revisits(`${next} ${signPage(page.items)}`)) {
        return endAbnormally(walk, pageNumber, 'repeats the cursor and the items of an earlier page');
      }
      emptyPages = 0;
      // A scroll's position moves with each request, so it is never asked ahead of the loop.
      if (next !== undefined && !staysPut && hasMore !== false) values.prefetch(name, next);
      yield page.items;
      await walk.options.on_page?.({ nextPageParam: next, response });
      if (staysPut && hasMore === false) return;
    } else if (hasMore === false || (staysPut && !hasMore)) {
      return;
    } else if (next !== undefined && ++emptyPages > MAX_EMPTY_PAGES) {
      return endAbnormally(walk, pageNumber, `is empty, as were the ${MAX_EMPTY_PAGES} before it, and has a cursor`);
    }

    if (next === undefined) {
      const isUnusable = found === true || (typeof found === 'object' && Object.keys(found ?? {}).length > 0);
      if (!hasMore && (!isUnusable || hasMore === false)) return;
      const problem = `points to more pages but has no string or number at "${path}"; check cursor_path_in_response`;
      return (isUnusable ? endAbnormally : endShort)(walk, pageNumber, problem);
    }
    if (staysPut ? page.items.length === 0 : cursors.revisits(String(next))) {
      const problem = 'gives a cursor that was already followed, so the cursors go round';
      return (staysPut ? endShort : endAbnormally)(walk, pageNumber, problem);
    }
    values.set(name, (cursor = next));
  }
}

/** Whether a first page shows, where the options say to look, that it is not the whole list. */
function showsMore({ options }: Walk, { data }: PageResponse, count: number): boolean {
  const { more_path_in_response: morePath, total_path_in_response: totalPath } = options;
  if (morePath && valueAt(data, morePath) === true) return true;
  return totalPath ? Number(valueAt(data, totalPath)) > count : false;
}

function toCursor(value: unknown): string | number | undefined {
  return typeof value === 'number' || (typeof value === 'string' && value.trim() !== '') ? value : undefined;
}
