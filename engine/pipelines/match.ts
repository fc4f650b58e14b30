/** Finding a record's counterpart among those that the other side already has. */
import { canonicalJson } from '../model/canonical-json';
import { isBlank } from '../model/coerce';
import { valueOf } from '../model/entities';
import { otherSide, type Side } from '../model/pipeline-spec';
import type { MatchKeys, RecordKey } from '../store/pipelines/pipeline-types';
import { pickMapped, type Mapped } from './convert';
import { fetchNow } from './send';
import { findForeign } from './sharing';
import type { PageWork } from './page-work';

const normalizeMatch = (value: unknown): string =>
  (typeof value === 'object' ? canonicalJson(value) : String(value))
    .trim()
    .normalize('NFC')
    .toUpperCase()
    .toLowerCase();

/** Of a record's match values, as the side that is searched holds them. An empty value matches nothing. */
export function hashMatch(work: PageWork, values: Mapped): string | undefined {
  const parts = work.track.mapping.match.map(({ key }) => values[key]);
  return parts.length === 0 || parts.some(isBlank) ? undefined : work.digest(parts.map(normalizeMatch));
}

export function hashKey(work: PageWork, key: unknown): string | undefined {
  return isBlank(key) ? undefined : work.digest(['key', key]);
}

/** Brings the index up to date with these records of the store's copy. */
export async function indexRecords(work: PageWork, side: Side, ids: string[]): Promise<void> {
  const keyField = work.track.mapping.spec.keyField[side];
  for (const { id, values = {} } of (await work.track.copies[side].get(ids)).values()) {
    const matchHash = hashMatch(work, pickMapped(work, side, values));
    work.index({ side, id, matchHash, keyHash: keyField && hashKey(work, valueOf(values, keyField)) });
  }
}

/** A record of the other side that exists, and what stands in the way of linking it. */
export interface Hit extends RecordKey {
  /** The record that it is linked to already. */
  linkedTo?: string;
  /** It is itself the origin of a create whose outcome is not known. */
  unsettled: boolean;
  /** It waits for a person to say which record it is. */
  ambiguous: boolean;
  /** A read has shown it, as of this time, and the lookup did not find it: it has gone since, or the lookup lags. */
  unconfirmedAt?: number;
  /** Of its match values as the lookup gave them. */
  matchHash?: string;
  /** It belongs to another customer. */
  foreign?: boolean;
}

/** Those of these records that are not known to be gone, each with its state. */
export async function inspectHits(work: PageWork, side: Side, ids: string[]): Promise<Map<string, Hit>> {
  if (ids.length === 0) return new Map();
  const { ledger } = work.cycle.store;
  const { ref, copies } = work.track;
  const other = otherSide(side);
  const links = new Map((await ledger.getLinks(ref, side, ids)).map((link) => [link.ids[side]!, link]));
  const partners = await copies[other].get([...links.values()].flatMap((link) => link.ids[other] ?? []));
  const intents = new Set((await ledger.getIntents(ref, side, ids)).map(({ id }) => id));
  const tasks = new Map((await ledger.getTasks(ref, side, ids)).map((task) => [task.id, task]));
  const [fetched, stored] = [await fetchNow(work, side, ids), await copies[side].get(ids)];

  const hits = new Map<string, Hit>();
  for (const id of ids) {
    const [link, copy, task] = [links.get(id), stored.get(id), tasks.get(id)];
    // A record that we created is in the index before it is in the copy.
    const known = copy ? copy.values && copy.changedAt > (link?.gone[side] ?? -1) : link && !link.gone[side];
    const values = fetched?.get(id);
    if (!values && !known) continue;
    const partner = link?.ids[other] ?? undefined;
    const deleted = partner !== undefined && partners.has(partner) && !partners.get(partner)!.values;
    const free = !link || link.gone[other] || link.gone[side] || (deleted && link.writtenAt[other] === undefined);
    const ambiguous = task?.operation === 'link' && task.status === 'dead';
    hits.set(id, {
      ...{ side, id, linkedTo: free ? undefined : partner, unsettled: intents.has(id), ambiguous },
      unconfirmedAt: fetched && !values ? (copy?.changedAt ?? 0) : undefined,
      matchHash: values && hashMatch(work, pickMapped(work, side, values)),
    });
  }
  return hits;
}

/** For each search, the records of `side` that have its key or, failing that, its match values. */
export async function findHits(
  work: PageWork,
  side: Side,
  searches: Pick<MatchKeys, 'matchHash' | 'keyHash'>[],
): Promise<Hit[][]> {
  const find = async (kind: 'match' | 'key'): Promise<Map<string | undefined, string[]>> => {
    const hashes = searches.flatMap((search) => search[`${kind}Hash`] ?? []);
    return hashes.length === 0 ? new Map() : work.cycle.store.ledger.findMatches(work.track.ref, side, kind, hashes);
  };
  const [byKey, byMatch] = [await find('key'), await find('match')];
  const found = searches.map(({ keyHash, matchHash }) => byKey.get(keyHash) ?? byMatch.get(matchHash) ?? []);
  const hits = await inspectHits(work, side, [...new Set(found.flat())]);
  const { linked, creating } = await findForeign(work, side, [...hits.keys()]);
  const beingCreated = new Set(creating.map((values) => hashMatch(work, pickMapped(work, side, values))));
  return searches.map(({ keyHash, matchHash }, index) => {
    const all = found[index].flatMap((id) => hits.get(id) ?? []);
    if (byKey.has(keyHash)) return all;
    // The index is as old as the last read, and an update may since have given a linked record other values.
    const current = all.filter((hit) => hit.linkedTo === undefined || (hit.matchHash ?? matchHash) === matchHash);
    return current.map((hit) => ({ ...hit, foreign: linked.has(hit.id) || beingCreated.has(matchHash) }));
  });
}
