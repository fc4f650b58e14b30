/** What becomes of records that have no counterpart: a link to one that exists, a create, or a wait. */
import { otherSide, type Side } from '../model/pipeline-spec';
import { intentsEvent, roomEvent } from '../store/pipelines/pipeline-rows';
import type { Intent } from '../store/pipelines/pipeline-types';
import { convertAll, maskValues } from './convert';
import { draftCreate, draftLink, sendCreates, type Create, type Draft, type Single } from './create';
import { settleIntents } from './intents';
import { findHits, inspectHits, type Hit } from './match';
import { SHARING_ADVICE } from './sharing';
import type { PageWork } from './page-work';
import { awaitLink } from './waiting';

const UNCONFIRMED = 'unconfirmed';

async function draftAll(work: PageWork, from: Side, singles: Single[]): Promise<Draft[]> {
  const { fields, match } = work.track.mapping;
  const needed = fields.filter((field) => from === 'source' || field.spec.twoWay || match.includes(field));
  const converted = await convertAll(
    work,
    from,
    singles.map(({ values }) => values),
    needed,
  );
  return singles.map((single, index) => draftCreate(work, single, converted[index]));
}

/** Leaves out the records that an unsettled create from the other side may have made. */
async function withoutSuspects(work: PageWork, from: Side, drafts: Draft[]): Promise<Draft[]> {
  const { cycle, track } = work;
  const other = otherSide(from);
  const spans = drafts.length > 0 ? await cycle.store.ledger.listIntentSpans(track.ref, other) : [];
  return drafts.filter(({ single }) => {
    const { changedAt = Infinity, firstSeenAt = 0 } = single.stored ?? {};
    const early = cycle.spec.overlapMs;
    if (!spans.some((span) => changedAt >= span.from - early && firstSeenAt <= (span.to ?? Infinity))) return true;
    const reason = `A create from the ${other} has an unknown outcome, and this record may be what it made.`;
    work.postpone(single, { operation: 'create', reason, waitsFor: intentsEvent(track.ref, other) });
    return false;
  });
}

function findLinkProblem(hits: Hit[], to: Side): string | undefined {
  const [hit] = hits;
  if (hits.length > 1) return `It matches several records of the ${to}: ${hits.map(({ id }) => id).join(', ')}.`;
  if (hit.linkedTo !== undefined) return `It matches the ${to}'s record ${hit.id}, which is linked to ${hit.linkedTo}.`;
  return hit.ambiguous ? `It matches the ${to}'s record ${hit.id}, which matches other records too.` : undefined;
}

/**
 * Whether a record that bears on linking `single` exists. Where the lookup misses one that a read has shown, a later full
 * read decides; failing that, the lookup is believed once it has had the overlap to catch up.
 */
function judgeHit(work: PageWork, single: Single, hit: Hit | undefined): 'exists' | 'gone' | 'unknown' {
  if (hit?.unconfirmedAt === undefined) return hit ? 'exists' : 'gone';
  const prior = work.prior(single);
  if (prior?.fingerprint !== UNCONFIRMED) return 'unknown';
  const { fullReadAt = 0, doubted } = work.track.copies[hit.side];
  if (hit.unconfirmedAt > 0 && fullReadAt > prior.since && !doubted) return 'exists';
  return work.cycle.now() > prior.since + work.cycle.spec.overlapMs ? 'gone' : 'unknown';
}

/** Links or creates records of one side, and settles their earlier creates. A new link falls due at once. */
export async function placeSingles(work: PageWork, from: Side, singles: Single[], intents: Intent[]): Promise<void> {
  const to = otherSide(from);
  const { fields } = work.track.mapping;
  const settled = await settleIntents(work, from, intents, await draftAll(work, from, singles));
  const drafts = await withoutSuspects(work, from, settled.drafts);
  // Links made so far must be seen by the search.
  await work.commit();

  const named = drafts.flatMap(({ single }) => work.prior(single)?.resolution?.linkTo ?? []);
  const chosen = await inspectHits(work, to, named);
  const found = await findHits(
    work,
    to,
    drafts.map(({ intent: { matchHash } }) => ({ matchHash })),
  );
  const mayLink = drafts.filter(
    ({ single }, index) => found[index].length > 0 || work.prior(single)?.resolution?.linkTo,
  );
  // A link to a record that is gone would pass for a delete.
  const existing = await inspectHits(
    work,
    from,
    mayLink.map(({ single }) => single.id),
  );

  const creates: Create[] = [...settled.creates];
  const taken = new Set<string>();
  for (const [index, draft] of drafts.entries()) {
    const { single, intent, fingerprint, errors, unresolved } = draft;
    const { linkTo, create = intent.passedOver !== undefined } = work.prior(single)?.resolution ?? {};
    const task = { fingerprint, values: maskValues(fields, to, intent.values) };
    const dead = (operation: 'link' | 'create', reason: string, waitsFor?: string): void => {
      if (work.isParked(single, fingerprint)) return;
      work.put(single, { ...task, status: 'dead', operation, reason, waitsFor });
    };
    const hit = linkTo === undefined ? undefined : chosen.get(linkTo);
    const all = hit ? [{ ...hit, ambiguous: false }] : create ? [] : found[index];
    const candidates = all.filter((each) => judgeHit(work, single, each) !== 'gone');
    const hits = candidates.filter(({ foreign }) => !foreign);
    const own = existing.get(single.id);
    const unknown = hits.length > 0 && [...hits, own].find((each) => judgeHit(work, single, each) === 'unknown');
    const marks = [...hits.map(({ id }) => `id:${id}`), ...(intent.matchHash && !create ? [intent.matchHash] : [])];

    if (linkTo !== undefined && !hit) dead('link', `The ${to} has no record ${linkTo} to link it to.`);
    else if (marks.some((mark) => taken.has(mark))) {
      const reason = 'Another record with the same match values goes first.';
      work.postpone(single, { operation: 'create', reason, dueAt: 0 });
    } else if (unknown) {
      const reason = `A read has shown the ${unknown.side}'s record ${unknown.id}, but a lookup does not find it.`;
      const prior = work.prior(single);
      const since = prior?.fingerprint === UNCONFIRMED ? prior.since : work.cycle.now();
      work.postpone(single, { operation: 'link', reason, fingerprint: UNCONFIRMED, since, dueAt: work.cycle.now() });
    } else if (hits.length === 0 && candidates.length > 0) {
      const problem = `It matches the ${to}'s record ${candidates[0].id}, which belongs to another connection.`;
      dead('link', `${problem} ${SHARING_ADVICE} Or retry to create it all the same.`);
    } else if (hits.length > 0) {
      if (judgeHit(work, single, own) === 'gone') continue;
      const problem = findLinkProblem(hits, to);
      const advice = 'Retry with the id to link it to, or to create it all the same.';
      if (problem) dead('link', `${problem} ${advice}`, roomEvent(work.track.ref, to, 'write'));
      else if (hits[0].unsettled) {
        const reason = `It matches the ${to}'s record ${hits[0].id}, whose own create has an unknown outcome.`;
        work.postpone(single, { operation: 'link', reason, waitsFor: intentsEvent(work.track.ref, to) });
      } else {
        const link = draftLink(work, single);
        link.ids[to] = hits[0].id;
        work.saveNewLink(Object.assign(link, { verifyAt: 0 }));
        work.cycle.counts.linked++;
        marks.forEach((mark) => taken.add(mark));
      }
    } else if (errors.length > 0) dead('create', errors.join(' '));
    else if (unresolved) work.put(single, awaitLink(work, single, 'create', unresolved));
    else if (!work.isParked(single, fingerprint)) {
      const passedOver = create ? found[index].map(({ id }) => id) : undefined;
      creates.push({ intent: { ...intent, passedOver }, fingerprint });
      marks.forEach((mark) => taken.add(mark));
    }
  }
  await sendCreates(work, from, creates);
}
