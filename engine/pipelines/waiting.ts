import type { Operation, RecordKey } from '../store/pipelines/pipeline-types';
import type { NewTask, PageWork } from './page-work';

/** A reference to a record that has no link yet. */
export interface Unresolved {
  waitsFor: string;
  reason: string;
  required: boolean;
}

/** The task of a record that waits for a link. Even as a dead letter, it goes on when the link appears. */
export function awaitLink(work: PageWork, record: RecordKey, operation: Operation, unresolved: Unresolved): NewTask {
  const { waitsFor, reason, required } = unresolved;
  const fingerprint = work.digest(['waiting', waitsFor]);
  const discarded = work.findDiscarded(record);
  const prior = discarded?.fingerprint === fingerprint ? discarded : work.prior(record);
  const now = work.cycle.now();
  const same = prior?.fingerprint === fingerprint && !prior.resolution;
  const since = same ? prior.since : now;
  const task = { operation, waitsFor, reason, fingerprint, since };
  const dueAt = since + work.cycle.spec.referenceWaitMs;
  if (same && prior.status === 'discarded') return { ...task, status: 'discarded' };
  if (!required) return { ...task, status: 'waiting' };
  return now < dueAt ? { ...task, status: 'waiting', dueAt } : { ...task, status: 'dead' };
}
