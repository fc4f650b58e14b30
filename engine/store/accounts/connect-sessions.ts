/** Sessions and OAuth states are found by the hash of their token, so the store alone lets nobody use one. */
import type { JsonObject } from '../../model/writes';
import { hashSecret } from '../db/cipher';
import type { EndUser } from './account-types';
import type { Db } from '../db/db';
import { deleteExpired } from '../db/rows';

export interface IntegrationDefaults {
  user_scopes?: string;
  authorization_params?: Record<string, string>;
  connection_config?: JsonObject;
}

export interface ConnectSession {
  environmentRef: number;
  /** The keys of the integrations on offer. Without it, all of the environment's. */
  allowedIntegrations?: string[];
  defaults: Record<string, IntegrationDefaults>;
  /** For each integration, a page that tells the end user where to find their credentials. */
  helpUrls: Record<string, string>;
  endUser?: EndUser;
  tags?: Record<string, string>;
  webhookUrlOverride?: string;
  /** The id that its new connection gets, in place of a random one. */
  connectionId?: string;
  /** Set with `connectionId`, so that the session knows the connection that it has made. */
  id?: string;
  /** Set when the session authorizes an existing connection again. */
  connectionRef?: number;
}

/** An authorization between the redirect to the provider and the callback. */
export interface OAuthFlow {
  session: ConnectSession;
  integrationKey: string;
  integrationRef: number;
  connectionId: string;
  config: JsonObject;
  redirectUri: string;
  verifier: string;
  /** The browser client's socket that waits for the outcome. */
  socketId?: string;
  /** Stored in place of the refresh token that the provider gives. */
  refreshToken?: string;
}

export interface Connected {
  integrationKey: string;
  displayName: string;
  connectionId: string;
  /** An owner at the provider has yet to approve it. */
  isPending: boolean;
}

/** How a flow ended. */
export type Outcome = { connected: Connected } | { error: { code: string; message: string; status: number } };

/** For so long, the page that ended a flow can be loaded again. */
export const OUTCOME_LIFETIME_MS = 3_600_000;

async function insert(db: Db, table: string, row: object): Promise<void> {
  await db.transact(async (db) => {
    await deleteExpired(db, table);
    await db.knex(table).insert(row);
  });
}

export async function saveSession(db: Db, token: string, session: ConnectSession, expiresAt: number): Promise<void> {
  await insert(db, 'connect_sessions', {
    token_hash: hashSecret(token),
    environment_ref: session.environmentRef,
    expires_at: expiresAt,
    session_sealed: db.cipher.sealJson(session),
  });
}

export async function findSession(db: Db, token: string): Promise<ConnectSession | undefined> {
  const row = await db
    .knex('connect_sessions')
    .where({ token_hash: hashSecret(token) })
    .first();
  return row && row.expires_at > Date.now() ? db.cipher.openJson<ConnectSession>(row.session_sealed) : undefined;
}

export async function saveFlow(db: Db, state: string, flow: OAuthFlow, expiresAt: number): Promise<void> {
  const row = { state_hash: hashSecret(state), expires_at: expiresAt, flow_sealed: db.cipher.sealJson(flow) };
  await insert(db, 'oauth_states', row);
}

/** Of any number of callers with one state, one gets the flow. The others find that its outcome is to come. */
export async function takeFlow(db: Db, state: string): Promise<OAuthFlow | undefined> {
  return db.transact(async (db) => {
    const where = { state_hash: hashSecret(state) };
    const row = await db.knex('oauth_states').where(where).first();
    const isTaken = row && (await db.knex('oauth_states').where(where).delete()) === 1;
    if (!isTaken || row.expires_at <= Date.now()) return undefined;
    await insert(db, 'oauth_outcomes', { ...where, expires_at: Date.now() + OUTCOME_LIFETIME_MS });
    return db.cipher.openJson<OAuthFlow>(row.flow_sealed);
  });
}

export async function saveOutcome(db: Db, state: string, outcome: Outcome): Promise<void> {
  await db.transact(async (db) => {
    await db
      .knex('oauth_outcomes')
      .where({ state_hash: hashSecret(state) })
      .update({ outcome_sealed: db.cipher.sealJson(outcome) });
  });
}

/** `null` while the callback is still being answered. */
export async function findOutcome(db: Db, state: string): Promise<Outcome | null | undefined> {
  const row = await db
    .knex('oauth_outcomes')
    .where({ state_hash: hashSecret(state) })
    .first();
  if (!row || row.expires_at <= Date.now()) return undefined;
  return row.outcome_sealed && db.cipher.openJson<Outcome>(row.outcome_sealed);
}

/** For whichever server holds the socket. A socket gets one message, so a second is dropped. */
export async function leaveMessage(db: Db, socketHash: string, message: JsonObject, expiresAt: number): Promise<void> {
  await db.transact(async (db) => {
    await deleteExpired(db, 'socket_messages');
    await db
      .knex('socket_messages')
      .insert({ socket_hash: socketHash, expires_at: expiresAt, message_sealed: db.cipher.sealJson(message) })
      .onConflict('socket_hash')
      .ignore();
  });
}

export async function listAddressedSockets(db: Db): Promise<string[]> {
  return db.knex('socket_messages').where('expires_at', '>', Date.now()).pluck('socket_hash');
}

export async function takeMessage(db: Db, socketHash: string): Promise<JsonObject | undefined> {
  return db.transact(async (db) => {
    const row = await db.knex('socket_messages').where({ socket_hash: socketHash }).first();
    await db.knex('socket_messages').where({ socket_hash: socketHash }).delete();
    return row && db.cipher.openJson<JsonObject>(row.message_sealed);
  });
}
