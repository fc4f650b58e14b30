/** Walks the routes that answer with a `next_cursor`. */
import type { FeedRecord } from '../../engine/model/writes';
import type { Api, ApiRequest } from './api';

/** The most that a list gives at once. */
export const MAX_PAGE_ITEMS = 1000;

interface Paged {
  next_cursor: string | null;
}

export interface FeedPage extends Paged {
  records: FeedRecord[];
}

export async function* readPages<Page extends Paged>(
  api: Api,
  path: string,
  { headers, query }: ApiRequest = {},
): AsyncGenerator<Page> {
  for (let cursor = query?.cursor; ;) {
    const page: Page = await api.call<Page>('GET', path, { headers, query: { ...query, cursor } });
    yield page;
    if (page.next_cursor === null) return;
    cursor = page.next_cursor;
  }
}

export async function readAllPages<Page extends Paged>(...args: Parameters<typeof readPages>): Promise<Page[]> {
  const all: Page[] = [];
  for await (const page of readPages<Page>(...args)) all.push(page);
  return all;
}
