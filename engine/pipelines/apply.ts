import { SIDES, otherSide, type Side } from '../model/pipeline-spec';
import { hasPause, type Cycle, type Track } from './cycle';
import { inReferenceOrder, listTargets } from './mapping';
import { indexRecords } from './match';
import { reconcile } from './reconcile';
import { PageWork } from './page-work';

const INDEX_PAGE = 1000;

/** Each value that it yields is a page of work that is done and committed. */
type Pages = AsyncGenerator<void, void, void>;

async function* indexFeed(cycle: Cycle, track: Track, side: Side): Pages {
  const { match, spec } = track.mapping;
  if (match.length === 0 && spec.keyField[side] === undefined) return;
  for (let page; (page = await track.copies[side].readFeed(track.state.indexed[side], INDEX_PAGE));) {
    const work = new PageWork(cycle, track);
    await indexRecords(work, side, page.ids);
    yield await work.finish({ ...track.state, indexed: { ...track.state.indexed, [side]: page.cursor } });
  }
}

async function* applyFeed(cycle: Cycle, track: Track, side: Side): Pages {
  for (let page; (page = await track.copies[side].readFeed(track.state.cursors[side], cycle.spec.batchSize));) {
    const state = { ...track.state, cursors: { ...track.state.cursors, [side]: page.cursor } };
    const records = page.ids.map((id) => ({ side, id }));
    yield await reconcile(cycle, track, records, { state });
  }
}

async function* applyDue(cycle: Cycle, track: Track): Pages {
  for (;;) {
    const due = await cycle.store.ledger.listDue(track.ref, cycle.startedAt, cycle.spec.batchSize);
    if (due.length === 0) return;
    yield await reconcile(cycle, track, due);
  }
}

async function* applyDeletes(cycle: Cycle, track: Track): Pages {
  const { store, claim, spec } = cycle;
  const sides = listTargets(track.mapping.spec).filter((side) => spec[side].deletes);
  if (sides.length === 0) return;
  const limits = sides.map((side) => ({
    side,
    maxDeletes: spec[side].maxDeletes,
    doubted: track.copies[otherSide(side)].doubted === true,
  }));
  await store.ledger.guardDeletes(claim, track.ref, limits);
  for (;;) {
    const approved = await store.ledger.listApproved(track.ref, spec.batchSize);
    if (approved.length === 0) return;
    yield await reconcile(cycle, track, approved, { deleting: true });
  }
}

/** A link in a later mapping can release records of an earlier one. */
async function* applyReleased(cycle: Cycle, tracks: Track[]): Pages {
  for (let busy = true; busy;) {
    busy = false;
    for (const track of tracks) {
      for await (const page of applyDue(cycle, track)) {
        busy = true;
        yield page;
      }
    }
  }
}

async function* applyTracks(cycle: Cycle, tracks: Track[]): Pages {
  for (const track of tracks) {
    for (const to of listTargets(track.mapping.spec)) {
      yield* indexFeed(cycle, track, to);
      const seen = {
        side: otherSide(to),
        sentBefore: track.copies[to].readAt! - cycle.spec.overlapMs,
        now: cycle.now(),
      };
      await cycle.store.ledger.markIntentsSeen(cycle.claim, track.ref, seen);
    }
    yield* applyDue(cycle, track);
    for (const side of SIDES) yield* applyFeed(cycle, track, side);
    yield* applyDue(cycle, track);
  }
  yield* applyReleased(cycle, tracks);
  for (const track of tracks.toReversed()) yield* applyDeletes(cycle, track);
  // A delete can free a unique value that a write was refused for.
  yield* applyReleased(cycle, tracks);
}

/**
 * Applies both feeds of every mapping, parents first, and then the deletes, children first. It may be stopped, or die, at
 * any point, and goes on from there when it is called again. `mayGoOn` is asked between pages.
 */
export async function applyChanges(
  cycle: Cycle,
  tracks: Track[],
  mayGoOn: () => boolean | Promise<boolean> = () => true,
): Promise<'done' | 'paused' | 'stopped'> {
  // Before both sides have been read through, a record's counterpart may only seem to be missing.
  const ready = tracks.filter(({ copies }) => SIDES.every((side) => copies[side].readAt !== undefined));
  const pages = applyTracks(cycle, inReferenceOrder(ready));
  while (!(await pages.next()).done) {
    if (hasPause(cycle)) return 'paused';
    if (!(await mayGoOn())) return 'stopped';
  }
  return 'done';
}
