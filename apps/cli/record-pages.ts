/** Reading the records that `syncline records` shows or exports, from either feed. */
import type { Owner } from '../../engine/model/changes';
import { SynclineError } from '../../engine/model/errors';
import type { MirrorSource } from '../../engine/model/mirror-spec';
import type { FeedRecord } from '../../engine/model/writes';
import type { Api } from './api';
import type { FeedPage } from './pages';
import { PAGE_RECORDS, readChanges } from './record-source';
import { connectionHeaders } from './targets';

export interface Selection {
  limit?: number;
  cursor?: string;
  filter?: string;
  modifiedAfter?: string;
  id?: string[];
}

export interface RecordPage {
  /** With `--all`, each has its owner. */
  items: { owner?: Owner; record: FeedRecord }[];
  next_cursor: string | null;
}

/** The feed of all connections takes no conditions but the cursor. */
function prepareFilter({ filter, modifiedAfter, id: ids }: Selection): (record: FeedRecord) => boolean {
  const actions = filter?.toUpperCase().split(',');
  const since = modifiedAfter === undefined ? -Infinity : Date.parse(modifiedAfter);
  if (actions?.some((action) => !['ADDED', 'UPDATED', 'DELETED'].includes(action))) {
    throw new SynclineError('invalid_option', '--filter must list added, updated or deleted.');
  }
  if (Number.isNaN(since))
    throw new SynclineError('invalid_option', '--modified-after must be a time, such as 2030-01-02T03:04:05Z.');
  return ({ id, _nango_metadata: { last_action, last_modified_at } }) =>
    (actions?.includes(last_action) ?? true) && (ids?.includes(id) ?? true) && Date.parse(last_modified_at) >= since;
}

async function readPage(api: Api, source: MirrorSource, selection: Selection): Promise<RecordPage> {
  const { model, integration, connectionId, variant } = source;
  const { cursor, filter, modifiedAfter: modified_after, id: ids, limit } = selection;
  if (connectionId !== undefined) {
    const query = { model, variant, cursor, filter, ids, modified_after, limit };
    const page = await api.call<FeedPage>('GET', '/records', {
      headers: connectionHeaders(integration!, connectionId),
      query,
    });
    return { items: page.records.map((record) => ({ record })), next_cursor: page.next_cursor };
  }
  const isWanted = prepareFilter(selection);
  const { changes, next_cursor, has_more } = await readChanges(api, source, cursor, limit);
  const items = changes.flatMap((change) =>
    change.action !== 'clear' && isWanted(change.record) ? { owner: change, record: change.record } : [],
  );
  return { items, next_cursor: has_more ? next_cursor : null };
}

export async function* readRecordPages(
  api: Api,
  source: MirrorSource,
  selection: Selection,
): AsyncGenerator<RecordPage> {
  let { cursor, limit: left = Infinity } = selection;
  do {
    const page = await readPage(api, source, { ...selection, cursor, limit: Math.min(left, PAGE_RECORDS) });
    yield page;
    left -= page.items.length;
    cursor = page.next_cursor ?? undefined;
  } while (cursor !== undefined && left > 0);
}

/** The records, each with its owner among its fields. */
export function flattenPage({ items }: RecordPage): FeedRecord[] {
  return items.map(({ owner, record }) => {
    const own = owner && {
      _integration: owner.integration,
      _connection_id: owner.connection_id,
      _variant: owner.variant,
    };
    return own ? Object.assign({ ...own, ...record }, own) : record;
  });
}
