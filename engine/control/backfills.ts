import type { BackfillInput } from '../model/steps/watch-steps';
import { unknownBackfill, type Backfill, type BackfillFilter, type Steering } from '../store/backfills/backfills';
import { buildWorkflowId, formatSyncName } from './ids';
import type { IntegrationName, Lookup } from './lookup';
import { RECHECK_MS, type Parts } from './parts';
import type { RunLabels } from '../model/steps/workflow-inputs';

/**
 * A waking every `RECHECK_MS` makes even a paused backfill continue as new within hours. One that was deleted with its
 * integration gets no more of them, and would wait for ever.
 */
const RUN_TIMEOUT = '24h';

export interface BackfillOptions extends IntegrationName {
  sync: string;
  variant?: string;
  /** How many connections may be under way. */
  atOnce: number;
  /** Each run starts from the beginning instead of its checkpoint. */
  reset?: boolean;
}

function labelBackfill(backfill: Backfill): RunLabels {
  const { environment, integrationKey: integration } = backfill;
  return { environment, integration, connection: 'backfill', sync: formatSyncName(backfill) };
}

/** Null until a connection is over, and whenever the backfill is not running. */
export function estimateTimeLeft({ status, counts, meanMs, atOnce }: Backfill): number | null {
  if (status !== 'running' || meanMs === null) return null;
  const left = counts.pending + counts.running;
  // With some waiting, those under way are as many as the workers have room for.
  const pace = counts.pending > 0 ? counts.running || atOnce : left;
  return left === 0 ? 0 : Math.round((meanMs * (left - counts.running / 2)) / pace);
}

/** The store holds each backfill, and a workflow drives it. */
export class Backfills {
  constructor(
    private readonly parts: Parts,
    private readonly find: Lookup,
  ) {}

  async start({ sync: name, variant = 'base', atOnce, reset = false, ...names }: BackfillOptions): Promise<Backfill> {
    const { ref: integrationRef } = await this.find.integration(names);
    await this.find.syncs({ ...names, syncs: [{ name, variant }] });
    return this.follow(
      await this.parts.store.backfills.createBackfill({ integrationRef, name, variant, atOnce, reset }),
    );
  }

  async get(ref: number, owner: Pick<BackfillFilter, 'environmentRef' | 'integrationRef'> = {}): Promise<Backfill> {
    const [backfill] = await this.parts.store.backfills.listBackfills({ ...owner, ref });
    if (!backfill) throw unknownBackfill(ref);
    return backfill;
  }

  /** A pause lets the runs under way finish, and a cancel ends them. A retry queues the failed connections again. */
  async steer(ref: number, steering: Steering): Promise<Backfill> {
    await this.parts.store.backfills.steerBackfill(ref, steering);
    return this.follow(ref);
  }

  linkTo(backfill: Backfill): string | null {
    return this.parts.temporal.linkTo(this.buildId(backfill));
  }

  /** Starts or signals the workflow of each backfill that has changed. */
  async wakeDue(): Promise<void> {
    const { store, temporal } = this.parts;
    for (const backfill of await store.backfills.listBackfills({ due: true })) {
      // No connection has the number 0, so backfills together get one share of the workers.
      const placement = { labels: labelBackfill(backfill), connectionRef: 0, priority: 'background' } as const;
      const start = {
        workflowId: this.buildId(backfill),
        signal: 'backfillChanged',
        workflowRunTimeout: RUN_TIMEOUT,
      } as const;
      await temporal.signalOrStart('backfill', { backfillRef: backfill.ref } satisfies BackfillInput, placement, start);
      await store.backfills.markWoken(backfill.ref, backfill.changes, Date.now() + RECHECK_MS);
    }
  }

  /** It holds no name that can change. */
  private buildId(backfill: Backfill): string {
    const labels = { ...labelBackfill(backfill), integration: 'backfill', connection: String(backfill.ref) };
    return buildWorkflowId(this.parts.store.id, labels, `backfill-${backfill.ref}`);
  }

  private follow(ref: number): Promise<Backfill> {
    this.parts.upkeep.wake('backfills');
    return this.get(ref);
  }
}
