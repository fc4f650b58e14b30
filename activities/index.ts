import { setMaxListeners } from 'node:events';
import { createBackfillSteps } from '../engine/control/backfill-steps';
import { createNamedSteps } from '../engine/control/named-steps';
import type { Watcher } from '../engine/model/steps/watch-steps';
import { createConnectionRequests } from '../engine/auth/requests';
import type { SynclineClient } from '../engine/control/client';
import type { Logger } from '../engine/support/logger';
import type { Settings } from '../engine/model/settings';
import { requireMode } from '../engine/auth/modes';
import { watchCatalogue } from '../engine/providers/catalogue/watch';
import { FunctionPool } from '../engine/runtime';
import type { Store } from '../engine/store';
import { Launcher } from '../engine/runs/launcher';
import { createPipelineSteps } from '../engine/runs/pipeline-steps';
import { createRetentionSteps } from '../engine/upkeep/retention';
import { createRunSteps } from '../engine/runs/run-steps';
import { Sessions } from '../engine/runs/sessions';
import { createWebhookSteps } from '../engine/control/webhooks/delivery';
import { createIncomingSteps } from '../engine/runs/incoming-steps';
import { asActivities } from './wrap';
import { Crews } from '../engine/runs/crew';
import { createMirrorSteps } from '../engine/mirror/kept';
import { createErasureSteps } from '../engine/upkeep/erasure';

export interface ActivityParts {
  settings: Settings;
  store: Store;
  client: SynclineClient;
  logger: Logger;
  /** The task queue that only this worker polls. */
  ownQueue: string;
  /** Told when a sync has joined the backlog. */
  onDue?(): void;
}

export interface WorkerActivities {
  activities: object;
  /** Parks every function for good, once its requests in flight are in its journal. */
  drain(): Promise<void>;
  close(): Promise<void>;
}

/** Every activity of a worker, with the function processes and connections to outside APIs that they share. */
export function createActivities(given: ActivityParts): WorkerActivities {
  const { settings, logger } = given;
  const catalogue = watchCatalogue({ settings, logger, check: requireMode });
  const requests = createConnectionRequests({ ...given, catalogue });
  const pool = new FunctionPool(settings);
  const sessions = new Sessions(settings, pool);
  const launcher = new Launcher({ ...given, catalogue, requests, pool, sessions });
  const crews = new Crews({ ...given, sessions, launcher });
  const parts = { ...given, catalogue, requests, sessions, launcher, crews };
  const stopping = new AbortController();
  // Every step that waits for a run listens.
  setMaxListeners(0, stopping.signal);
  const drain = (): Promise<void> => {
    stopping.abort();
    return sessions.drain().then(() => crews.stop());
  };
  const { heartbeatTimeoutMs, pinnedStartTimeoutMs: startTimeoutMs } = settings;
  const runSteps = createRunSteps(parts);
  pool.warm();
  return {
    activities: asActivities(logger, {
      ...runSteps,
      ...createIncomingSteps(parts, runSteps),
      ...createPipelineSteps(parts),
      ...createWebhookSteps({ ...parts, transport: requests.sender.transport }),
      ...createRetentionSteps(parts),
      ...createNamedSteps(given, stopping.signal),
      ...createBackfillSteps(given, stopping.signal),
      findWatcher: async (): Promise<Watcher> => ({ taskQueue: given.ownQueue, heartbeatTimeoutMs, startTimeoutMs }),
      ...createMirrorSteps(parts),
      ...createErasureSteps(given),
    }),
    drain,
    async close() {
      catalogue.close();
      await drain();
      await Promise.all([pool.close(), requests.close()]);
    },
  };
}
