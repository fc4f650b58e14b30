import { SIDES, bySide } from '../model/pipeline-spec';
import type { Link, MappingState, RecordKey, Task } from '../store/pipelines/pipeline-types';
import { pickMapped } from './convert';
import type { Single } from './create';
import { ConnectorFailure, hasPause, type Cycle, type Track } from './cycle';
import { closePair, deletePairs } from './deletes';
import { flowsFrom } from './mapping';
import { observePairs, toRecordKey, type Pair } from './pairs';
import { planNextAttempt } from './send';
import { placeSingles } from './singles';
import { PageWork, listIdsOn } from './page-work';
import { updatePairs } from './update';

export interface ReconcileOptions {
  /** Send the deletes that have passed the guard. */
  deleting?: boolean;
  /** Committed with the last of the outcomes. */
  state?: MappingState;
}

async function loadLinks({ cycle, track }: PageWork, records: RecordKey[]): Promise<Link[]> {
  const links = new Map<string, Link>();
  for (const side of SIDES) {
    const ids = listIdsOn(records, side);
    for (const link of ids.length > 0 ? await cycle.store.ledger.getLinks(track.ref, side, ids) : []) {
      links.set(link.uid, link);
    }
  }
  return [...links.values()];
}

async function reconcilePage(work: PageWork, records: RecordKey[], deleting: boolean): Promise<void> {
  const { cycle, track } = work;
  const links = await loadLinks(work, records);
  const members = links.flatMap((link) =>
    SIDES.filter((side) => link.ids[side] !== null).map((side) => toRecordKey({ link }, side)),
  );
  await work.takeUp([...records, ...members]);

  const [whole, doomed]: Pair[][] = [[], []];
  const singles = bySide((): Single[] => []);
  for (const pair of await observePairs(work, links)) {
    if (pair.source.values && pair.destination.values) {
      Object.assign(pair.link, { gone: {}, recreating: undefined });
      whole.push(pair);
      continue;
    }
    const fate = closePair(work, pair, deleting);
    const left = pair.source.values ? 'source' : 'destination';
    const { stored, values, blind } = pair[left];
    if (fate === 'delete') doomed.push(pair);
    // The link of a record that is not known well enough to be copied falls due again after the next read.
    if (fate === 'recreate' && !blind)
      singles[left].push({ ...toRecordKey(pair, left), stored, values: values!, former: pair.link });
  }
  await updatePairs(work, whole);
  await deletePairs(work, doomed);

  for (const side of SIDES.filter((each) => flowsFrom(each, track.mapping.spec))) {
    const linked = new Set(listIdsOn(members, side));
    const ids = [...new Set(listIdsOn(records, side))].filter((id) => !linked.has(id));
    const copies = ids.length > 0 ? await track.copies[side].get(ids) : undefined;
    for (const stored of ids.flatMap((id) => copies!.get(id) ?? [])) {
      if (!stored.values || Object.keys(stored.values).length === 0) continue;
      singles[side].push({ side, id: stored.id, stored, values: pickMapped(work, side, stored.values) });
    }
    // A record that has gone since its create was sent still has that intent to settle.
    const intents = await cycle.store.ledger.getIntents(track.ref, side, [...ids, ...linked]);
    // The other side's turn may just have found one of these to be what it had created.
    const unlinked = singles[side].filter((single) => !work.isNewlyLinked(single));
    if (intents.length > 0 || unlinked.length > 0) await placeSingles(work, side, unlinked, intents);
  }
}

/** What a failed lookup must not undo: a delete that was not discarded, its approval, a link that was asked for, and a discard. */
function carryOver(
  work: PageWork,
  record: RecordKey,
): Pick<Task, 'operation' | 'approved' | 'resolution' | 'discarded'> {
  const prior = work.prior(record);
  if (prior?.operation === 'delete' && prior.status !== 'discarded')
    return { operation: 'delete', approved: prior.approved || prior.status === 'approved' };
  const linkTo = prior?.resolution?.linkTo;
  return {
    operation: 'read',
    resolution: linkTo === undefined ? undefined : { linkTo },
    discarded: work.findDiscarded(record),
  };
}

/** A record that cannot even be looked at is retried like one that cannot be written. */
async function noteUnreadable(work: PageWork, record: RecordKey, failure: ConnectorFailure): Promise<void> {
  const [link] = await loadLinks(work, [record]);
  await work.takeUp([record]);
  const prior = work.prior(record);
  // Its task says which change was given up, so the next look is left to its link.
  const isGivenUp = link !== undefined && prior?.status === 'discarded' && prior.operation === 'update';
  const { now, spec } = work.cycle;
  if (link) work.saveLink({ ...link, verifyAt: isGivenUp ? now() + spec.retryMs : undefined });
  if (isGivenUp || prior?.status === 'held') work.keep(record);
  else
    work.put(record, {
      ...carryOver(work, record),
      reason: failure.message,
      ...planNextAttempt(work, record, 'read', false),
    });
  await work.finish();
}

/**
 * Does what these records need, whatever has happened to them, and records each as written, skipped, waiting or dead.
 * If a provider cannot be reached before that, it records no cursor and sets the cycle's `pauses`.
 */
export async function reconcile(
  cycle: Cycle,
  track: Track,
  records: RecordKey[],
  { deleting = false, state }: ReconcileOptions = {},
): Promise<void> {
  const work = new PageWork(cycle, track);
  try {
    await reconcilePage(work, records, deleting);
    return await work.finish(state);
  } catch (error) {
    if (!(error instanceof ConnectorFailure)) throw error;
    // Writes that have landed are not forgotten.
    await work.commit();
    if (hasPause(cycle)) return;
    if (records.length === 1) await noteUnreadable(new PageWork(cycle, track), records[0], error);
  }
  for (const record of records.length > 1 ? records : []) {
    await reconcile(cycle, track, [record], { deleting });
    if (hasPause(cycle)) return;
  }
  if (state) await new PageWork(cycle, track).finish(state);
}
