import { valueAt } from '../value-path';
import { findBasePath, findLink, resolveLink } from './links';
import { readPage, saysMore } from './page';
import type { PagingValues } from './paging-values';
import { MAX_EMPTY_PAGES, Trail, endAbnormally, endShort, invalidPagination, type Walk } from './walk';
import type { PageResponse } from './options';
import type { ProxyConfiguration } from '../../../sdk';

export async function* walkByLink(walk: Walk, values: PagingValues): AsyncGenerator<unknown[]> {
  if (!walk.options.link_rel_in_response_header && !walk.options.link_path_in_response_body) {
    throw invalidPagination(
      'Pagination of type link needs paginate.link_rel_in_response_header or paginate.link_path_in_response_body.',
    );
  }
  const links = new Trail();
  let url: string | undefined;
  let basePath: string | undefined;
  let emptyPages = 0;

  function toRequest(link: string | undefined): ProxyConfiguration {
    const request = values.toRequest();
    if (link === undefined) return request;
    delete request.params;
    return { ...request, endpoint: link };
  }

  for (let pageNumber = 1; ; pageNumber++) {
    const response = await walk.walker.request(toRequest(url), url !== undefined);
    const page = readPage(response, walk);
    if ('problem' in page) return endAbnormally(walk, pageNumber, page.problem);

    const link = findNextLink(response, walk);
    emptyPages = page.items.length === 0 ? emptyPages + 1 : 0;
    basePath ??= findBasePath(response.url, String(walk.config.endpoint));
    const next = typeof link === 'string' ? resolveLink(link, response.url, basePath) : undefined;
    if (next !== undefined && next !== url && walk.options.prefetch) walk.walker.prefetch?.(toRequest(next), true, 1);
    yield page.items;
    await walk.options.on_page?.({ nextPageParam: typeof link === 'string' ? link : undefined, response });

    if (!link || (typeof link === 'object' && Object.keys(link).length === 0)) {
      if (!saysMore(response.data, '')) return;
      return endShort(walk, pageNumber, 'points to more pages but has no next link');
    }
    if (next === undefined) return endAbnormally(walk, pageNumber, 'has a next link that is not an HTTP URL');
    const isRevisit = links.revisits(next);
    if (next === url && emptyPages > 0 && !saysMore(response.data, '')) return;
    if ((isRevisit || emptyPages > 0) && saysMore(response.data, '') === false) return;
    if (isRevisit) {
      const end = next === url && emptyPages > 0 ? endShort : endAbnormally;
      return end(walk, pageNumber, 'links to a page that was already read, so the links go round');
    }
    if (emptyPages > MAX_EMPTY_PAGES) {
      return endAbnormally(walk, pageNumber, `is empty, as were the ${MAX_EMPTY_PAGES} before it, and has a next link`);
    }
    url = next;
  }
}

function findNextLink({ headers, data }: PageResponse, { options }: Walk): unknown {
  const { link_rel_in_response_header: relation, link_path_in_response_body: path } = options;
  const inHeader = relation && headers?.link ? findLink(String(headers.link), relation) : undefined;
  const link = inHeader ?? (path ? valueAt(data, path) : undefined);
  return typeof link === 'string' ? link.trim() || undefined : link;
}
