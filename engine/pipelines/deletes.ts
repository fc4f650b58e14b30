/** What becomes of a link when one of its records is gone. */
import type { Values } from '../model/entities';
import { SIDES, otherSide, type Side } from '../model/pipeline-spec';
import type { Resolution, Task } from '../store/pipelines/pipeline-types';
import { maskValue } from './convert';
import { flowsFrom } from './mapping';
import { hasChanged } from './merge';
import { markWritten, toRecordKey, savePair, type Pair } from './pairs';
import { isFailure, noteFailure, sendWrites, type Outgoing } from './send';
import type { PageWork } from './page-work';

/** `recreate` makes the record that is gone again, and `delete` deletes the one that is left. */
export type Fate = 'recreate' | 'delete' | 'none';

const FINGERPRINT = 'delete';
const UNPROVEN = 'unproven';

/** The edits of the record that is left that had yet to reach the other, by source field. */
function listUnsyncedEdits(work: PageWork, pair: Pair, left: Side): [string, unknown][] {
  return work.track.mapping.fields.flatMap((field): [string, unknown][] => {
    const [base, value] = [pair.link.base[field.key] ?? {}, pair[left].values![field.key]];
    const edited = flowsFrom(left, field.spec) && left in base && hasChanged(base, left, value);
    return edited ? [[field[left].apiName, maskValue(field, value)]] : [];
  });
}

/** What a person has decided about this deletion. Whoever let it win gave up the edits that they were shown, and no others. */
function findDecision(work: PageWork, prior: Task | undefined, gone: Side, edits: Values): Resolution | undefined {
  // The winner of a field's conflict says nothing about a deletion.
  if (!prior?.resolution || prior.operation === 'update') return undefined;
  const { resolution, winners, values } = prior;
  if (resolution.winner !== gone) return resolution;
  const givenUp = work.digest(edits);
  const shown = resolution.givenUp ?? (winners && values ? work.digest(values) : givenUp);
  return shown === givenUp ? { ...resolution, givenUp } : undefined;
}

/** Decides for a pair of which only the record on `left` exists. A delete is sent only in the cycle's `deleting` pass. */
function decideFate(work: PageWork, pair: Pair, left: Side, deleting: boolean): Fate {
  const { link } = pair;
  const { spec, now } = work.cycle;
  const gone = otherSide(left);
  const record = toRecordKey(pair, left);
  const prior = work.prior(record);
  const edits = listUnsyncedEdits(work, pair, left);
  const values = Object.fromEntries(edits);
  const resolution = findDecision(work, prior, gone, values);
  const winners = SIDES.filter((side) => side === gone || flowsFrom(left, work.track.mapping.spec));
  const winner = winners.find((side) => side === resolution?.winner);
  const orRecreate = (what: string): string => (winners.includes(left) ? `, or ${left} to create ${what} again` : '');
  const news = link.gone[gone] === undefined;
  if (news && pair[gone].unproven && winner === undefined) {
    const reason = `Its counterpart ${link.ids[gone]} has never shown in a read of the ${gone}, so it is not known to have been deleted. Retry with the winner ${gone} if it was${orRecreate('it')}.`;
    const task = { status: 'dead', operation: 'read', reason, values, winners, fingerprint: UNPROVEN } as const;
    if (!work.isParked(record, UNPROVEN)) work.put(record, task);
    return 'none';
  }
  link.gone[gone] ??= now();

  // A record that was gone itself has come back, or its id has been given to a new one.
  const returned = link.gone[left] !== undefined;
  const wanted = returned || spec[gone].recreate || winner === left || link.recreating;
  if (wanted && flowsFrom(left, work.track.mapping.spec)) {
    link.recreating = true;
    return 'recreate';
  }
  delete link.gone[left];
  const pending = prior?.operation === 'delete' && prior.status !== 'discarded';
  if (returned || !(news || pending)) return 'none';

  const deletes = spec[left].deletes && flowsFrom(gone, work.track.mapping.spec);
  const dead = (reason: string): Fate => {
    const advice = `Retry with the winner ${gone} to delete it${orRecreate('the other')}.`;
    work.put(record, { status: 'dead', operation: 'delete', reason: `${reason} ${advice}`, values, winners });
    return 'none';
  };
  const approved = prior?.status === 'approved' || prior?.approved === true || winner === gone;
  // The provider may have reused the id of a deleted record, or may have merged the two.
  const isOpen = news || prior?.status === 'dead' || prior?.status === 'retry' || prior?.resolution;
  if (link.ids[gone] === null && isOpen && !approved) {
    return dead(`The ${gone} has given the id of this record's counterpart to another record.`);
  }
  if (deletes && edits.length > 0 && winner !== gone) {
    return dead(`Its counterpart was deleted in the ${gone}, but it has edits that had not arrived there.`);
  }
  if (edits.length > 0 && (news || winner === gone)) {
    work.noteConflict({ ids: { ...link.ids }, field: null, winner: gone, kept: null, lost: values });
  }
  if (!deletes) return 'none';

  const task = { operation: 'delete', fingerprint: FINGERPRINT, approved, resolution } as const;
  const reason = `Its counterpart was deleted in the ${gone}.`;
  if (deleting && approved && !pair[left].blind) return 'delete';
  if (pair[left].blind) work.put(record, { ...task, reason, status: 'waiting', dueAt: now() });
  else if (!work.isParked(record, FINGERPRINT)) {
    work.put(record, { ...task, reason, status: approved ? 'approved' : 'deleting' });
  }
  return 'none';
}

/** Closes the link of a pair in which a record is gone, and says what is to follow. */
export function closePair(work: PageWork, pair: Pair, deleting: boolean): Fate {
  const { link } = pair;
  const left = SIDES.find((side) => pair[side].values);
  link.missing = undefined;
  const fate = left ? decideFate(work, pair, left, deleting) : 'none';
  if (!left) for (const side of SIDES) link.gone[side] ??= work.cycle.now();
  if (fate !== 'recreate') link.recreating = undefined;
  savePair(work, pair);
  return fate;
}

export async function deletePairs(work: PageWork, pairs: Pair[]): Promise<void> {
  for (const to of SIDES) {
    const doomed = pairs.filter((pair) => pair[to].values);
    const outgoing = doomed.map((pair): Outgoing => {
      const record = toRecordKey(pair, to);
      const key = work.deriveKey('delete', to, record.id, pair.link.generation);
      return { record, write: { key, id: record.id, values: {} }, fingerprint: FINGERPRINT };
    });
    for (const [index, outcome] of (await sendWrites(work, to, 'delete', outgoing)).entries()) {
      const { record } = outgoing[index];
      if (isFailure(outcome) && outcome.kind !== 'missing') {
        noteFailure(work, to, 'delete', outgoing[index], outcome, { approved: true });
        continue;
      }
      const { link } = doomed[index];
      link.gone[to] = work.cycle.now();
      markWritten(work, link, to);
      work.index(record);
      work.makeRoom(to, 'delete');
      work.cycle.counts.deleted++;
    }
  }
}
