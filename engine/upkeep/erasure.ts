/** Erasing deleted connections. One workflow serves them all, since deleting an integration may bring thousands. */
import type { Control } from '../control/control';
import type { ErasureActivities, Steps } from '../model/steps';
import type { Store } from '../store';

/** A candidate this old was left by a crash. */
const ABANDONED_AFTER_MS = 3_600_000;
/** Writers wait while SQLite's file is rewritten, so this many times as long goes by before the next rewrite. */
const REST_PER_SCRUB = 10;
/** Below this, nobody notices one. */
const BRIEF_SCRUB_MS = 250;

/** A server's chore: gives up on abandoned candidates, and starts the workflow if there is work for it. */
export async function startErasures({ parts: { store, temporal, settings } }: Control): Promise<void> {
  for (const ref of await store.connections.listUnsettled('candidate', Date.now() - ABANDONED_AFTER_MS)) {
    await store.retire.connection(ref);
  }
  if (!(await store.erasures.hasWork())) return;
  const input = { heartbeatTimeoutMs: settings.heartbeatTimeoutMs };
  await temporal.ensureStarted('eraseConnections', input, `erasures.${temporal.taskQueue}`);
}

export function createErasureSteps({ store, client }: { store: Store; client: Control }): Steps<ErasureActivities> {
  const { schedules, runs } = client;
  return {
    async purgeConnections({ signal }) {
      const refs = await store.connections.listUnsettled('deleting');
      for (const connectionRef of refs) {
        signal.throwIfAborted();
        await schedules.write((await store.syncs.listSyncs({ connectionRef })).map(({ ref }) => ref));
        await runs.cancelDeleted({ connectionRef });
        await runs.dropJournals(connectionRef);
        await store.purge.connection(connectionRef);
        await store.connections.removeConnection(connectionRef);
      }
      await store.integrations.removeRetiredIntegrations();
      return refs.length;
    },

    async scrubFiles() {
      const refs = await store.erasures.listPurged();
      if (refs.length === 0) return { finished: 0, restMs: 0 };
      await store.journal.scrub();
      const startedAt = Date.now();
      await store.erasures.finish(refs);
      const tookMs = Date.now() - startedAt;
      return { finished: refs.length, restMs: tookMs < BRIEF_SCRUB_MS ? 0 : REST_PER_SCRUB * tookMs };
    },
  };
}
