import { mapConcurrently } from '../support/concurrency';
import { SynclineError } from '../model/errors';
import { parseFrequency } from '../model/frequency';
import type { Connection, Sync } from '../store/accounts/account-types';
import type { Run } from '../store/runs/run-types';
import type { Lookup } from './lookup';
import { TEMPORAL_CONCURRENCY, type Parts } from './parts';
import type { Runs } from './runs';
import type { Schedules } from './schedules';
import { readStatuses, type SyncStatus } from './status';
import { triggerSync, type TriggerOptions, type Triggered } from './trigger';
import { QUARANTINE_ENTRY } from '../runtime/protocol';

const listRefs = (syncs: Sync[]): number[] => syncs.map(({ ref }) => ref);

/** Each method takes the syncs that `client.find.syncs` gives. */
export class Syncs {
  constructor(
    private readonly parts: Parts,
    private readonly find: Lookup,
    private readonly runs: Runs,
    private readonly schedules: Schedules,
  ) {}

  /** One run of each sync, paused or not, unless it is running. Does not wait for the runs. */
  async trigger(syncs: Sync[], options?: TriggerOptions): Promise<Triggered[]> {
    return mapConcurrently(syncs, TEMPORAL_CONCURRENCY, (sync) => triggerSync(this.parts, sync, options));
  }

  /** Each sync that was paused runs at once, and then on its schedule. */
  async start(syncs: Sync[]): Promise<void> {
    await this.schedules.follow(await this.parts.store.syncs.setPaused(listRefs(syncs), false));
  }

  /** Stops the schedule of each sync that was started, and cancels its run. */
  async pause(syncs: Sync[]): Promise<void> {
    const changed = await this.parts.store.syncs.setPaused(listRefs(syncs), true);
    await this.schedules.follow(changed);
    await this.cancelRuns(changed, 'The sync was paused.');
  }

  /** Cancels the runs under way and returns them. Schedules go on. */
  async cancel(syncs: Sync[]): Promise<Run[]> {
    return this.cancelRuns(listRefs(syncs));
  }

  /** Starts a run of each sync that saves what its models now accept of its quarantine. It reads no API. */
  async retryQuarantine(syncs: Sync[]): Promise<Run[]> {
    const { store } = this.parts;
    return mapConcurrently(syncs, TEMPORAL_CONCURRENCY, async ({ ref: syncRef, connectionRef, name, variant }) => {
      const connection = await store.connections.getConnection(connectionRef);
      const draft = this.runs.draft(
        connection,
        await this.find.deployed(connection.integration, 'sync', name),
        'webhook',
      );
      const { run } = await store.runs.queueRun({ ...draft, syncRef, variant, entry: QUARANTINE_ENTRY });
      await this.runs.startQueued(run, connection);
      return run;
    });
  }

  async status(syncs: Sync[]): Promise<SyncStatus[]> {
    return readStatuses(this.parts.store, syncs);
  }

  /** `null` goes back to the frequency that the function declares. */
  async setFrequency(sync: Sync, frequency: string | null, expected?: string): Promise<Sync> {
    const text = frequency === null ? null : parseFrequency(frequency).text;
    const changed = await this.parts.store.syncs.setFrequency(sync.ref, text, expected);
    await this.schedules.follow([sync.ref]);
    return changed;
  }

  /** A variant has its own records, checkpoint and schedule. It starts by itself if the function has `autoStart`. */
  async createVariant(connection: Connection, name: string, variant: string): Promise<Sync> {
    refuseBase(variant);
    const { manifest } = await this.find.deployed(connection.integration, 'sync', name);
    const sync = await this.parts.store.syncs.createVariant(connection.ref, name, variant, manifest.autoStart);
    await this.schedules.follow([sync.ref]);
    return sync;
  }

  /** Removes the variant with its schedule, runs and records. */
  async deleteVariant(connection: Connection, name: string, variant: string): Promise<void> {
    refuseBase(variant);
    const { store } = this.parts;
    const [sync] = await store.syncs.listSyncs({ connectionRef: connection.ref, name, variant });
    if (!sync) throw new SynclineError('not_found', `The sync ${name} has no variant "${variant}".`, 'not_found');
    await store.retire.sync(sync.ref);
    await this.purge(sync.ref);
  }

  /** Finishes the deletions of variants that a crash interrupted. */
  async purgeRetired(): Promise<void> {
    for (const syncRef of await this.parts.store.syncs.listRetiredSyncs()) await this.purge(syncRef);
  }

  private async purge(syncRef: number): Promise<void> {
    await this.schedules.write([syncRef]);
    await this.runs.cancelDeleted({ syncRef });
    await this.parts.store.purge.sync(syncRef);
    await this.parts.store.syncs.removeSync(syncRef);
  }

  private async cancelRuns(syncRefs: number[], message?: string): Promise<Run[]> {
    const chosen = new Set<number | undefined>(syncRefs);
    const unfinished = await this.parts.store.runs.listUnfinishedRuns(
      chosen.size === 1 ? { syncRef: syncRefs[0] } : {},
    );
    const going = unfinished.filter((run) => run.kind === 'sync' && chosen.has(run.syncRef));
    return mapConcurrently(going, TEMPORAL_CONCURRENCY, (run) => this.runs.cancel(run, message));
  }
}

function refuseBase(variant: string): void {
  if (variant.toLowerCase() !== 'base') return;
  throw new SynclineError('invalid_variant', 'Every sync has the variant "base", which cannot be created or deleted.');
}
