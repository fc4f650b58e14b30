import type { Logger } from '../support/logger';
import type { Settings } from '../model/settings';
import type { Store } from '../store';
import type { Temporal } from './temporal';
import type { Upkeep } from '../upkeep/upkeep';

/** What each part of the client is given. */
export interface Parts {
  settings: Settings;
  store: Store;
  logger: Logger;
  temporal: Temporal;
  upkeep: Upkeep;
}

/** How many calls to Temporal one operation makes at a time. */
export const TEMPORAL_CONCURRENCY = 8;
/** How long until work that a workflow has is offered again, in case Temporal has lost that workflow. */
export const RECHECK_MS = 5 * 60_000;

/** Goes through a list of the store that is in order of `ref`. */
export async function* readPages<Item extends { ref: number }>(
  limit: number,
  list: (page: { afterRef: number; limit: number }) => Promise<Item[]>,
  signal?: AbortSignal,
): AsyncGenerator<Item[]> {
  for (let afterRef = 0; !signal?.aborted;) {
    const page = await list({ afterRef, limit });
    if (page.length > 0) yield page;
    if (page.length < limit) return;
    afterRef = page.at(-1)!.ref;
  }
}
