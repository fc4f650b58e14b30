/** Finding out what came of creates whose outcome is unknown. */
import { otherSide, type Side } from '../model/pipeline-spec';
import type { Intent } from '../store/pipelines/pipeline-types';
import { maskValues } from './convert';
import { linkCreated, type Create, type Draft } from './create';
import { findHits, inspectHits } from './match';
import type { PageWork } from './page-work';

const ADVICE = 'Look for it there, then retry with its id to link it, or without one to create it again.';

/**
 * Settles the intents that can be. Answers with the creates to send again as they were, and with those of `drafts` that
 * no open intent stands in the way of.
 */
export async function settleIntents(
  work: PageWork,
  from: Side,
  intents: Intent[],
  drafts: Draft[],
): Promise<{ creates: Create[]; drafts: Draft[] }> {
  const to = otherSide(from);
  const { spec, now } = work.cycle;
  const idempotent = work.track.remotes[to]?.can.idempotentCreate;
  const free = new Map(drafts.map((draft) => [draft.single.id, draft]));
  const creates: Create[] = [];
  const found = await findHits(work, to, idempotent ? [] : intents);
  const chosen = await inspectHits(
    work,
    to,
    intents.flatMap((intent) => work.prior(intent)?.resolution?.linkTo ?? []),
  );
  const taken = new Set<string>();

  for (const [index, intent] of intents.entries()) {
    const prior = work.prior(intent);
    const { resolution } = prior ?? {};
    const draft = free.get(intent.id);
    const fingerprint = draft?.fingerprint ?? prior?.fingerprint ?? intent.key;
    const values = maskValues(work.track.mapping.fields, to, intent.values);
    const task = { operation: 'create', fingerprint, values } as const;
    const dead = (reason: string): void => {
      if (!work.isParked(intent, fingerprint) || prior?.status !== 'dead')
        work.put(intent, { ...task, status: 'dead', reason });
    };
    const candidates =
      resolution?.linkTo === undefined
        ? (found[index] ?? []).filter(({ id }) => !intent.passedOver?.includes(id))
        : [chosen.get(resolution.linkTo) ?? []].flat();
    const hits = candidates.filter(
      ({ id, linkedTo, foreign, unconfirmedAt = Infinity }) =>
        linkedTo === undefined && !foreign && unconfirmedAt >= intent.at && !taken.has(id),
    );
    const searchable = (intent.keyHash ?? intent.matchHash) !== undefined;
    const searched = (work.track.copies[to].readAt ?? 0) > intent.at + spec.overlapMs;
    const attempts = work.attemptsAt(intent, fingerprint);
    free.delete(intent.id);

    if (hits.length === 1) {
      taken.add(hits[0].id);
      linkCreated(work, intent, hits[0].id);
      intent.link.verifyAt = 0;
    } else if (resolution?.linkTo !== undefined)
      dead(`The ${to} has no unlinked record ${resolution.linkTo}. ${ADVICE}`);
    else if (hits.length > 1 && !resolution?.create) {
      dead(`The create's outcome is unknown, and any of ${hits.map(({ id }) => id).join(', ')} may be it. ${ADVICE}`);
    } else if (idempotent) {
      if (!work.isParked(intent, fingerprint)) creates.push({ intent, fingerprint, resent: true });
    } else if (resolution || (searchable && searched)) {
      work.settleIntent(intent);
      if (draft && attempts >= spec.maxAttempts) dead(prior!.reason);
      else if (draft) free.set(intent.id, { ...draft, intent: { ...draft.intent, passedOver: intent.passedOver } });
    } else if (searchable) {
      const reason =
        attempts > 0 ? prior!.reason : `The create's outcome is unknown; the ${to} is searched for it first.`;
      work.put(intent, { ...task, status: 'waiting', reason, dueAt: now() });
    } else {
      const cause = attempts > 0 && prior?.status !== 'dead' ? ` (${prior!.reason})` : '';
      dead(
        `The create may have reached the ${to}${cause}, and it has no keyField or match value to be found by. ${ADVICE}`,
      );
    }
  }
  return { creates, drafts: [...free.values()] };
}
