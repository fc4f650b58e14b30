import {
  ScheduleAlreadyRunning,
  ScheduleNotFoundError,
  type ScheduleOptions,
  type ScheduleSpec,
  type ScheduleSummary,
} from '@temporalio/client';
import { mapConcurrently } from '../support/concurrency';
import { SynclineError, isOutage } from '../model/errors';
import { findJitter, parseFrequency } from '../model/frequency';
import type { Sync, SyncFilter } from '../store/accounts/account-types';
import type { ScheduledSyncInput } from '../model/steps/workflow-inputs';
import { TEMPORAL_CONCURRENCY, readPages, type Parts } from './parts';
import { placeSync, triggerSync, buildSyncWorkflowId, isSchedulePaused } from './trigger';

const PAGE_SIZE = 200;
/** Up to this many schedules are written before a change is answered. More are left to the upkeep. */
const MAX_AWAITED_WRITES = 20;

const formatNote = (sync: Sync): string =>
  `Kept by Syncline, which undoes changes made here (revision ${sync.scheduleVersion})`;

function buildSpec(sync: Sync & { frequency: string }): ScheduleSpec {
  const frequency = parseFrequency(sync.frequency);
  const jitter = findJitter(frequency);
  if (frequency.kind === 'cron') return { cronExpressions: frequency.expressions, jitter };
  const { ms } = frequency;
  return {
    intervals: [{ every: ms, offset: Math.floor((sync.startedAt % ms) / 1000) * 1000 }],
    jitter,
    // The start itself is a tick, which jitter could push to just after the run that the start made.
    startAt: new Date(sync.startedAt + ms / 2),
  };
}

/**
 * Keeps a Temporal Schedule for each sync. The store is the truth: every change marks the sync there in the same
 * transaction, and the mark goes only once the schedule is written.
 */
export class Schedules {
  private readonly writes = new Map<number, Promise<void>>();

  constructor(private readonly parts: Parts) {}

  /** The id that the sync's schedule should have, if it should have one. */
  idOf(sync: Sync): string | undefined {
    if (sync.functionRef === undefined || sync.frequency === undefined) return undefined;
    return `${this.parts.temporal.taskQueue}.${buildSyncWorkflowId(this.parts.store.id, sync)}`;
  }

  /** Follows a change that the store has taken. What cannot be written now, the upkeep writes. */
  async follow(syncRefs: number[]): Promise<void> {
    try {
      if (syncRefs.length <= MAX_AWAITED_WRITES) return await this.write(syncRefs);
    } catch (error) {
      if (!(error instanceof SynclineError)) throw error;
    }
    this.parts.upkeep.wake('schedules');
  }

  /** Writes those of the syncs' schedules that are marked. */
  async write(syncRefs: number[]): Promise<void> {
    await mapConcurrently(syncRefs, TEMPORAL_CONCURRENCY, (syncRef) => this.writeInTurn(syncRef));
  }

  /** Writes every schedule that is marked. One that Temporal refuses holds up no other. */
  async writePending(signal?: AbortSignal): Promise<void> {
    let refusal: unknown;
    for await (const syncs of this.listPages({ schedulePending: true })) {
      await mapConcurrently(syncs, TEMPORAL_CONCURRENCY, async ({ ref }) => {
        signal?.throwIfAborted();
        await this.writeInTurn(ref).catch((error: unknown) => {
          if (isOutage(error)) throw error;
          refusal ??= error;
        });
      });
    }
    if (refusal) throw refusal;
  }

  /** Marks the syncs whose schedule Temporal has lost or holds differently, and deletes schedules that have no sync. */
  async audit(signal?: AbortSignal): Promise<void> {
    const { temporal, store, upkeep } = this.parts;
    // Temporal first: the sync of every schedule that it lists is then in what the store lists.
    const found = new Map<string, ScheduleSummary['state']>();
    const listing = temporal.client.schedule.list({ pageSize: PAGE_SIZE })[Symbol.asyncIterator]();
    for (;;) {
      signal?.throwIfAborted();
      const { done, value } = await temporal.call(() => listing.next());
      if (done) break;
      if (value.scheduleId.startsWith(`${temporal.taskQueue}.`)) found.set(value.scheduleId, value.state);
    }
    for await (const syncs of this.listPages({ live: true })) {
      const astray = syncs.filter((sync) => {
        const scheduleId = this.idOf(sync);
        if (scheduleId === undefined) return false;
        const state = found.get(scheduleId);
        found.delete(scheduleId);
        return state?.note !== formatNote(sync) || state.paused !== isSchedulePaused(sync);
      });
      if (astray.length > 0) await store.syncs.markSchedulesPending(astray.map(({ ref }) => ref));
    }
    upkeep.wake('schedules');
    await mapConcurrently([...found.keys()], TEMPORAL_CONCURRENCY, (scheduleId) => this.delete(scheduleId));
  }

  private listPages(filter: SyncFilter): AsyncGenerator<Sync[]> {
    return readPages(PAGE_SIZE, (page) => this.parts.store.syncs.listSyncs({ ...filter, ...page }));
  }

  /** In this process, writes of one schedule take turns. Between processes, the version in the store settles it. */
  private async writeInTurn(syncRef: number): Promise<void> {
    const next = (): Promise<void> => this.writeIfMarked(syncRef);
    const turn = this.writes.get(syncRef)?.then(next, next) ?? next();
    this.writes.set(syncRef, turn);
    try {
      await turn;
    } finally {
      if (this.writes.get(syncRef) === turn) this.writes.delete(syncRef);
    }
  }

  private async writeIfMarked(syncRef: number): Promise<void> {
    const { store } = this.parts;
    const [sync] = await store.syncs.listSyncs({ refs: [syncRef], schedulePending: true });
    if (!sync) return;
    const scheduleId = this.idOf(sync);
    if (sync.runDue && sync.functionRef !== undefined && !isSchedulePaused(sync)) {
      const [latest] = (await store.runs.listRuns({ syncRef, kinds: ['sync'], limit: 1 })).runs;
      if (!latest || latest.queuedAt < sync.startedAt) await triggerSync(this.parts, sync, { scheduled: true });
    }
    if (sync.scheduleId !== undefined && sync.scheduleId !== scheduleId) await this.delete(sync.scheduleId);
    if (scheduleId !== undefined) await this.put(scheduleId, { ...sync, frequency: sync.frequency! });
    await store.syncs.markScheduleWritten(syncRef, sync.scheduleVersion, scheduleId ?? null);
  }

  private async put(scheduleId: string, sync: Sync & { frequency: string }): Promise<void> {
    const { temporal, store } = this.parts;
    const workflowId = buildSyncWorkflowId(store.id, sync);
    const input: ScheduledSyncInput = { syncRef: sync.ref, workflowId };
    await temporal.placed(placeSync(sync), async (placed) => {
      const schedule = {
        spec: buildSpec(sync),
        action: {
          ...placed,
          type: 'startWorkflow',
          workflowType: 'scheduledSync',
          workflowId: `scheduled.${workflowId}`,
          args: [input],
        },
        policies: { overlap: 'SKIP' },
        state: { paused: isSchedulePaused(sync), note: formatNote(sync) },
      } satisfies Partial<ScheduleOptions>;
      try {
        await temporal.client.schedule.create({ scheduleId, ...schedule });
      } catch (error) {
        if (!(error instanceof ScheduleAlreadyRunning)) throw error;
        await temporal.client.schedule.getHandle(scheduleId).update(() => schedule);
      }
    });
  }

  private async delete(scheduleId: string): Promise<void> {
    try {
      await this.parts.temporal.call((client) => client.schedule.getHandle(scheduleId).delete());
    } catch (error) {
      if (!(error instanceof ScheduleNotFoundError)) throw error;
    }
  }
}
