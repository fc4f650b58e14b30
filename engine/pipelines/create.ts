/** Creating records so that a crash at any point leaves no duplicate. */
import { randomUUID } from 'node:crypto';
import { canonical, isBlank } from '../model/coerce';
import { valueOf, type Values } from '../model/entities';
import { otherSide, type Side } from '../model/pipeline-spec';
import type { Intent, Link, RecordKey } from '../store/pipelines/pipeline-types';
import { maskValues, valueIn, type Converted, type Mapped } from './convert';
import type { StoredRecord } from './cycle';
import { flowsFrom, isRequired } from './mapping';
import { hashKey, hashMatch } from './match';
import { markWritten } from './pairs';
import { PARENT_FIELD } from './schema';
import { isFailure, isTaken, readKeptValues, noteFailure, sendWrites, type Outgoing } from './send';
import { SHARING_ADVICE, listNeighbours } from './sharing';
import type { PageWork } from './page-work';
import type { Unresolved } from './waiting';

/** A record that has no counterpart. */
export interface Single extends RecordKey {
  stored?: StoredRecord;
  values: Mapped;
  /** The link that it had with a record that is gone. */
  former?: Link;
}

/** The create that a record needs, and what is in its way. */
export interface Draft {
  single: Single;
  intent: Intent;
  fingerprint: string;
  errors: string[];
  unresolved?: Unresolved;
}

/** A link for the record, still without the other id. */
export function draftLink(work: PageWork, { side, id, former, stored }: Single): Link {
  return {
    uid: former?.uid ?? randomUUID(),
    ids: { source: null, destination: null, [side]: id },
    generation: former ? former.generation + 1 : 0,
    base: {},
    gone: {},
    writtenAt: { [side]: former?.writtenAt[side] },
    createdAt: { [side]: former?.createdAt?.[side] },
    verifications: 0,
    parentId: work.track.mapping.spec.extract ? (stored?.values?.[PARENT_FIELD] as string | undefined) : undefined,
  };
}

export function draftCreate(work: PageWork, single: Single, converted: Record<string, Converted>): Draft {
  const { fields, spec } = work.track.mapping;
  const [from, to] = [single.side, otherSide(single.side)];
  const link = draftLink(work, single);
  const values: Values = {};
  const errors: string[] = [];
  let unresolved: Unresolved | undefined;

  for (const field of fields.filter((each) => flowsFrom(from, each.spec))) {
    const [own, target, result] = [single.values[field.key], field[to], converted[field.key]];
    const defaulted = own == null && !target.nillable && !isRequired(target) && valueIn(result) === undefined;
    if (!target.initializable || defaulted || 'waitsFor' in result) {
      // The side without a base is the one whose value will flow: ours if we have one, and else the provider's default.
      const stays = isBlank(own) && !field.spec.twoWay;
      link.base[field.key] = { ...(isBlank(own) && { [from]: own }), ...((stays || !isBlank(own)) && { [to]: null }) };
      // A record cannot be matched, or be given a create-only field, before the reference is known.
      const required = !target.nillable || !target.updateable || work.track.mapping.match.includes(field);
      if ('waitsFor' in result && target.initializable && required) unresolved ??= { ...result, required };
    } else if ('error' in result) errors.push(result.error);
    else if (result.value !== undefined) {
      values[target.apiName] = result.value;
      link.base[field.key] = { [from]: own, [to]: result.value };
    } else if (isRequired(target)) errors.push(`The required field "${target.apiName}" has no value.`);
  }

  const fingerprint = work.digest(['create', values, errors]);
  const key = work.deriveKey('create', from, single.id, link.generation);
  const keyField = spec.keyField[to];
  if (keyField !== undefined) values[keyField] = key;
  const matchHash = hashMatch(work, Object.fromEntries(fields.map(({ key }) => [key, valueIn(converted[key])])));
  const hashes = { matchHash, keyHash: keyField && hashKey(work, key) };
  const intent = { side: from, id: single.id, key, at: 0, values, ...hashes, link };
  return { single, intent, fingerprint, errors, unresolved };
}

/** Replaces an intent with its link. `kept` is what the provider holds, where that is known. */
export function linkCreated(work: PageWork, intent: Intent, id: string, kept?: Values): void {
  const { link } = intent;
  const to = otherSide(intent.side);
  link.ids[to] = id;
  let incomplete = false;
  for (const field of work.track.mapping.fields) {
    const [base, value] = [link.base[field.key], canonical(field[to], valueOf(kept ?? {}, field[to].apiName))];
    if (base && to in base && value !== undefined) base[to] = value;
    incomplete ||= base !== undefined && !(intent.side in base);
  }
  markWritten(work, link, to);
  link.createdAt = { ...link.createdAt, [to]: link.writtenAt[to] };
  // What the create had to leave out follows in an update, in this cycle.
  if (incomplete) link.verifyAt = 0;
  work.saveNewLink(link);
  work.settleIntent(intent);
  work.index({ side: to, id, matchHash: intent.matchHash, keyHash: intent.keyHash });
  work.done(intent);
  work.cycle.counts.created++;
}

/** `resent` is a create that has been sent before, with an unknown outcome. */
export interface Create {
  intent: Intent;
  fingerprint: string;
  resent?: boolean;
}

export async function sendCreates(work: PageWork, from: Side, creates: Create[]): Promise<void> {
  if (creates.length === 0) return;
  const to = otherSide(from);
  const outgoing = creates.map(({ intent, fingerprint }): Outgoing => {
    const { side, id, key, values } = intent;
    intent.at = work.cycle.now();
    work.openIntent(intent);
    const shown = maskValues(work.track.mapping.fields, to, values);
    const reason = 'The create was sent, and its outcome is not known yet.';
    work.put(intent, { status: 'waiting', operation: 'create', reason, values: shown, dueAt: intent.at, fingerprint });
    return { record: { side, id }, write: { key, values }, fingerprint };
  });
  await work.commit();

  const outcomes = await sendWrites(work, to, 'create', outgoing);
  const kept = await readKeptValues(work, to, outcomes);
  for (const [index, outcome] of outcomes.entries()) {
    const { intent, resent } = creates[index];
    if (!isFailure(outcome)) {
      linkCreated(work, intent, outcome.id, kept[index]);
      continue;
    }
    // A batch can take long, and the wait for a record to show up counts from its end.
    if (outcome.unknown) work.openIntent({ ...intent, at: work.cycle.now() });
    else if (!resent || outcome.kind !== 'paused') work.settleIntent(intent);
    // The last attempt may have worked too, so it is looked into before the record is given up.
    const searched = outcome.unknown && outcome.kind !== 'paused' && !work.track.remotes[to]?.can.idempotentCreate;
    const shared = outcome.kind === 'rejected' && isTaken(outcome.error) && (await listNeighbours(work, to)).length > 0;
    const error = shared ? `${outcome.error} Other connections write there too. ${SHARING_ADVICE}` : outcome.error;
    noteFailure(
      work,
      to,
      'create',
      outgoing[index],
      { ...outcome, error },
      searched ? { status: 'retry', dueAt: work.cycle.now() } : {},
    );
  }
}
