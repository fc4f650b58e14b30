import type { ProxyConfiguration } from '../../sdk';
import { walkByCursor } from './pagination/by-cursor';
import { walkByLink } from './pagination/by-link';
import { walkByOffset } from './pagination/by-offset';
import { PagingValues } from './pagination/paging-values';
import { checkSignalOptions } from './pagination/signals';
import { Tally, countSkipped } from './pagination/tally';
import { invalidPagination, nameEndpoint, type Walk, type Walker } from './pagination/walk';
import type { PagingOptions } from './pagination/options';

export type { PageResponse } from './pagination/options';
export { isPastTheEnd, type Walker } from './pagination/walk';

const MAX_PREFETCH = 100;
const WALKS = new Map([
  ['cursor', walkByCursor],
  ['link', walkByLink],
  ['offset', walkByOffset],
]);

/** Yields each page's items until the API says that it is done. Any other end is reported to the walker. */
export async function* paginate(config: ProxyConfiguration, walker: Walker): AsyncGenerator<unknown[]> {
  const options = { ...walker.defaults, ...config?.paginate } as PagingOptions;
  const type = String(options.type).toLowerCase();
  const walkPages = WALKS.get(type);
  if (!walkPages) {
    const found = options.type === undefined ? 'The provider has no default' : `"${options.type}" is not one of them`;
    throw invalidPagination(`Set paginate.type to cursor, link or offset. ${found}.`);
  }
  const { prefetch = 0 } = options;
  if (!(Number.isInteger(prefetch) && prefetch >= 0 && prefetch <= MAX_PREFETCH)) {
    throw invalidPagination(`paginate.prefetch must be a whole number from 0 to ${MAX_PREFETCH}.`);
  }
  const walk: Walk = { config, options: { ...options, type }, walker };
  if (walker.notWhole) {
    checkSignalOptions(options);
    walk.tally = new Tally(countSkipped(config, walk.options));
  }
  const values = new PagingValues(walk);
  try {
    yield* walkPages(walk, values);
    // A function's own `break` never comes here.
    const shortfall = walk.tally?.findShortfall();
    if (shortfall) walker.notWhole?.(`The list at ${nameEndpoint(config)} is not whole: ${shortfall}.`);
  } finally {
    values.restore();
  }
}
