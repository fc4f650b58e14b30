/** Finding out how the two records of each link stand now. */
import { parseMoment, sameValue } from '../model/coerce';
import { valueOf, type Values } from '../model/entities';
import { SIDES, bySide, otherSide, type BySide, type Side } from '../model/pipeline-spec';
import type { Link, RecordKey } from '../store/pipelines/pipeline-types';
import { noteHeld } from './repeated-writes';
import { pickMapped, type Mapped } from './convert';
import type { StoredRecord } from './cycle';
import { flowsFrom } from './mapping';
import { hasChanged } from './merge';
import { fetchNow } from './send';
import type { PageWork } from './page-work';

/** The first few come with each cycle, the rest at doubling intervals from a minute to most of a day. */
const PROMPT_VERIFICATIONS = 3;
const MAX_VERIFICATIONS = 14;
const FIRST_VERIFICATION_WAIT_MS = 60_000;

/** One record of a pair. */
export interface Member {
  stored?: StoredRecord;
  /** Unset if the record is gone. */
  values?: Mapped;
  /** When the provider says that the record last changed. */
  time?: number;
  /** Nothing newer than our own write is known of it, so `values` is empty. */
  blind?: boolean;
  /** It is overdue, but no read has ever shown it, so it is not known to be gone. */
  unproven?: boolean;
}

export interface Pair extends BySide<Member> {
  link: Link;
}

export function toRecordKey({ link }: { link: Link }, side: Side): RecordKey {
  return { side, id: link.ids[side] ?? '' };
}

function toMember(work: PageWork, side: Side, stored: StoredRecord | undefined, values: Values | undefined): Member {
  if (!values) return { stored };
  const watermark = work.track.mapping.schemas[side].attributes.find((field) => field.isWatermarkField);
  const time = watermark && !watermark.fabricated ? parseMoment(valueOf(values, watermark.apiName))?.ms : undefined;
  return { stored, values: pickMapped(work, side, values), time };
}

/** Whether a read has told of this record. A deletion from before its create is of an earlier one with that id. */
export function wasSeen(link: Link, side: Side, stored: StoredRecord | undefined): boolean {
  return stored !== undefined && (stored.values !== undefined || stored.changedAt >= (link.createdAt?.[side] ?? 0));
}

/** Reads that begin after this should show a record that the pipeline created. */
function findShowingTime(work: PageWork, link: Link, side: Side): number {
  return (link.createdAt?.[side] ?? link.writtenAt[side] ?? 0) + work.cycle.spec.overlapMs;
}

/** Whether the record is so new that its provider may just be slow to show it. */
export function isAwaited(work: PageWork, pair: Pair, side: Side): boolean {
  return !wasSeen(pair.link, side, pair[side].stored) && work.cycle.now() <= findShowingTime(work, pair.link, side);
}

/** `searchedAt` is when the last search began that would have found the record. */
function judgeUnseenMember(work: PageWork, link: Link, side: Side, searchedAt: number): Member {
  return searchedAt > findShowingTime(work, link, side) ? { unproven: true } : { values: {}, blind: true };
}

/** Without `getByIds` there is only the store's copy, which says nothing of a record written since it was read. */
function readCopiedMember(work: PageWork, link: Link, side: Side, stored: StoredRecord | undefined): Member {
  const { readAt = 0, fullReadAt = 0 } = work.track.copies[side];
  const writtenAt = link.writtenAt[side];
  if ((stored?.changedAt ?? 0) <= (link.gone[side] ?? -1)) return { stored };
  if (!stored || !wasSeen(link, side, stored)) return judgeUnseenMember(work, link, side, fullReadAt);
  if (link.missing === side) return { stored };
  if (writtenAt === undefined || readAt > writtenAt) return toMember(work, side, stored, stored.values);
  return { stored, values: {}, blind: true };
}

/** A lookup has the last word on a record that it finds. That it finds none only confirms what else is known. */
function readLookedUpMember(work: PageWork, pair: Pair, side: Side, values: Values | undefined): Member {
  const { link } = pair;
  const { stored } = pair[side];
  const goneAt = link.gone[side];
  const deletedByUs = goneAt !== undefined && (link.writtenAt[side] ?? 0) >= goneAt;
  if (values) {
    if (link.missing === side) link.missing = undefined;
    const lingers = deletedByUs && (stored?.changedAt ?? 0) <= goneAt && mayLag(work, link, side);
    return lingers ? { stored } : toMember(work, side, stored, values);
  }
  if (deletedByUs || (goneAt !== undefined && !stored?.values)) return { stored };
  if (!wasSeen(link, side, stored)) return judgeUnseenMember(work, link, side, work.track.copies[side].readAt ?? 0);
  return stored?.values ? pair[side] : { stored };
}

function mayLag(work: PageWork, link: Link, side: Side): boolean {
  return work.cycle.now() < (link.writtenAt[side] ?? 0) + work.cycle.spec.overlapMs;
}

/** Notes which versions of a record an update has replaced, where the provider tells the time of the new one. */
export function noteReplaced(work: PageWork, pair: Pair, side: Side, kept: Values | undefined): void {
  const { link } = pair;
  const from = link.replaced?.[side]?.from ?? pair[side].time;
  const to = toMember(work, side, undefined, kept).time;
  if (from !== undefined && to !== undefined) link.replaced = { ...link.replaced, [side]: { from, to } };
}

/** Sets aside what is no news of a record: a version from before our update, or an absence that decides nothing. */
function withoutFalseNews(work: PageWork, pair: Pair, side: Side): Member {
  const { link } = pair;
  const { spec } = work.cycle;
  const { stored, time, unproven } = pair[side];
  const other = otherSide(side);
  if (link.replaced && !mayLag(work, link, side)) delete link.replaced[side];
  const replaced = link.replaced?.[side];
  const stale = replaced && time !== undefined && time >= replaced.from && time < replaced.to;
  const decides = spec[side].recreate || (spec[other].deletes && flowsFrom(side, work.track.mapping.spec));
  return stale || (unproven && !decides && pair[other].values) ? { stored, values: {}, blind: true } : pair[side];
}

/** Whether the store's copy shows both records just as the link last left them. */
function isQuiet(work: PageWork, pair: Pair): boolean {
  const { link } = pair;
  if (link.sent || link.missing || SIDES.some((side) => work.prior(toRecordKey(pair, side)))) return false;
  if (SIDES.every((side) => link.gone[side] !== undefined)) return SIDES.every((side) => !pair[side].stored?.values);
  return SIDES.every((side) => {
    const { values, blind } = pair[side];
    if (!values || blind || link.gone[side] !== undefined) return false;
    return work.track.mapping.fields.every(({ key }) => !hasChanged(link.base[key] ?? {}, side, values[key]));
  });
}

/** An update that was cut short has landed if the record now has the value that was sent. */
function settleSent(pair: Pair): void {
  const { link } = pair;
  const open = Object.entries(link.sent ?? {}).filter(([key, { to, base }]) => {
    if (pair[to].blind) return true;
    if (pair[to].values && sameValue(pair[to].values[key], base[to])) link.base[key] = base;
    return false;
  });
  link.sent = open.length > 0 ? Object.fromEntries(open) : undefined;
}

/** The pairs in which something may have changed, as their providers have them now. */
export async function observePairs(work: PageWork, links: Link[]): Promise<Pair[]> {
  const listIds = (some: { link: Link }[], side: Side): string[] => some.flatMap(({ link }) => link.ids[side] ?? []);
  const all = links.map((link) => ({ link }));
  const copies = bySide(() => new Map<string, StoredRecord>());
  for (const side of SIDES) copies[side] = await work.track.copies[side].get(listIds(all, side));

  const pairs: Pair[] = [];
  for (const link of links) {
    const members = bySide((side) => {
      const id = link.ids[side];
      return id === null ? {} : readCopiedMember(work, link, side, copies[side].get(id));
    });
    const pair = { link, ...members };
    if (!isQuiet(work, pair)) pairs.push(pair);
    else if (link.verifyAt !== undefined) {
      for (const field of work.track.mapping.fields) noteHeld(work, link, field);
      work.saveLink({ ...link, verifyAt: undefined, verifications: 0 });
    }
  }

  for (const side of SIDES) {
    const fetched = await fetchNow(work, side, listIds(pairs, side));
    for (const pair of fetched ? pairs : []) {
      const id = pair.link.ids[side];
      if (id !== null) pair[side] = readLookedUpMember(work, pair, side, fetched!.get(id));
    }
  }
  for (const pair of pairs) for (const side of SIDES) pair[side] = withoutFalseNews(work, pair, side);
  pairs.forEach(settleSent);
  return pairs;
}

/**
 * Saves a pair's link. The feed reports only what differs from the store's copy, so while that copy is behind what is
 * known, an edit back to the copy's value would go unseen. Such a link is looked at again after the next read.
 */
export function savePair(work: PageWork, pair: Pair): void {
  const { link } = pair;
  const behind = SIDES.some((side) => {
    const { stored, values, blind } = pair[side];
    if (!values || !stored?.values) return Boolean(values) !== Boolean(stored?.values);
    const copy = pickMapped(work, side, stored.values);
    return (
      blind ||
      Object.keys(copy).some(
        (key) => copy[key] !== undefined && values[key] !== undefined && !sameValue(copy[key], values[key]),
      )
    );
  });
  const count = link.verifications;
  const again = behind && count < MAX_VERIFICATIONS;
  const waitMs = count < PROMPT_VERIFICATIONS ? 0 : FIRST_VERIFICATION_WAIT_MS * 2 ** (count - PROMPT_VERIFICATIONS);
  link.verifyAt = again ? work.cycle.now() + waitMs : undefined;
  link.verifications = again ? count + 1 : 0;
  work.saveLink(link);
}

/** Notes that one of the link's records is being written to. */
export function markWritten(work: PageWork, link: Link, side: Side): void {
  link.writtenAt[side] = link.verifyAt = work.cycle.now();
  link.verifications = 0;
  work.saveLink(link);
}
