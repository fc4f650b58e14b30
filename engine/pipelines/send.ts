import type { Values } from '../model/entities';
import type { Side } from '../model/pipeline-spec';
import type { FailedWriteKind, Result, Write } from '../../sdk';
import { splitChunks } from '../store/db/sql';
import { roomEvent } from '../store/pipelines/pipeline-rows';
import type { Operation, RecordKey, Task } from '../store/pipelines/pipeline-types';
import { maskText, maskValues } from './convert';
import { ConnectorFailure } from './cycle';
import type { PageWork } from './page-work';

const MAX_RETRY_MS = 6 * 3_600_000;
/** How databases and APIs say that another record has the value. */
const TAKEN = /unique|duplicate|already|conflict|taken|in use|\b409\b/i;

/** One write, and the record whose task it is if it fails. */
export interface Outgoing {
  record: RecordKey;
  write: Write;
  fingerprint: string;
}

export interface Failure {
  kind: FailedWriteKind;
  error: string;
  /** It may have been applied all the same. */
  unknown: boolean;
}
export type Outcome = { id: string; values?: Values } | Failure;

export function isFailure(outcome: Outcome): outcome is Failure {
  return 'kind' in outcome;
}

export function isTaken(error: string): boolean {
  return TAKEN.test(error);
}

function toOutcome(operation: Operation, write: Write, result: Result | undefined): Outcome {
  if (!result) return { kind: 'retry', error: `The connector's ${operation} gave no result for it.`, unknown: true };
  if ('error' in result) {
    const kind = (['rejected', 'missing', 'paused'] as const).find((known) => known === result.kind) ?? 'retry';
    return { kind, error: String(result.error), unknown: kind === 'retry' || result.maybeApplied === true };
  }
  const id = operation === 'create' ? result.id : write.id;
  if (id == null || id === '') return { kind: 'retry', error: "The connector's create gave no id.", unknown: true };
  return { id: String(id), values: result.values ?? undefined };
}

async function sendBatch(work: PageWork, to: Side, operation: Operation, writes: Write[]): Promise<Outcome[]> {
  const all = (failure: Failure): Outcome[] => writes.map(() => failure);
  const remote = work.track.remotes[to];
  if (!remote?.can[operation]) {
    return all({ kind: 'rejected', error: `The ${to}'s connector has no ${operation}.`, unknown: false });
  }
  if (work.isPaused(to)) return all({ kind: 'paused', error: work.cycle.pauses[to]!, unknown: false });
  try {
    const results = await remote.write(operation, work.track.mapping.schemas[to], writes);
    const byKey = new Map(results.map((result) => [result?.key, result]));
    return writes.map((write) => toOutcome(operation, write, byKey.get(write.key)));
  } catch (error) {
    if (!(error instanceof ConnectorFailure)) throw error;
    // One bad record may have sunk the batch, so none is blamed before it has been tried alone.
    const kind = error.kind === 'rejected' && writes.length > 1 ? 'retry' : error.kind;
    return all({ kind, error: error.message, unknown: kind !== 'rejected' });
  }
}

/** Writes to one side. Records that have failed before go alone. Outcomes are in the order of `outgoing`. */
export async function sendWrites(
  work: PageWork,
  to: Side,
  operation: Operation,
  outgoing: Outgoing[],
): Promise<Outcome[]> {
  const suspects = outgoing.filter(({ record, fingerprint }) => work.attemptsAt(record, fingerprint) > 0);
  const others = outgoing.filter((each) => !suspects.includes(each));
  const batches = [...splitChunks(others, work.cycle.spec.batchSize), ...splitChunks(suspects, 1)];
  const outcomes = new Map<Outgoing, Outcome>();
  for (const batch of batches) {
    const writes = batch.map(({ write }) => write);
    const answered = await sendBatch(work, to, operation, writes);
    const { fields } = work.track.mapping;
    const hide = (text: string): string =>
      batch.reduce((rest, { write }) => maskText(fields, to, write.values, rest), text);
    for (const [index, outcome] of answered.entries()) {
      const safe = isFailure(outcome) ? { ...outcome, error: hide(outcome.error) } : outcome;
      if (isFailure(safe) && safe.kind === 'paused') work.cycle.pauses[to] ??= safe.error;
      outcomes.set(batch[index], safe);
    }
  }
  return outgoing.map((each) => outcomes.get(each)!);
}

/** What becomes of a change after an attempt has failed: another after a while, or the dead-letter list. */
export function planNextAttempt(
  work: PageWork,
  record: RecordKey,
  fingerprint: string,
  final: boolean,
): Pick<Task, 'status' | 'attempts' | 'dueAt' | 'fingerprint'> {
  const { maxAttempts, retryMs } = work.cycle.spec;
  const attempts = work.attemptsAt(record, fingerprint) + 1;
  if (final || attempts >= maxAttempts) return { status: 'dead', attempts, fingerprint };
  const dueAt = work.cycle.now() + Math.min(retryMs * 2 ** (attempts - 1), MAX_RETRY_MS);
  return { status: 'retry', attempts, dueAt, fingerprint };
}

/**
 * The event after which a refused write is tried again.
 * Any refusal may be for a value that another record holds, but only one that says
 * so is worth trying after updates too, and after more than a few deletes.
 */
function awaitRoom(work: PageWork, to: Side, error: string, attempts: number): string | undefined {
  const [taken, fresh] = [isTaken(error), attempts < work.cycle.spec.maxAttempts];
  return taken || fresh ? roomEvent(work.track.ref, to, taken && fresh ? 'write' : 'delete') : undefined;
}

/** Gives a write that failed its task. */
export function noteFailure(
  work: PageWork,
  to: Side,
  operation: Operation,
  { record, write, fingerprint }: Outgoing,
  { kind, error, unknown }: Failure,
  extra: Partial<Task> = {},
): void {
  const values = maskValues(work.track.mapping.fields, to, write.values);
  const task = { operation, reason: error, values, fingerprint };
  if (kind === 'paused') {
    // A person's decision must outlast an outage, but it allowed one create, which may now have been made.
    const spent = operation === 'create' && unknown && { resolution: undefined, discarded: undefined };
    work.postpone(record, { ...task, dueAt: work.cycle.now(), ...spent, ...extra });
  } else {
    const final = kind === 'rejected' || (kind === 'missing' && operation === 'create');
    const next = planNextAttempt(work, record, fingerprint, final);
    const refused = kind === 'rejected' && operation !== 'delete';
    const waitsFor = refused ? awaitRoom(work, to, error, next.attempts) : undefined;
    work.put(record, { ...task, ...next, waitsFor, ...extra });
  }
}

/** What the provider kept of successful writes: from their results, or else by asking. Unset where neither tells. */
export async function readKeptValues(work: PageWork, to: Side, outcomes: Outcome[]): Promise<(Values | undefined)[]> {
  const ids = outcomes.flatMap((outcome) => (isFailure(outcome) || outcome.values ? [] : [outcome.id]));
  let fetched: Map<string, Values> | undefined;
  try {
    if (ids.length > 0 && !work.isPaused(to)) fetched = await fetchNow(work, to, ids);
  } catch (error) {
    // The writes have landed and must be noted, if only with the values that were sent.
    if (!(error instanceof ConnectorFailure)) throw error;
  }
  return outcomes.map((outcome) => (isFailure(outcome) ? undefined : (outcome.values ?? fetched?.get(outcome.id))));
}

/** The records as the provider has them now, if its connector can tell. */
export async function fetchNow(work: PageWork, side: Side, ids: string[]): Promise<Map<string, Values> | undefined> {
  const remote = work.track.remotes[side];
  if (!remote?.can.getByIds) return undefined;
  try {
    return ids.length === 0 ? new Map() : await remote.getByIds(work.track.mapping.schemas[side], [...new Set(ids)]);
  } catch (error) {
    if (error instanceof ConnectorFailure && error.kind === 'paused') work.cycle.pauses[side] ??= error.message;
    throw error;
  }
}
