/** The outbox's side of delivering webhooks, and its log. */
import type { Knex } from 'knex';
import { SynclineError } from '../../model/errors';
import { getConnection } from '../accounts/connections';
import { locked, pickGiven } from '../db/rows';
import type { Db } from '../db/db';
import { findEnvironment, getSettings, getSigningKey } from '../accounts/environments';
import { getIntegration } from '../accounts/integrations';
import { announceAuth } from './outbox';
import type { Delivery, DeliveryAttempt, DeliveryFilter, DeliveryStatus, FailedAuth } from './webhook-types';

/** More than a day of retries takes. */
const KEPT_ATTEMPTS = 50;

const COLUMNS = `id uuid environment_ref connection_ref type target status round round_attempts round_started_at
  created_at next_attempt_at url_sealed attempts_sealed`.split(/\s+/);

/** An authorization that stored no credentials. Those that do are announced where they are stored. */
export async function announceFailedAuth(db: Db, integrationRef: number, failed: FailedAuth): Promise<void> {
  const { authMode, error, operation = 'creation', ...subject } = failed;
  await db.transact(async (db) => {
    const integration = await getIntegration(db, integrationRef);
    const environment = (await findEnvironment(db, { id: integration.environmentRef }))!;
    await announceAuth(db, { ...subject, integration, environment }, { operation, authMode, error });
  });
}

function queryDeliveries(db: Db): Knex.QueryBuilder {
  return db
    .knex('deliveries as d')
    .leftJoin('connections as c', 'c.id', 'd.connection_ref')
    .leftJoin('integrations as i', 'i.id', 'c.integration_ref');
}

async function select(db: Db, query: Knex.QueryBuilder): Promise<Delivery[]> {
  const rows = await query.select(...COLUMNS.map((column) => `d.${column}`), 'c.connection_id', 'i.unique_key');
  const found: Delivery[] = [];
  for (const row of rows) {
    found.push({
      ref: row.id,
      id: row.uuid,
      environmentRef: row.environment_ref,
      connectionRef: row.connection_ref,
      integrationKey: row.unique_key,
      connectionId: row.connection_id,
      type: row.type,
      target: row.target,
      url: db.cipher.openText(row.url_sealed),
      status: row.status,
      round: row.round,
      roundAttempts: row.round_attempts,
      roundStartedAt: row.round_started_at,
      createdAt: row.created_at,
      nextAttemptAt: row.next_attempt_at,
      attempts: db.cipher.openJson(row.attempts_sealed) as DeliveryAttempt[],
    });
  }
  return found;
}

/** Newest first. */
export async function listDeliveries(db: Db, environmentRef: number, filter: DeliveryFilter): Promise<Delivery[]> {
  const query = queryDeliveries(db)
    .where('d.environment_ref', environmentRef)
    .orderBy('d.id', 'desc')
    .limit(filter.limit);
  const equal = {
    'd.uuid': filter.id,
    'd.type': filter.type,
    'd.status': filter.status,
    'i.unique_key': filter.integrationKey,
    'c.connection_id': filter.connectionId,
  };
  query.where(pickGiven(equal));
  if (filter.beforeRef !== undefined) query.where('d.id', '<', filter.beforeRef);
  return select(db, query);
}

export async function getBody(db: Db, deliveryRef: number): Promise<string> {
  const row = await db.knex('deliveries').where({ id: deliveryRef }).first('body_sealed');
  if (!row) throw new SynclineError('not_found', 'The webhook has been deleted.', 'not_found');
  return db.cipher.openText(row.body_sealed);
}

/** Deliveries that need a workflow. A connection's wait until its `post-connection-creation` functions are done. */
export async function listDue(db: Db, limit: number): Promise<Pick<Delivery, 'ref' | 'id' | 'type' | 'round'>[]> {
  return db
    .knex('deliveries as d')
    .where('d.check_at', '<=', Date.now())
    .whereNotExists(db.knex('connections as c').whereRaw("c.id = d.connection_ref and c.state = 'starting'"))
    .orderBy(['d.check_at', 'd.id'])
    .limit(limit)
    .select('d.id as ref', 'd.uuid as id', 'd.type', 'd.round');
}

export async function markDispatched(db: Db, deliveryRef: number, round: number, checkAt: number): Promise<void> {
  await db.transact(async (db) => {
    await db.knex('deliveries').where({ id: deliveryRef, round, status: 'pending' }).update({ check_at: checkAt });
  });
}

/** What an attempt needs, unless the round is over. `url` is null once the setting behind it has been removed. */
export async function findPending(
  db: Db,
  deliveryRef: number,
  round: number,
): Promise<{ delivery: Delivery; url: string | null; body: string; signingKey: string } | undefined> {
  const [delivery] = await select(db, queryDeliveries(db).where({ 'd.id': deliveryRef, round, 'd.status': 'pending' }));
  if (!delivery) return undefined;
  const [body, signingKey] = [await getBody(db, deliveryRef), await getSigningKey(db, delivery.environmentRef)];
  return { delivery, url: await findCurrentUrl(db, delivery), body, signingKey };
}

async function findCurrentUrl(
  db: Db,
  { target, url, environmentRef, connectionRef }: Delivery,
): Promise<string | null> {
  const settings = await getSettings(db, environmentRef);
  if (target === 'primary') return settings.webhookUrl;
  if (target === 'secondary') return settings.secondaryWebhookUrl;
  if (connectionRef === null) return url;
  return (await getConnection(db, connectionRef)).webhookUrlOverride ?? settings.webhookUrl;
}

/** An attempt of an earlier round is logged, and decides nothing. */
export async function recordAttempt(
  db: Db,
  deliveryRef: number,
  round: number,
  attempt: DeliveryAttempt,
  next: { status: DeliveryStatus; attemptAt?: number },
): Promise<void> {
  await db.transact(async (db) => {
    const row = await locked(db, db.knex('deliveries').where({ id: deliveryRef }).first());
    if (!row) return;
    const attempts = [...(db.cipher.openJson(row.attempts_sealed) as DeliveryAttempt[]), attempt];
    const outcome = {
      status: next.status,
      round_attempts: row.round_attempts + 1,
      round_started_at: row.round_started_at ?? attempt.at,
      next_attempt_at: next.attemptAt ?? null,
      url_sealed: db.cipher.sealText(attempt.url),
      ...(next.status === 'pending' ? {} : { check_at: null }),
    };
    await db
      .knex('deliveries')
      .where({ id: deliveryRef })
      .update({
        attempts_sealed: db.cipher.sealJson(attempts.slice(-KEPT_ATTEMPTS)),
        ...(row.round === round && row.status === 'pending' ? outcome : {}),
      });
  });
}

/** Starts a new round of attempts at once, whatever became of the last. Returns how many deliveries that was. */
export async function sendAgain(
  db: Db,
  environmentRef: number,
  which: { uuid: string } | { status: 'failed' },
): Promise<number> {
  return db.transact(async (db) =>
    db
      .knex('deliveries')
      .where({ environment_ref: environmentRef, ...which })
      .update({
        status: 'pending',
        round: db.knex.raw('round + 1'),
        round_attempts: 0,
        round_started_at: null,
        next_attempt_at: null,
        check_at: 0,
      }),
  );
}
