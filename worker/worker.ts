import { randomBytes } from 'node:crypto';
import { Worker, type NativeConnection, type WorkerOptions, type WorkerTuner } from '@temporalio/worker';
import { createActivities } from '../activities';
import { BEATS_PER_TIMEOUT } from '../activities/wrap';
import type { SynclineClient } from '../engine/control/client';
import type { Logger } from '../engine/support/logger';
import { distPath } from '../engine/support/paths';
import type { Settings } from '../engine/model/settings';
import { serveBacklog } from '../engine/control/backlog';
import { Upkeep } from '../engine/upkeep/upkeep';
import type { Store } from '../engine/store';
import { createMirrorStarter } from '../engine/upkeep/mirror-starter';

/** A parked run must never wait for a slot on its own worker, or it would be taken for lost. */
const PINNED_SLOTS = 10_000;
/** Each holds a slice that no worker has parked, or a batch of webhooks. Beyond the minimum, Temporal adds them while the machine has room. */
const SHARED_SLOTS = { minimumSlots: 20, maximumSlots: 500, rampThrottle: '20ms' } as const;
/** Each holds a run's first slice, of up to a second. */
const WORKFLOW_SLOTS = 40;
const LOCAL_ACTIVITY_SLOTS = 100;
/** Replaying a history of ids and counts is cheap, so the cache need not grow with the machine. */
const CACHED_WORKFLOWS = 1000;

/**
 * The SDK ends workflow code by force after five seconds, and Node then aborts the process. Only a frozen machine takes
 * that long, since no user's code runs in a workflow. The SDK heeds this option, though its types do not offer it.
 */
const NO_TIME_LIMIT = 2 ** 32 - 1;

export interface WorkerParts {
  settings: Settings;
  store: Store;
  connection: NativeConnection;
  client: SynclineClient;
  logger: Logger;
}

export interface RunningWorker {
  /** Lets requests in flight reach their journals, then hands the runs to whichever worker comes next. */
  stop(): Promise<void>;
  /** Rejects if the worker fails. */
  done: Promise<void>;
}

const tuner: WorkerTuner = {
  workflowTaskSlotSupplier: { type: 'fixed-size', numSlots: WORKFLOW_SLOTS },
  localActivityTaskSlotSupplier: { type: 'fixed-size', numSlots: LOCAL_ACTIVITY_SLOTS },
  nexusTaskSlotSupplier: { type: 'fixed-size', numSlots: 1 },
  activityTaskSlotSupplier: {
    type: 'resource-based',
    tunerOptions: { targetMemoryUsage: 0.8, targetCpuUsage: 0.8 },
    ...SHARED_SLOTS,
  },
};

/**
 * Polls two task queues: the one that all workers share, and this worker's own, through which a workflow reaches a
 * function that is parked here. `SYNCLINE_TASK_QUEUE` adds a third, which costs a thread for its workflows.
 */
export async function startWorker({ connection, ...parts }: WorkerParts): Promise<RunningWorker> {
  const { settings, client } = parts;
  const ownQueue = `${client.taskQueue}-worker-${randomBytes(4).toString('hex')}`;
  const upkeep = new Upkeep(parts.logger);
  const backlog = serveBacklog(client.parts, upkeep);
  const { activities, drain, close } = createActivities({ ...parts, ownQueue, onDue: backlog.onFiring });
  const common = {
    connection,
    activities,
    namespace: settings.temporalNamespace,
    maxHeartbeatThrottleInterval: Math.ceil(settings.heartbeatTimeoutMs / BEATS_PER_TIMEOUT),
    shutdownGraceTime: settings.drainMs + 1000,
  } satisfies Partial<WorkerOptions>;

  const withWorkflows = {
    ...common,
    workflowBundle: { codePath: distPath('workflow-bundle.js') },
    maxCachedWorkflows: CACHED_WORKFLOWS,
    stickyQueueScheduleToStartTimeout: settings.stickyTimeoutMs,
    isolateExecutionTimeout: NO_TIME_LIMIT,
  };
  const { taskQueue, publicQueue } = client.temporal;

  const workers = await Promise.all([
    Worker.create({ ...common, taskQueue: ownQueue, maxConcurrentActivityTaskExecutions: PINNED_SLOTS }),
    Worker.create({ ...withWorkflows, tuner, taskQueue }),
    ...(publicQueue === taskQueue
      ? []
      : [Worker.create({ ...withWorkflows, taskQueue: publicQueue, enableNonLocalActivities: false })]),
  ]).catch(async (error: unknown) => {
    await close();
    throw error;
  });

  const running = workers.map((worker) => worker.run());
  const starting = upkeep.start({ ...backlog.chores, mirrors: createMirrorStarter(client.parts) });
  const shutDown = (worker: Worker): void => void (worker.getState() === 'RUNNING' && worker.shutdown());
  const done = Promise.all(running)
    .finally(async () => {
      workers.forEach(shutDown);
      await Promise.allSettled([...running, starting.stop()]);
      await close();
    })
    .then(() => {});
  return {
    done,
    async stop() {
      const [own, ...shared] = workers;
      void starting.stop();
      shared.forEach(shutDown);
      await drain();
      shutDown(own);
      await done;
    },
  };
}
