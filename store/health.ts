/** Whether a sync's data is current, and if not, why. */
import { entityOfSync } from '../common/entities';
import { nextTime, parseFrequency } from '../common/frequency';
import type { RunStatus } from './run-types';

/** The gravest first. */
export const PROBLEMS = ['failing', 'held', 'rate_limited', 'late'] as const;
export const HEALTHS = [...PROBLEMS, 'running', 'current', 'paused'] as const;
export type Problem = (typeof PROBLEMS)[number];
export type Health = (typeof HEALTHS)[number];

const MINUTE_MS = 60_000;
/** How long after it was due a run may end. This covers a schedule's jitter too. */
const GRACE = { share: 0.25, minMs: 2 * MINUTE_MS, maxMs: 60 * MINUTE_MS };

export interface SyncFacts {
  ref: number;
  connectionRef: number;
  integrationKey: string;
  connectionId: string;
  name: string;
  variant: string;
  deployed: 0 | 1;
  paused: 0 | 1;
  authFailed: 0 | 1;
  startedAt: number;
  /** `null` for a sync that has no schedule of its own. */
  frequency: string | null;
  lastSuccessAt: number | null;
  runningId: string | null;
  /** The last run that has ended. */
  endedId: string | null;
  endedStatus: RunStatus | null;
  endedAt: number | null;
  waitingUntil: number | null;
  held: number | null;
}

/** The facts that a verdict depends on. */
export const STANDING = [
  ...(['ref', 'name', 'deployed', 'paused', 'authFailed', 'startedAt', 'frequency'] as const),
  ...(['lastSuccessAt', 'runningId', 'endedStatus', 'endedAt', 'waitingUntil', 'held'] as const),
];
export type Standing = Pick<SyncFacts, (typeof STANDING)[number]>;

export interface Verdict {
  /** The gravest problem, if there is one. */
  health: Health;
  problems: Problem[];
}

/** A sync is late if its last run ended before this. It is found once for all, since reading cron is slow. */
function lateBefore(text: string, now: number): number {
  const frequency = parseFrequency(text);
  const next = nextTime(frequency, now, now);
  const periodMs = nextTime(frequency, now, next) - next;
  const deadline = now - Math.min(Math.max(periodMs * GRACE.share, GRACE.minMs), GRACE.maxMs);
  if (frequency.kind === 'interval') return deadline - frequency.ms;
  // The last time before the deadline that the expression names, by bisection over the minutes.
  let [low, high] = [0, Math.ceil(deadline / MINUTE_MS)];
  while (high - low > 1) {
    const middle = Math.floor((low + high) / 2);
    if (nextTime(frequency, now, middle * MINUTE_MS) < deadline) low = middle;
    else high = middle;
  }
  return high * MINUTE_MS;
}

/**
 * A sync that is no longer deployed matters only while it holds deletions, and one by which a pipeline reads an entity
 * only while it has a problem.
 */
export function isWorthListing(sync: Standing, { problems }: Verdict): boolean {
  return sync.deployed === 1 || (entityOfSync(sync.name) === undefined ? sync.held !== null : problems.length > 0);
}

export function judge(now: number): (sync: Standing) => Verdict {
  const limits = new Map<string, number>();

  function isLate({ frequency, startedAt, endedAt, endedStatus, lastSuccessAt, runningId }: Standing): boolean {
    // A cancelled run has not brought the data up to date.
    const ranAt = (endedStatus === 'cancelled' ? lastSuccessAt : endedAt) ?? 0;
    // Starting a sync promises a run at once. If that one was cancelled, no other is on its way.
    if (runningId === null && ranAt < startedAt) return (endedAt ?? 0) >= startedAt || now - startedAt > GRACE.minMs;
    if (!limits.has(frequency!)) limits.set(frequency!, lateBefore(frequency!, now));
    return Math.max(ranAt, startedAt) < limits.get(frequency!)!;
  }

  return (sync) => {
    const scheduled = sync.frequency !== null && !sync.paused && !sync.authFailed;
    const running = sync.runningId !== null;
    const has: Record<Problem, boolean> = {
      failing: sync.authFailed === 1 || sync.endedStatus === 'failed',
      held: sync.held !== null,
      rate_limited: sync.waitingUntil !== null && (scheduled || running),
      late: scheduled && isLate(sync),
    };
    const problems = PROBLEMS.filter((problem) => has[problem]);
    const starting = scheduled && (sync.endedAt ?? 0) < sync.startedAt;
    return { problems, health: problems[0] ?? (running || starting ? 'running' : scheduled ? 'current' : 'paused') };
  };
}
