/** Bringing linked records that both exist into step, field by field. */
import { canonical } from '../model/coerce';
import { valueOf, type Values } from '../model/entities';
import { SIDES, bySide, otherSide, type BySide, type Side } from '../model/pipeline-spec';
import { contestEvent } from '../store/pipelines/pipeline-rows';
import type { Conflict, Dispute, FieldBase, Repeat, Task } from '../store/pipelines/pipeline-types';
import { MAX_REPEATS, countRepeat, noteHeld } from './repeated-writes';
import { convertAll, maskValue, maskValues, valueIn, type Converted, type Mapped } from './convert';
import type { MappedField } from './mapping';
import { hasChanged, mergeField, pickWinner } from './merge';
import { isAwaited, markWritten, noteReplaced, toRecordKey, savePair, wasSeen, type Pair } from './pairs';
import { isFailure, readKeptValues, noteFailure, sendWrites, type Outgoing } from './send';
import type { NewTask, PageWork } from './page-work';
import { awaitLink, type Unresolved } from './waiting';
import { clip } from '../support/text';

const MAX_QUOTED_CHARS = 200;

/** What one record of a pair has to tell the other. */
interface Patch {
  fields: { field: MappedField; base: FieldBase; repeat?: Repeat }[];
  conflicts: Omit<Conflict, 'at'>[];
  errors: string[];
  unresolved?: Unresolved;
  manual: Dispute[];
  /** The other record's fields that have not kept this value. */
  contested: string[];
}

interface Update extends Outgoing {
  pair: Pair;
  patch: Patch;
  /** The task that remains once the write has succeeded. */
  rest?: NewTask;
}

/** A one-way field is put back when the destination edits it, even if the source's value is not at hand. */
function readCurrent(work: PageWork, pair: Pair, side: Side): Mapped {
  const values = { ...pair[side].values };
  for (const { key, spec } of work.track.mapping.fields) {
    if (side === 'source' && !spec.twoWay && values[key] === undefined) values[key] = pair.link.base[key]?.source;
  }
  return values;
}

/** The winner that a person has named, if this very dispute was put to them. Release 0.1.0 noted no disputes. */
function findChoice(prior: Task | undefined, { field, digest }: Dispute): Side | undefined {
  if (prior?.operation !== 'update') return undefined;
  const wasShown = prior.disputes?.some((each) => each.field === field && each.digest === digest) ?? prior.winners;
  return wasShown ? prior.resolution?.winner : undefined;
}

function describeDispute(dispute: Dispute): string {
  const [ours, theirs] = SIDES.map((side) => clip(JSON.stringify(dispute[side]), MAX_QUOTED_CHARS));
  return `"${dispute.field}" is ${ours} in the source and ${theirs} in the destination.`;
}

function mergePair(work: PageWork, pair: Pair, converted: BySide<Record<string, Converted>>): BySide<Patch> {
  const { link } = pair;
  const patches = bySide((): Patch => ({ fields: [], conflicts: [], errors: [], manual: [], contested: [] }));
  const current = bySide((side) => readCurrent(work, pair, side));
  const bases: Record<string, FieldBase> = {};
  if (SIDES.some((side) => work.prior(toRecordKey(pair, side))?.resolution)) link.repeats = undefined;

  for (const field of work.track.mapping.fields) {
    const { key, spec } = field;
    const base = (bases[key] = { ...link.base[key] });
    const values = bySide((side) => current[side][key]);
    let verdict = mergeField({
      twoWay: spec.twoWay,
      base,
      values,
      converted: bySide((side) => valueIn(converted[side][key])),
      winner: pickWinner(
        spec.conflict,
        bySide((side) => pair[side].time),
      ),
    });
    if (verdict.kind === 'manual') {
      const shown = bySide((side) => maskValue(field, values[side]));
      const dispute = { field: spec.from, ...shown, digest: work.digest(values) };
      const chosen = findChoice(work.prior(toRecordKey(pair, 'source')), dispute);
      if (!chosen) {
        patches.source.manual.push(dispute);
        continue;
      }
      verdict = { kind: 'send', from: chosen, conflict: true };
    }
    const from = verdict.kind === 'send' ? verdict.from : 'source';
    const to = otherSide(from);
    const result = converted[from][key];
    if (verdict.kind === 'agree' || !field[to].updateable || ('value' in result && result.value === undefined)) {
      for (const side of SIDES) if (values[side] !== undefined) base[side] = values[side];
      noteHeld(work, link, field);
    } else if ('error' in result) patches[from].errors.push(result.error);
    else if ('waitsFor' in result) patches[from].unresolved ??= { ...result, required: !field[to].nillable };
    else {
      const mayRepeat = spec.twoWay || !hasChanged(base, from, values[from]);
      const written = { sent: result.value, found: values[to] };
      const repeat = mayRepeat ? countRepeat(work, link, field, to, written) : undefined;
      if (repeat && repeat.count > MAX_REPEATS) {
        patches[from].contested.push(field[to].apiName);
        continue;
      }
      patches[from].fields.push({ field, base: { [from]: values[from], [to]: result.value }, repeat });
      if (!verdict.conflict) continue;
      const [kept, lost] = [maskValue(field, values[from]), maskValue(field, values[to])];
      patches[from].conflicts.push({ ids: { ...link.ids }, field: spec.from, winner: from, kept, lost });
    }
  }
  link.base = bases;
  return patches;
}

function prepareUpdate(work: PageWork, pair: Pair, from: Side, patch: Patch): Update | undefined {
  const to = otherSide(from);
  const record = toRecordKey(pair, from);
  const values: Values = Object.fromEntries(patch.fields.map(({ field, base }) => [field[to].apiName, base[to]]));
  const fingerprint = work.digest(['update', values, patch.errors, patch.manual, ...patch.contested]);
  if (work.isParked(record, fingerprint)) return undefined;
  const dead = { status: 'dead', operation: 'update', fingerprint } as const;

  if (patch.errors.length > 0) {
    const shown = maskValues(work.track.mapping.fields, to, values);
    work.put(record, { ...dead, reason: patch.errors.join(' '), values: shown });
    return undefined;
  }
  let rest: NewTask | undefined = patch.unresolved && awaitLink(work, record, 'update', patch.unresolved);
  const restFingerprint = (): string => work.digest(['update', {}, [], patch.manual, ...patch.contested]);
  if (patch.contested.length > 0) {
    const names = patch.contested.map((name) => `"${name}"`).join(', ');
    const reason = `The ${to} changes ${names} again after each write, so the value is no longer written. Give the field a transform that makes the same change, or stop what changes it and retry.`;
    const waitsFor = contestEvent(work.track.ref, patch.contested);
    rest = { ...dead, reason, waitsFor, fingerprint: restFingerprint() };
  }
  if (patch.manual.length > 0) {
    const reason = `Both sides changed the record, and its conflict rule is manual: ${patch.manual.map(describeDispute).join(' ')} Retry with a winner.`;
    rest = { ...dead, reason, winners: [...SIDES], disputes: patch.manual, fingerprint: restFingerprint() };
  }
  if (patch.fields.length === 0) {
    if (rest) work.put(record, rest);
    return undefined;
  }
  const id = pair.link.ids[to]!;
  // A value can come round again, so the key also says which write came before.
  const key = work.deriveKey('update', to, id, pair.link.writes ?? 0, fingerprint);
  return { record, write: { key, id, values }, fingerprint, pair, patch, rest };
}

async function sendUpdates(work: PageWork, to: Side, updates: Update[]): Promise<void> {
  if (updates.length === 0) return;
  for (const { pair, patch } of updates) {
    const sent = patch.fields.map(({ field, base }) => [field.key, { to, base }]);
    pair.link.sent = { ...pair.link.sent, ...Object.fromEntries(sent) };
    markWritten(work, pair.link, to);
    patch.conflicts.forEach((conflict) => work.noteConflict(conflict));
  }
  await work.commit();

  const outcomes = await sendWrites(work, to, 'update', updates);
  const kept = await readKeptValues(work, to, outcomes);
  for (const [index, update] of updates.entries()) {
    const { link } = update.pair;
    const outcome = outcomes[index];
    markWritten(work, link, to);
    if (!isFailure(outcome) || !outcome.unknown) {
      for (const { field } of update.patch.fields) delete link.sent![field.key];
      if (Object.keys(link.sent!).length === 0) link.sent = undefined;
    }
    if (!isFailure(outcome)) {
      for (const { field, base, repeat } of update.patch.fields) {
        if (repeat || link.repeats?.[field.key]) {
          link.repeats = { ...link.repeats, [field.key]: { ...link.repeats?.[field.key], [to]: repeat } };
        }
        const value = canonical(field[to], valueOf(kept[index] ?? {}, field[to].apiName));
        link.base[field.key] = value === undefined ? base : { ...base, [to]: value };
      }
      link.writes = (link.writes ?? 0) + 1;
      if (link.missing === to) link.missing = undefined;
      noteReplaced(work, update.pair, to, kept[index]);
      work.makeRoom(to, 'update');
      work.cycle.counts.updated++;
      if (update.rest) work.put(update.record, update.rest);
      continue;
    }
    if (outcome.kind === 'missing' && isAwaited(work, update.pair, to)) {
      const reason = `The ${to} does not show the record that was created there yet.`;
      work.put(update.record, { status: 'waiting', operation: 'update', reason, dueAt: work.cycle.now() });
      continue;
    }
    // The next look at the pair confirms that the record is gone, if the connector can. If it is there, that was an attempt.
    const missing = outcome.kind === 'missing' && work.attemptsAt(update.record, update.fingerprint) === 0;
    if (outcome.kind === 'missing' && wasSeen(link, to, update.pair[to].stored)) link.missing = to;
    noteFailure(work, to, 'update', update, outcome, missing ? { status: 'retry', dueAt: 0 } : {});
  }
}

export async function updatePairs(work: PageWork, pairs: Pair[]): Promise<void> {
  const { fields } = work.track.mapping;
  const differs = (pair: Pair): boolean =>
    fields.some(({ key }) =>
      SIDES.some((side) => hasChanged(pair.link.base[key] ?? {}, side, pair[side].values![key])),
    );
  const changed = pairs.filter(differs);
  const converted = bySide((): Record<string, Converted>[] => []);
  for (const side of SIDES) {
    converted[side] = await convertAll(
      work,
      side,
      changed.map((pair) => readCurrent(work, pair, side)),
    );
  }

  const updates = bySide((): Update[] => []);
  for (const pair of pairs) {
    const index = changed.indexOf(pair);
    const patches = mergePair(
      work,
      pair,
      bySide((side) => converted[side][index] ?? {}),
    );
    for (const from of SIDES) {
      const update = prepareUpdate(work, pair, from, patches[from]);
      if (update) updates[otherSide(from)].push(update);
    }
    savePair(work, pair);
  }
  for (const to of ['destination', 'source'] as const) await sendUpdates(work, to, updates[to]);
}
