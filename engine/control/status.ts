import { nextTime, parseFrequency } from '../model/frequency';
import type { Store } from '../store';
import type { Sync } from '../store/accounts/account-types';
import type { SyncHealth } from '../store/runs/health-reasons';
import type { SyncState } from '../store/records/record-types';
import type { Run } from '../store/runs/run-types';
import { isSchedulePaused } from './trigger';

export const SYNC_STATUSES = ['RUNNING', 'PAUSED', 'STOPPED', 'ERROR', 'SUCCESS'] as const;

export interface SyncStatus extends Omit<SyncState, 'syncRef'> {
  sync: Sync;
  /** `STOPPED` is a sync whose function is no longer deployed. One that has never run is `SUCCESS` or `PAUSED`. */
  status: (typeof SYNC_STATUSES)[number];
  /** Whether its data is current. `status` is Nango's, and speaks of the latest run alone. */
  health: Pick<SyncHealth, 'health' | 'problems' | 'reasons' | 'lastWholeAt'>;
  /** Before jitter. */
  nextRunAt: number | null;
}

/** Of a variant that was deleted after it was listed. */
const GONE: SyncStatus['health'] = { health: 'paused', problems: [], reasons: {}, lastWholeAt: null };

function deriveStatus(sync: Sync, run: Run | undefined): SyncStatus['status'] {
  if (run && run.finishedAt === undefined) return 'RUNNING';
  if (sync.functionRef === undefined) return 'STOPPED';
  if (isSchedulePaused(sync)) return 'PAUSED';
  // Whoever starts a sync and then waits for SUCCESS must not see it before the run.
  if (sync.runDue && (run?.queuedAt ?? 0) < sync.startedAt) return 'RUNNING';
  return !run || run.status === 'succeeded' ? 'SUCCESS' : 'ERROR';
}

/** From the store alone, so it answers while Temporal or the workers are down. */
export async function readStatuses(store: Store, syncs: Sync[]): Promise<SyncStatus[]> {
  if (syncs.length === 0) return [];
  const [{ connectionRef }] = syncs;
  const owner = syncs.every((sync) => sync.connectionRef === connectionRef) ? { connectionRef } : {};
  // Unfinished runs first, so that a run which ends between the two reads is in the second.
  const unfinished = (await store.runs.listUnfinishedRuns(owner)).filter(({ kind }) => kind === 'sync');
  const going = new Map(unfinished.map((run) => [run.syncRef, run]));
  const refs = syncs.map(({ ref }) => ref);
  const states = await store.runs.readSyncStates(refs);
  const healths = new Map((await store.overview.readSyncHealths(refs)).map((health) => [health.ref, health]));

  const modelsByFunction = new Map<number | undefined, string[]>();
  for (const ref of new Set(syncs.map(({ functionRef }) => functionRef))) {
    if (ref !== undefined) modelsByFunction.set(ref, Object.keys((await store.functions.getManifest(ref)).models));
  }

  return syncs.map((sync, index) => {
    const { syncRef, recordCounts, ...state } = states[index];
    const queued = going.get(syncRef);
    const latestRun = queued && queued.id !== state.latestRun?.id ? queued : state.latestRun;
    // A connector's manifest declares no models: they are whichever entities its run read.
    const declared = sync.entity === undefined ? modelsByFunction.get(sync.functionRef) : undefined;
    const models = declared ?? Object.keys(state.latestRun?.counts ?? {});
    const scheduled = sync.functionRef !== undefined && !isSchedulePaused(sync);
    return {
      ...state,
      sync,
      latestRun,
      status: deriveStatus(sync, latestRun),
      health: healths.get(syncRef) ?? GONE,
      recordCounts: Object.fromEntries(models.map((model) => [model, recordCounts[model] ?? 0])),
      nextRunAt:
        scheduled && sync.frequency ? nextTime(parseFrequency(sync.frequency), sync.startedAt, Date.now()) : null,
    };
  });
}
