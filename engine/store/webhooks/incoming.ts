/** Webhooks from providers: stored before they are answered, and handled one at a time for each connection. */
import { randomUUID } from 'node:crypto';
import type { Tables } from 'knex/types/tables';
import { CONNECTOR_NAME, type ConnectorDetails } from '../../model/entities';
import type { JsonObject } from '../../model/writes';
import { getConnection, isLive } from '../accounts/connections';
import type { Connection, Integration } from '../accounts/account-types';
import type { Db } from '../db/db';
import { findFunction, getManifest } from '../accounts/functions';
import { getIntegration } from '../accounts/integrations';
import { enqueue, buildEnvelope, findRecipients } from './outbox';
import { getRun } from '../runs/runs';
import { queueRun } from '../runs/queue';
import { listSyncs } from '../accounts/syncs';
import type { EventContent, IncomingEvent, NewEvent, WebhookFilter } from './webhook-types';
import { pickGiven } from '../db/rows';

/** Each of an integration's connections with one of its encrypted objects, among which a provider's rule chooses. */
export async function listRoutable(
  db: Db,
  integrationRef: number,
  field: 'config' | 'metadata',
  key: string,
): Promise<{ ref: number; value: JsonObject }[]> {
  const rows = await db
    .knex('connections')
    .where({ integration_ref: integrationRef, slot: '' })
    .whereNotNull(`${field}_sealed`)
    .select('id', `${field}_sealed as sealed`);
  return rows.map(({ id, sealed }) => {
    const members = Object.entries(db.cipher.openJson<JsonObject>(sealed));
    return { ref: id, value: Object.fromEntries(members.filter(([name]) => key.startsWith(name))) };
  });
}

/** Queues a run of each function that subscribes to the event. Returns how many do. */
async function addHandlings(
  db: Db,
  eventRef: number,
  connectionRef: number,
  type: string | null,
  content?: EventContent,
): Promise<number> {
  const handlers = content?.request ? [{ kind: 'connector', name: CONNECTOR_NAME }] : [];
  const syncs = content?.unchecked ? [] : await listSyncs(db, { connectionRef, variant: 'base', live: true });
  for (const { name, functionRef } of syncs) {
    const { webhookSubscriptions } = await getManifest(db, functionRef!);
    if (webhookSubscriptions.some((wanted) => wanted === '*' || wanted === type)) handlers.push({ kind: 'sync', name });
  }
  for (const handler of handlers) {
    const handling = { event_ref: eventRef, connection_ref: connectionRef, run_id: randomUUID(), check_at: 0 };
    await db.knex('event_handlings').insert({ ...handling, ...handler });
  }
  return handlers.length;
}

/** Undefined for a duplicate. */
async function insertEvent(
  db: Db,
  integrationRef: number,
  event: NewEvent,
  connection?: Connection,
): Promise<number | undefined> {
  const now = Date.now();
  const identity = { integration_ref: integrationRef, duplicate_key: `${event.duplicateKey}:${connection?.ref ?? ''}` };
  await db.knex('incoming_events').where(identity).where('duplicate_until', '<=', now).update({ duplicate_key: null });
  const [row] = await db
    .knex('incoming_events')
    .insert({
      ...identity,
      uuid: randomUUID(),
      connection_ref: connection?.ref ?? null,
      type: event.type,
      duplicate_until: event.duplicateMs === undefined ? null : now + event.duplicateMs,
      received_at: now,
      content_sealed: db.cipher.sealJson(event.content),
    })
    .onConflict(Object.keys(identity))
    .ignore()
    .returning('id');
  return row?.id;
}

/** Stores a request's events with their runs and forwards, all or none. */
export async function receive(db: Db, integrationRef: number, events: NewEvent[]): Promise<void> {
  await db.transact(async (db) => {
    const integration = await getIntegration(db, integrationRef);
    for (const event of events) {
      const { payload } = event.content;
      for (const connectionRef of event.connectionRefs.length > 0 ? event.connectionRefs : [undefined]) {
        const connection = connectionRef === undefined ? undefined : await getConnection(db, connectionRef);
        const eventRef = await insertEvent(db, integrationRef, event, connection);
        if (eventRef === undefined) continue;
        if (connection) await addHandlings(db, eventRef, connection.ref, event.type, event.content);
        if (!integration.forwardWebhooks || event.content.unchecked) continue;
        const body = connection
          ? { ...buildEnvelope(connection, 'forward'), from: integration.provider, payload }
          : payload;
        await enqueue(db, await findRecipients(db, connection ?? { integration }), 'forward', body);
      }
    }
  });
}

/** Puts a stored event at the end of its connection's line again. Returns how many functions subscribe to it now. */
export async function handleAgain(db: Db, { ref, connectionRef, type }: IncomingEvent): Promise<number> {
  return connectionRef === null
    ? 0
    : db.transact(async (db) => addHandlings(db, ref, connectionRef, type, await getContent(db, ref)));
}

async function findFirstInLine(db: Db, connectionRef: number): Promise<Tables['event_handlings'] | undefined> {
  return db.knex('event_handlings').where({ connection_ref: connectionRef, waiting: 1 }).orderBy('id').first();
}

export interface DueHandlings {
  connectionRef: number;
  ids: number[];
  /** The first in line has been dispatched and is not over, so its workflow will come to these by itself. */
  isUnderWay: boolean;
}

/** The handlings for which a workflow may have to be started, by connection. */
export async function listDue(db: Db, limit: number): Promise<DueHandlings[]> {
  const due: { id: number; connection_ref: number }[] = await db
    .knex('event_handlings')
    .where('check_at', '<=', Date.now())
    .orderBy('check_at')
    .limit(limit)
    .select('id', 'connection_ref');
  const lines: DueHandlings[] = [];
  for (const connectionRef of new Set(due.map((row) => row.connection_ref))) {
    const ids = due.filter((row) => row.connection_ref === connectionRef).map((row) => row.id);
    lines.push({ connectionRef, ids, isUnderWay: Boolean((await findFirstInLine(db, connectionRef))?.check_at) });
  }
  return lines;
}

export async function markDispatched(db: Db, ids: number[], checkAt: number): Promise<void> {
  await db.knex('event_handlings').whereIn('id', ids).where({ waiting: 1 }).update({ check_at: checkAt });
}

export async function getContent(db: Db, eventRef: number): Promise<EventContent | undefined> {
  const row = await db.knex('incoming_events').where({ id: eventRef }).first('content_sealed');
  return row && db.cipher.openJson<EventContent>(row.content_sealed);
}

/** The integration's connector, if it takes webhooks. */
export async function findListeningConnector(
  db: Db,
  { environmentRef, uniqueKey }: Integration,
): Promise<number | undefined> {
  const found = await findFunction(db, environmentRef, {
    integration: uniqueKey,
    kind: 'connector',
    name: CONNECTOR_NAME,
  });
  return (found?.manifest.details as ConnectorDetails | undefined)?.onWebhook ? found!.ref : undefined;
}

async function findHandler(
  db: Db,
  connectionRef: number,
  kind: string,
  name: string,
): Promise<{ functionRef: number; syncRef?: number } | undefined> {
  if (kind === 'connector') {
    if (!(await isLive(db, connectionRef))) return undefined;
    const functionRef = await findListeningConnector(db, (await getConnection(db, connectionRef)).integration);
    return functionRef === undefined ? undefined : { functionRef };
  }
  const [sync] = await listSyncs(db, { connectionRef, name, variant: 'base', live: true });
  return sync && { functionRef: sync.functionRef!, syncRef: sync.ref };
}

/**
 * The run of the connection's oldest unfinished handling. It is queued only now, so that it gets the function as it is
 * deployed, and nothing can start it out of turn.
 */
export async function takeNext(
  db: Db,
  connectionRef: number,
  workflowId: string,
): Promise<{ runId: string; workflowId: string } | undefined> {
  let hasClosed = false;
  const next = await db.transact(async (db) => {
    for (; ; hasClosed = true) {
      const handling = await findFirstInLine(db, connectionRef);
      if (!handling) return undefined;
      const { run_id: id, name } = handling;
      const run = await getRun(db, id);
      if (run && run.finishedAt === undefined) return { runId: id, workflowId: run.workflowId };

      const handler = run ? undefined : await findHandler(db, connectionRef, handling.kind, name);
      if (handler) {
        const content = await getContent(db, handling.event_ref);
        const input = JSON.stringify(handling.kind === 'connector' ? content?.request : content?.payload);
        const owner = { connectionRef, name, variant: 'base', ...handler };
        await queueRun(db, { id, kind: 'webhook', ...owner, workflowId, input });
        return { runId: id, workflowId };
      }
      await db.knex('event_handlings').where({ id: handling.id }).update({ waiting: 0, check_at: null });
    }
  });
  // Until that commit others saw the line as under way, so an event that came meanwhile brings no signal.
  return next ?? (hasClosed ? takeNext(db, connectionRef, workflowId) : undefined);
}

/** Newest first. */
export async function listEvents(db: Db, environmentRef: number, filter: WebhookFilter): Promise<IncomingEvent[]> {
  const query = db
    .knex('incoming_events as e')
    .join('integrations as i', 'i.id', 'e.integration_ref')
    .leftJoin('connections as c', 'c.id', 'e.connection_ref')
    .where('i.environment_ref', environmentRef);
  const equal = { 'e.uuid': filter.id, 'i.unique_key': filter.integrationKey, 'c.connection_id': filter.connectionId };
  query.where(pickGiven(equal));
  if (filter.beforeRef !== undefined) query.where('e.id', '<', filter.beforeRef);
  const events: Omit<IncomingEvent, 'handlings'>[] = await query
    .orderBy('e.id', 'desc')
    .limit(filter.limit)
    .select('e.id as ref', 'e.uuid as id', 'e.type', 'e.received_at as receivedAt', 'e.connection_ref as connectionRef')
    .select('i.unique_key as integrationKey', 'c.connection_id as connectionId');
  const handlings = await db
    .knex('event_handlings as h')
    .leftJoin('runs as r', 'r.id', 'h.run_id')
    .whereIn(
      'h.event_ref',
      events.map(({ ref }) => ref),
    )
    .orderBy('h.id')
    .select('h.event_ref', 'h.name', 'h.waiting', 'r.id as run_id', 'r.status');
  return events.map((event) => ({
    ...event,
    handlings: handlings
      .filter((row) => row.event_ref === event.ref)
      .map((row) => ({
        name: row.name,
        runId: row.run_id,
        status: row.status ?? (row.waiting ? 'queued' : 'skipped'),
      })),
  }));
}
