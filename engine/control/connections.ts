import { isDeepStrictEqual } from 'node:util';
import { isPendingInstallation } from '../auth/modes/custom';
import { mapConcurrently } from '../support/concurrency';
import { SynclineError } from '../model/errors';
import type { ConnectionEvent } from '../model/manifest';
import { unaudited } from '../store/access/audited';
import type { Connection, ConnectionFields, DeployedFunction, Integration } from '../store/accounts/account-types';
import type { Run } from '../store/runs/run-types';
import { TEMPORAL_CONCURRENCY, type Parts } from './parts';
import type { Runs } from './runs';

/** How long a request waits for an event's function, unless the function sets a time limit of its own. */
const HANDLER_WAIT_MS = 60_000;
const PAGE_SIZE = 500;

/** A connection's life: every way of making or deleting one goes through here, so that its events always run. */
export class Connections {
  constructor(
    private readonly parts: Parts,
    private readonly runs: Runs,
  ) {}

  /**
   * Creates a connection, or gives an existing one these fields. If a `validate-connection` function refuses, this
   * throws `connection_validation_failed` and an existing connection stays as it was. The `post-connection-creation`
   * functions, and after them the syncs, follow in the background.
   */
  async save(
    integration: Integration,
    connectionId: string,
    fields: Partial<ConnectionFields>,
    options?: { mustBeNew: boolean },
  ): Promise<{ connection: Connection; created: boolean }> {
    const { store, upkeep } = this.parts;
    const validated = await unaudited(() => this.validate(integration, connectionId, fields));
    const hasSetUp = (await this.listHandlers(integration, 'post-connection-creation')).length > 0;
    const state = hasSetUp || isPendingInstallation(validated) ? 'starting' : 'active';
    const saved = await store.connections.saveConnection(integration.ref, connectionId, validated, state, options);
    upkeep.wake(state === 'starting' ? 'new connections' : 'schedules');
    return saved;
  }

  /** Runs the `pre-connection-deletion` functions, which cannot refuse. The data is purged in the background. */
  async delete(connection: Connection): Promise<void> {
    const { store, upkeep } = this.parts;
    for (const handler of await this.listHandlers(connection.integration, 'pre-connection-deletion')) {
      await unaudited(() => this.runHandler(connection, handler));
    }
    await store.retire.connection(connection.ref);
    upkeep.wake('deletions');
  }

  /** Deletes an integration with all its connections. Its functions stay deployed. */
  async deleteIntegration(integration: Integration): Promise<void> {
    const { store, upkeep } = this.parts;
    const filter = { integrationKeys: [integration.uniqueKey] };
    while ((await this.listHandlers(integration, 'pre-connection-deletion')).length > 0) {
      const page = await store.connections.listConnections(integration.environmentRef, filter, { limit: PAGE_SIZE });
      if (page.length === 0) break;
      await mapConcurrently(page, TEMPORAL_CONCURRENCY, (connection) => this.delete(connection));
    }
    await store.retire.integration(integration.ref);
    upkeep.wake('deletions');
  }

  /** Moves each new connection on to its next `post-connection-creation` function, and after the last to its syncs. */
  async finishSetUps(signal?: AbortSignal): Promise<void> {
    const { store, upkeep } = this.parts;
    for (const ref of await store.connections.listUnsettled('starting')) {
      signal?.throwIfAborted();
      const connection = await store.connections.getConnection(ref);
      if (isPendingInstallation(connection) || !(await this.advanceSetUp(connection))) continue;
      await store.connections.activateConnection(ref, connection.authorizedAt);
      upkeep.wake('schedules');
    }
  }

  /** The fields as the validating functions left them: they may have refreshed a token or written metadata. */
  private async validate(
    integration: Integration,
    connectionId: string,
    fields: Partial<ConnectionFields>,
  ): Promise<Partial<ConnectionFields>> {
    const handlers = await this.listHandlers(integration, 'validate-connection');
    if (handlers.length === 0) return fields;
    const { store, upkeep } = this.parts;
    const candidate = await store.connections.createCandidate(integration.ref, connectionId, fields);
    try {
      for (const handler of handlers) {
        const { failure } = await this.runHandler(candidate, handler);
        if (!failure) continue;
        const where = failure.place ?? handler.name;
        const reason = failure.message.replace(/\.$/, '');
        throw new SynclineError('connection_validation_failed', `The connection was refused (${where}): ${reason}.`);
      }
      const tried = await store.connections.getConnection(candidate.ref);
      const changed = (['credentials', 'config', 'metadata'] as const).filter(
        (field) => !isDeepStrictEqual(tried[field], candidate[field]),
      );
      return { ...fields, ...Object.fromEntries(changed.map((field) => [field, tried[field]])) };
    } finally {
      await store.retire.connection(candidate.ref);
      upkeep.wake('deletions');
    }
  }

  /** Whether all the functions have run. A failure is in the run's log, and holds nothing up. */
  private async advanceSetUp(connection: Connection): Promise<boolean> {
    for (const handler of await this.listHandlers(connection.integration, 'post-connection-creation')) {
      const draft = this.runs.draft(connection, handler, 'on-event');
      const idempotencyKey = `authorized at ${connection.authorizedAt}`;
      const { run, created } = await this.parts.store.runs.queueRun({ ...draft, idempotencyKey });
      if (created) await this.runs.startQueued(run, connection);
      if (run.finishedAt === undefined) return false;
    }
    return true;
  }

  /** In the order of their names. */
  private async listHandlers(integration: Integration, event: ConnectionEvent): Promise<DeployedFunction[]> {
    const filter = { integration: integration.uniqueKey, kind: 'on-event' } as const;
    const handlers = await this.parts.store.functions.listFunctions(integration.environmentRef, filter);
    return handlers.filter(({ manifest }) => manifest.event === event);
  }

  private async runHandler(connection: Connection, handler: DeployedFunction): Promise<Run> {
    const { run } = await this.parts.store.runs.queueRun(this.runs.draft(connection, handler, 'on-event'));
    const waitMs = handler.manifest.timeoutMs ?? HANDLER_WAIT_MS;
    try {
      await this.runs.startQueued(run, connection);
    } catch (error) {
      // The caller hears that nothing happened, so the upkeep must not start the run later.
      await this.parts.store.runs.finishRun(run.id, { status: 'cancelled' });
      throw error;
    }
    const ended = await this.runs.wait(run.id, AbortSignal.timeout(waitMs));
    const late = ended.status === 'queued' ? 'No worker took the function' : 'The function did not return';
    return this.runs.cancel(ended, `${late} within ${waitMs / 1000} seconds.`);
  }
}
