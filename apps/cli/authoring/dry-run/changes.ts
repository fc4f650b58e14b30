import { canonicalJson } from '../../../../engine/model/canonical-json';
import { findDistrust, findExcess } from '../../../../engine/store/deletion/guard';
import type { DeletionOptions } from '../../../../engine/model/manifest';
import type { FeedRecord } from '../../../../engine/model/writes';
import { differences } from '../differences';
import type { Effects } from '../effects';

export interface ModelChanges {
  added: string[];
  updated: { id: string; differences: string[] }[];
  deleted: string[];
  unchanged: number;
  /** What the scan did not see, and why the guard would not let it be deleted. */
  held?: { ids: string[]; reason: string };
}

const isLive = (record: FeedRecord | undefined): record is FeedRecord => record?._nango_metadata.deleted_at === null;
const readPayload = ({ _nango_metadata, ...payload }: FeedRecord): object => payload;

/** What a real run that wrote the same would do to a model's stored records. Only one that succeeded sweeps. */
export async function compareChanges(
  effects: Effects,
  model: string,
  deletes: DeletionOptions,
  succeeded: boolean,
): Promise<ModelChanges> {
  const before = await effects.storedRecords(model);
  const after = await effects.currentRecords(model);
  const changes: ModelChanges = { added: [], updated: [], deleted: [], unchanged: 0 };
  const unseen: string[] = [];
  const setAside = new Set(effects.quarantined.filter((each) => each.model === model).map(({ id }) => id));
  for (const [id, record] of after) {
    const earlier = before.get(id);
    if (!isLive(record)) {
      if (isLive(earlier)) changes.deleted.push(id);
    } else if (!isLive(earlier)) changes.added.push(id);
    else if (earlier === record && setAside.has(id)) changes.unchanged++;
    else if (earlier === record) unseen.push(id);
    else if (canonicalJson(readPayload(earlier)) === canonicalJson(readPayload(record))) changes.unchanged++;
    else
      changes.updated.push({
        id,
        differences: differences(readPayload(earlier), readPayload(record), '', ['was', 'is']),
      });
  }
  if (!succeeded || !effects.swept.has(model) || unseen.length === 0) return changes;

  const scan = {
    doubt: effects.doubts.find((doubt) => (doubt.model ?? model) === model)?.reason,
    sawRecords: effects.batches.some((batch) => batch.model === model && batch.kind === 'save'),
    incremental: effects.incremental,
  };
  const total = [...after.values()].filter(isLive).length;
  const reason =
    findDistrust(scan, deletes) ??
    findExcess(scan, unseen.length, total, deletes) ??
    (deletes.misses === 2 ? 'This sync deletes only what the scan before it missed too.' : undefined);
  if (reason === undefined) return { ...changes, deleted: [...changes.deleted, ...unseen] };
  return { ...changes, held: { ids: unseen, reason } };
}
