import { randomUUID } from 'node:crypto';
import type { Knex } from 'knex';
import { SynclineError } from '../../model/errors';
import type { JsonObject } from '../../model/writes';
import { attachPipelines } from '../pipelines/attach-pipelines';
import {
  attachSyncs,
  changedMeanwhile,
  lockEnvironment,
  locked,
  requireUnchanged,
  scheduleChange,
  syncStart,
  withChanges,
  deletedConnection,
  deletedIntegration,
} from '../db/rows';
import { splitChunks, searchConnections, queryConnections } from '../db/sql';
import type { AuthError, Connection, ConnectionFields, ConnectionFilter, ConnectionState } from './account-types';
import type { Db } from '../db/db';
import { findEnvironment } from './environments';
import { getIntegration } from './integrations';
import { announceAuth } from '../webhooks/outbox';

type Profile = Pick<ConnectionFields, 'tags' | 'endUser' | 'webhookUrlOverride' | 'sessionId'>;
type Owners = Pick<Connection, 'integration' | 'environment'>;

async function select(db: Db, query: Knex.QueryBuilder): Promise<Connection[]> {
  const owners = new Map<number, Owners>();
  const connections: Connection[] = [];
  for (const row of await query.select('c.*')) {
    if (!owners.has(row.integration_ref)) {
      const integration = await getIntegration(db, row.integration_ref);
      const environment = (await findEnvironment(db, { id: integration.environmentRef }))!;
      owners.set(row.integration_ref, { integration, environment });
    }
    connections.push({
      ref: row.id,
      connectionId: row.connection_id,
      state: row.state,
      credentials: db.cipher.openJson(row.credentials_sealed) as JsonObject,
      config: db.cipher.openJson(row.config_sealed) as JsonObject,
      metadata: row.metadata_sealed && (db.cipher.openJson(row.metadata_sealed) as JsonObject),
      ...(db.cipher.openJson(row.profile_sealed) as Profile),
      requestsPerSecond: row.requests_per_second,
      authError: row.auth_error_sealed && (db.cipher.openJson(row.auth_error_sealed) as AuthError),
      authorizedAt: row.authorized_at,
      createdAt: row.created_at,
      updatedAt: row.updated_at,
      lastFetchedAt: row.last_fetched_at,
      ...owners.get(row.integration_ref)!,
    });
  }
  return connections;
}

/** A `slot` is empty on the one row that a name finds. A candidate or a deleted row has a random one, which frees the name. */
function queryMatching(db: Db, environmentRef: number, filter: ConnectionFilter): Knex.QueryBuilder {
  const query = queryConnections(db).where({ 'i.environment_ref': environmentRef, 'i.slot': '', 'c.slot': '' });
  if (filter.integrationKeys) query.whereIn('i.unique_key', filter.integrationKeys);
  if (filter.connectionId !== undefined) query.where('c.connection_id', filter.connectionId);
  if (filter.endUserId !== undefined) query.where('c.end_user_id', filter.endUserId);
  if (filter.organizationId !== undefined) query.where('c.organization_id', filter.organizationId);
  if (filter.hasAuthError) query.whereNotNull('c.auth_error_sealed');
  if (filter.search) searchConnections(db, query, filter.search);
  for (const [name, value] of Object.entries(filter.tags ?? {})) {
    query.whereIn(
      'c.id',
      db.knex('connection_tags').where({ name: name.toLowerCase(), value }).select('connection_ref'),
    );
  }
  return query;
}

/** In any state. Throws `unknown_connection` once it has been purged. */
export async function getConnection(db: Db, connectionRef: number): Promise<Connection> {
  const [connection] = await select(db, db.knex('connections as c').where({ id: connectionRef }));
  if (!connection) throw deletedConnection();
  return connection;
}

/** False for a candidate, and from the moment of its deletion. */
export async function isLive(db: Db, connectionRef: number): Promise<boolean> {
  return Boolean(await db.knex('connections').where({ id: connectionRef, slot: '' }).first('id'));
}

export async function findConnection(
  db: Db,
  environmentRef: number,
  integrationKey: string,
  connectionId: string,
): Promise<Connection | undefined> {
  return (await select(db, queryMatching(db, environmentRef, { integrationKeys: [integrationKey], connectionId })))[0];
}

/** Newest first. */
export async function listConnections(
  db: Db,
  environmentRef: number,
  filter: ConnectionFilter,
  page: { limit: number; offset?: number },
): Promise<Connection[]> {
  const query = queryMatching(db, environmentRef, filter).orderBy('c.id', 'desc');
  return select(db, query.limit(page.limit).offset(page.offset ?? 0));
}

export async function countConnections(db: Db, environmentRef: number, filter: ConnectionFilter): Promise<number> {
  const [{ count }] = await queryMatching(db, environmentRef, filter).count({ count: '*' });
  return Number(count);
}

/** Connections whose set-up or deletion is unfinished. */
export async function listUnsettled(db: Db, state: ConnectionState, authorizedBefore?: number): Promise<number[]> {
  const query = db.knex('connections').where({ state }).orderBy('id');
  if (authorizedBefore !== undefined) query.where('authorized_at', '<', authorizedBefore);
  return query.pluck('id');
}

/** The names of those of the connections that are not deleted. Nothing is decrypted. */
export async function listNames(
  db: Db,
  connectionRefs: number[],
): Promise<{ ref: number; connectionId: string; integrationKey: string; environmentRef: number }[]> {
  return queryConnections(db)
    .whereIn('c.id', [...new Set(connectionRefs)])
    .whereNot('c.state', 'deleting')
    .select('c.id as ref', 'c.connection_id as connectionId')
    .select('i.unique_key as integrationKey', 'i.environment_ref as environmentRef');
}

function toColumns(db: Db, connectionId: string, fields: ConnectionFields): object {
  const { tags, endUser, webhookUrlOverride, sessionId } = fields;
  return {
    credentials_sealed: db.cipher.sealJson(fields.credentials),
    config_sealed: db.cipher.sealJson(fields.config),
    metadata_sealed: fields.metadata && db.cipher.sealJson(fields.metadata),
    profile_sealed: db.cipher.sealJson({ tags, endUser, webhookUrlOverride, sessionId } satisfies Profile),
    end_user_id: endUser?.id ?? null,
    organization_id: endUser?.organization?.id ?? null,
    search_text: [connectionId, endUser?.id, endUser?.display_name, endUser?.email].join('\n').toLowerCase(),
    requests_per_second: fields.requestsPerSecond,
    updated_at: Date.now(),
  };
}

/** What a search by tag looks at: names in lower case, and the end user under the names that clients ask for. */
async function writeTags(db: Db, connectionRef: number, { tags, endUser }: ConnectionFields): Promise<void> {
  const all = {
    ...endUser?.tags,
    end_user_id: endUser?.id,
    end_user_email: endUser?.email,
    end_user_display_name: endUser?.display_name,
    organization_id: endUser?.organization?.id,
    ...tags,
  };
  const byName = new Map(Object.entries(all).map(([name, value]) => [name.toLowerCase(), value]));
  const rows = [...byName].flatMap(([name, value]) =>
    value == null ? [] : { connection_ref: connectionRef, name, value },
  );
  await db.knex('connection_tags').where({ connection_ref: connectionRef }).delete();
  for (const chunk of splitChunks(rows)) await db.knex('connection_tags').insert(chunk);
}

async function insert(
  db: Db,
  integrationRef: number,
  connectionId: string,
  given: Partial<ConnectionFields>,
  standing: { state: ConnectionState; slot: string },
): Promise<number> {
  const fields = withChanges<ConnectionFields>(
    {
      credentials: { type: 'NONE' },
      config: {},
      metadata: null,
      tags: {},
      endUser: null,
      webhookUrlOverride: null,
      requestsPerSecond: null,
    },
    given,
  );
  const [{ id }] = await db
    .knex('connections')
    .insert({
      integration_ref: integrationRef,
      connection_id: connectionId,
      ...standing,
      authorized_at: Date.now(),
      created_at: Date.now(),
      ...toColumns(db, connectionId, fields),
    })
    .returning('id');
  await writeTags(db, id, fields);
  return id;
}

/** A connection that nothing finds by name, so that credentials can be tried while the old ones stay in use. */
export async function createCandidate(
  db: Db,
  integrationRef: number,
  connectionId: string,
  fields: Partial<ConnectionFields>,
): Promise<Connection> {
  return db.transact(async (db) => {
    const name = { integration_ref: integrationRef, connection_id: connectionId, slot: '' };
    const [existing] = await select(db, db.knex('connections as c').where(name));
    const given = withChanges<Partial<ConnectionFields>>(existing ?? {}, fields);
    const ref = await insert(db, integrationRef, connectionId, given, { state: 'candidate', slot: randomUUID() });
    return getConnection(db, ref);
  });
}

/** Creates the connection with its syncs, or changes the given fields of the existing one and clears its auth error. */
export async function saveConnection(
  db: Db,
  integrationRef: number,
  connectionId: string,
  fields: Partial<ConnectionFields>,
  state: 'starting' | 'active' = 'active',
  { mustBeNew = false } = {},
): Promise<{ connection: Connection; created: boolean }> {
  return db.transact(async (db) => {
    const { environmentRef } = await getIntegration(db, integrationRef);
    await lockEnvironment(db, environmentRef);
    if (!(await db.knex('integrations').where({ id: integrationRef, slot: '' }).first('id'))) {
      throw deletedIntegration();
    }
    const existing = await db
      .knex('connections')
      .where({ integration_ref: integrationRef, connection_id: connectionId, slot: '' })
      .first('id');
    const ref: number = existing?.id ?? (await insert(db, integrationRef, connectionId, fields, { state, slot: '' }));
    if (existing) {
      if (mustBeNew) throw changedMeanwhile(`The connection ${connectionId}`);
      const { sessionId = null } = fields;
      if (sessionId && sessionId !== (await getConnection(db, ref)).sessionId) {
        const message =
          'This account has been connected in another way since the link was made, so nothing was changed.';
        throw new SynclineError('changed_meanwhile', message, 'conflict');
      }
      await updateConnection(db, ref, { ...fields, sessionId });
      await db.knex('connections').where({ id: ref }).update({ state, authorized_at: Date.now() });
      await setAuthError(db, ref, null);
    } else {
      // They were made for a deleted connection, and this one may be another customer's.
      await db.knex('api_keys').where({ integration_ref: integrationRef, connection_id: connectionId }).delete();
    }
    await attachSyncs(db, environmentRef, ref);
    await attachPipelines(db, environmentRef, ref);
    const connection = await getConnection(db, ref);
    const operation = existing ? 'override' : 'creation';
    await announceAuth(db, connection, { operation, authMode: String(connection.credentials.type) });
    return { connection, created: !existing };
  });
}

export async function updateConnection(
  db: Db,
  connectionRef: number,
  changes: Partial<ConnectionFields>,
): Promise<Connection> {
  return db.transact(async (db) => {
    await locked(db, db.knex('connections').where({ id: connectionRef }).select('id'));
    const current = await getConnection(db, connectionRef);
    const next = withChanges<ConnectionFields>(current, changes);
    await db
      .knex('connections')
      .where({ id: connectionRef })
      .update(toColumns(db, current.connectionId, next));
    if (changes.tags || changes.endUser !== undefined) await writeTags(db, connectionRef, next);
    return getConnection(db, connectionRef);
  });
}

/** Writes to all of the connections or to none. `merge` keeps the top-level keys that `metadata` lacks. */
export async function writeMetadata(
  db: Db,
  connectionRefs: number[],
  metadata: JsonObject,
  mode: 'replace' | 'merge',
  expected?: JsonObject | null,
  /** A member that the writer was not shown, so `expected` lacks it and a replacement keeps it. */
  unseen?: string,
): Promise<void> {
  await db.transact(async (db) => {
    for (const id of connectionRefs) {
      const row = await locked(db, db.knex('connections').where({ id }).first('metadata_sealed'));
      if (!row) throw deletedConnection();
      const current = row.metadata_sealed && db.cipher.openJson<JsonObject | null>(row.metadata_sealed);
      const hidden = unseen !== undefined && current && Object.hasOwn(current, unseen) && { [unseen]: current[unseen] };
      requireUnchanged('The metadata', { metadata: current }, { metadata: expected && { ...expected, ...hidden } });
      const kept = mode === 'merge' ? current : hidden;
      await db
        .knex('connections')
        .where({ id })
        .update({ metadata_sealed: db.cipher.sealJson({ ...kept, ...metadata }), updated_at: Date.now() });
    }
  });
}

/**
 * Marks the credentials as refused, which pauses the connection's schedules; `null` lifts the mark, and the syncs run
 * at once. Returns whether the mark came or went.
 */
export async function setAuthError(db: Db, connectionRef: number, message: string | null): Promise<boolean> {
  return db.transact(async (db) => {
    const connection = db.knex('connections').where({ id: connectionRef });
    const syncs = db.knex('syncs').where({ connection_ref: connectionRef, paused: 0 });
    if (message === null) {
      if ((await connection.whereNotNull('auth_error_sealed').update({ auth_error_sealed: null })) === 0) return false;
      await syncs.update(syncStart(db));
    } else {
      const sealed = db.cipher.sealJson({ at: Date.now(), message } satisfies AuthError);
      if ((await connection.whereNull('auth_error_sealed').update({ auth_error_sealed: sealed })) === 0) return false;
      await syncs.update({ run_due: 0, ...scheduleChange(db) });
      const refused = await getConnection(db, connectionRef);
      const error = { type: 'refresh_token_external_error', description: message };
      await announceAuth(db, refused, { operation: 'refresh', authMode: String(refused.credentials.type), error });
    }
    return true;
  });
}

export async function markFetched(db: Db, connectionRef: number): Promise<void> {
  await db.transact(async (db) => {
    await db.knex('connections').where({ id: connectionRef }).update({ last_fetched_at: Date.now() });
  });
}

/** Lets the syncs of a `starting` connection go, unless it has been authorized again since. */
export async function activateConnection(db: Db, connectionRef: number, authorizedAt: number): Promise<void> {
  await db.transact(async (db) => {
    await db
      .knex('connections')
      .where({ id: connectionRef, state: 'starting', authorized_at: authorizedAt })
      .update({ state: 'active' });
  });
}

/** The last step of a deletion, once the connection's data is purged. */
export async function removeConnection(db: Db, connectionRef: number): Promise<void> {
  await db.transact(async (db) => {
    await db.knex('connections').where({ id: connectionRef, state: 'deleting' }).delete();
  });
}
