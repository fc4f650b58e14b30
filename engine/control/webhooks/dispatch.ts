import { mapConcurrently } from '../../support/concurrency';
import { readCode } from '../../model/errors';
import type { Connection } from '../../store/accounts/account-types';
import type { DeliverWebhookInput, HandleWebhooksInput } from '../../model/steps/workflow-inputs';
import { labelFunction, buildWorkflowId } from '../ids';
import { TEMPORAL_CONCURRENCY, RECHECK_MS, type Parts } from '../parts';

const PAGE_SIZE = 200;

/** The store holds every webhook that is to be sent or handled. This gives each to a workflow. */
export class Webhooks {
  constructor(private readonly parts: Parts) {}

  /** After a change to the store, in a process that does the upkeep. */
  dispatchSoon(): void {
    this.parts.upkeep.wake('incoming webhooks');
    this.parts.upkeep.wake('outgoing webhooks');
  }

  async dispatchOutgoing(signal: AbortSignal): Promise<void> {
    const { store, temporal } = this.parts;
    for (let due; !signal.aborted && (due = await store.webhooks.listDue(PAGE_SIZE)).length > 0;) {
      await mapConcurrently(due, TEMPORAL_CONCURRENCY, async ({ ref, id, type, round }) => {
        const input: DeliverWebhookInput = { deliveryRef: ref, round };
        // One receiver that is down gets one share of the workers, however many connections it has.
        await temporal.ensureStarted('deliverWebhook', input, `webhook.${type}.${id}.${round}`, 'webhooks');
        await store.webhooks.markDispatched(ref, round, Date.now() + RECHECK_MS);
      });
    }
  }

  async dispatchIncoming(signal: AbortSignal): Promise<void> {
    const { store } = this.parts;
    for (let due; !signal.aborted && (due = await store.incoming.listDue(PAGE_SIZE)).length > 0;) {
      await mapConcurrently(due, TEMPORAL_CONCURRENCY, async ({ connectionRef, ids, isUnderWay }) => {
        try {
          await this.wakeHandler(await store.connections.getConnection(connectionRef), isUnderWay);
        } catch (error) {
          if (readCode(error) !== 'unknown_connection') throw error;
        }
        await store.incoming.markDispatched(ids, Date.now() + RECHECK_MS);
      });
    }
  }

  private async wakeHandler(connection: Connection, isUnderWay: boolean): Promise<void> {
    const { store, temporal } = this.parts;
    const { ref: connectionRef } = connection;
    const labels = labelFunction(connection, 'webhooks');
    // Renaming the integration must not open a second line, so the id holds no name that can change.
    const workflowId = buildWorkflowId(store.id, { ...labels, integration: 'incoming' }, `webhooks-${connectionRef}`);
    const input: HandleWebhooksInput = { connectionRef };
    const placement = { labels, connectionRef, priority: 'background' } as const;
    // A signal costs a workflow task, and lengthens the history that each takeover must replay.
    if (isUnderWay)
      await temporal.start('handleWebhooks', input, placement, {
        workflowId,
        workflowIdConflictPolicy: 'USE_EXISTING',
      });
    else await temporal.signalOrStart('handleWebhooks', input, placement, { workflowId, signal: 'eventsArrived' });
  }
}
