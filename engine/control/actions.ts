import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Outcome } from '../model/writes';
import type { Connection } from '../store/accounts/account-types';
import { endAsCancelled, type Run } from '../store/runs/run-types';
import { labelFunction, buildWorkflowId } from './ids';
import type { Lookup } from './lookup';
import type { Parts } from './parts';
import type { Runs } from './runs';

const RETRY_POLL_MS = 250;

export interface ActionOptions {
  /** JSON text. */
  input?: string;
  /** A repeat with the same key, for the same connection and action, starts nothing and gives the first one's id. */
  idempotencyKey?: string;
  /** Nobody waits for the result, so a webhook announces it. After a failure it runs again up to `retries` times. */
  async?: { retries: number };
}

export interface ActionState {
  /** The latest attempt. */
  run: Run;
  /** Set once the action is over, retries included. */
  outcome?: Outcome;
}

/** An action's id is that of its first run. Input and output stay in the store, and never reach Temporal. */
export class Actions {
  constructor(
    private readonly parts: Parts,
    private readonly find: Lookup,
    private readonly runs: Runs,
  ) {}

  /** Starts the action, and returns its first run without waiting for it. */
  async trigger(connection: Connection, name: string, options: ActionOptions = {}): Promise<Run> {
    const { store } = this.parts;
    const { input, idempotencyKey } = options;
    const draft = this.runs.draft(
      connection,
      await this.find.deployed(connection.integration, 'action', name),
      'action',
    );
    const run = await store.actions.queueAction({ ...draft, input, idempotencyKey }, options.async);
    try {
      await this.runs.startQueued(run, connection);
    } catch (error) {
      // The upkeep would start the run later. A caller without a key cannot repeat safely, so it must not.
      if (idempotencyKey === undefined)
        await store.runs.finishRun(run.id, endAsCancelled('Temporal did not take the action.'));
      throw error;
    }
    return run;
  }

  async get(actionId: string): Promise<ActionState> {
    const { store } = this.parts;
    const attempt = await store.actions.findAsyncAction(actionId);
    const run = attempt?.run ?? (await this.runs.get(actionId));
    if (run.finishedAt === undefined || attempt?.retryDue) return { run };
    return { run, outcome: run.failure ? { ok: false, failure: run.failure } : await store.runs.getOutcome(run.id) };
  }

  /** The action once it is over. If the signal comes first, as it stands. */
  async wait(actionId: string, signal?: AbortSignal): Promise<ActionState> {
    for (;;) {
      const state = await this.get(actionId);
      if (state.outcome || signal?.aborted) return state;
      await (state.run.finishedAt === undefined ? this.runs.wait(state.run.id, signal) : sleep(RETRY_POLL_MS));
    }
  }

  /** Cancels the attempt under way, and makes no other. */
  async cancel(actionId: string): Promise<Run> {
    await this.parts.store.actions.stopRetries(actionId);
    return this.runs.cancel((await this.get(actionId)).run);
  }

  /** Runs again the asynchronous actions that failed and have retries left, each after a growing pause. */
  async retryFailed(): Promise<void> {
    const { store, settings } = this.parts;
    for (const { run: failed, attempts } of await store.actions.listRetriesDue()) {
      if (Date.now() < failed.finishedAt! + settings.retryBaseMs * 2 ** (attempts - 1)) continue;
      const connection = await store.connections.getConnection(failed.connectionRef);
      const id = randomUUID();
      const workflowId = buildWorkflowId(store.id, labelFunction(connection, failed.name), id);
      const run = await store.actions.queueRetry(failed.id, { id, workflowId });
      if (run) await this.runs.startQueued(run, connection);
    }
  }
}
