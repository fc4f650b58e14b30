/** Every recurring chore. Each finds in the store what is still to be done, so that a crash needs no repair. */
import type { Control } from '../control/control';
import { scheduleRetention } from './retention-schedule';
import type { Chore } from './upkeep';
import { startErasures } from './erasure';
import { rewriteForRules } from './field-rules';

/** For marks that another process left in the store. This process's own changes wake the chore at once. */
const POLL_MS = 1000;
/** For what Temporal may have lost. */
const AUDIT_MS = 10 * 60_000;
const IDLE_TOKENS_MS = 3_600_000;

/** What only a server can do, and hands in. */
export interface ServerChores {
  refreshIdleTokens?(signal: AbortSignal): Promise<void>;
  sendAlerts?(): Promise<void>;
}

export function listChores(control: Control, server: ServerChores): Record<string, Chore> {
  const { parts, schedules, runs, actions, connections, syncs, pipelines, webhooks } = control;
  const every = (everyMs: number, run: Chore['run']): Chore => ({ everyMs, run });
  return {
    schedules: every(POLL_MS, (signal) => schedules.writePending(signal)),
    'schedule audit': every(AUDIT_MS, (signal) => schedules.audit(signal)),
    runs: every(parts.settings.reconcileMs, (signal) => runs.reconcile(signal)),
    'action retries': every(POLL_MS, () => actions.retryFailed()),
    backfills: every(5 * POLL_MS, () => control.backfills.wakeDue()),
    'new connections': every(POLL_MS / 2, (signal) => connections.finishSetUps(signal)),
    pipelines: every(POLL_MS, (signal) => pipelines.wakePending(signal)),
    'pipeline audit': every(AUDIT_MS, (signal) => pipelines.audit(signal)),
    'incoming webhooks': every(POLL_MS, (signal) => webhooks.dispatchIncoming(signal)),
    // Workers fill the outbox, and an app waits this long at most to hear of it.
    'outgoing webhooks': every(POLL_MS / 4, (signal) => webhooks.dispatchOutgoing(signal)),
    'retention schedule': every(AUDIT_MS, () => scheduleRetention(parts)),
    alerts: every(parts.settings.reconcileMs, async () => server.sendAlerts?.()),
    'idle tokens': every(IDLE_TOKENS_MS, async (signal) => server.refreshIdleTokens?.(signal)),
    deletions: every(POLL_MS, () => startErasures(control)),
    leftovers: every(10 * POLL_MS, async () => {
      await parts.store.integrations.removeRetiredIntegrations();
      await parts.store.environmentLife.removeRetired();
      await syncs.purgeRetired();
    }),
    'field rules': every(10 * POLL_MS, (signal) => rewriteForRules(parts.store, signal)),
  };
}
