/** What may be a customer's though no column says so. It is found by decrypting, since there is little of it. */
import { isDeepStrictEqual } from 'node:util';
import type { Connection } from '../accounts/account-types';
import type { ConnectSession, OAuthFlow } from '../accounts/connect-sessions';
import type { Db } from '../db/db';
import { inSteps } from '../db/sql';
import { deleteExpired } from '../db/rows';

const ROWS_PER_STEP = 200;

function isFor(session: ConnectSession, { ref, environment, integration, endUser, tags }: Connection): boolean {
  if (session.connectionRef !== undefined) return session.connectionRef === ref;
  if (session.environmentRef !== environment.ref) return false;
  if (session.allowedIntegrations?.includes(integration.uniqueKey) === false) return false;
  if (session.endUser) return session.endUser.id === endUser?.id;
  return Object.keys(tags).length > 0 && isDeepStrictEqual(session.tags, tags);
}

/** The sessions and unfinished authorizations of the connection's end user, and all that have expired. */
export async function eraseConnectSessions(db: Db, connection: Connection): Promise<void> {
  for (const table of ['connect_sessions', 'oauth_states', 'oauth_outcomes', 'socket_messages'])
    await deleteExpired(db, table);
  for (const { token_hash, session_sealed } of await db.knex('connect_sessions')) {
    if (isFor(db.cipher.openJson(session_sealed), connection))
      await db.knex('connect_sessions').where({ token_hash }).delete();
  }
  for (const { state_hash, flow_sealed } of await db.knex('oauth_states')) {
    const { session, integrationRef, connectionId } = db.cipher.openJson<OAuthFlow>(flow_sealed);
    const isOwn = integrationRef === connection.integration.ref && connectionId === connection.connectionId;
    if (isOwn || isFor(session, connection)) await db.knex('oauth_states').where({ state_hash }).delete();
  }
}

/**
 * The webhooks that belong to no connection, and name this one or its end user: a failed attempt to connect, or an event
 * from before the connection was made.
 */
export async function eraseOwnerlessWebhooks(
  db: Db,
  { connectionId, endUser, environment, integration }: Connection,
): Promise<void> {
  const names = [connectionId, endUser?.id, endUser?.email].flatMap((name) => (name ? JSON.stringify(name) : []));
  const places = [
    { table: 'incoming_events', column: 'content_sealed', owner: { integration_ref: integration.ref } },
    { table: 'deliveries', column: 'body_sealed', owner: { environment_ref: environment.ref } },
  ];
  for (const { table, column, owner } of places) {
    let afterId = 0;
    await inSteps(db, async (db) => {
      const next = db
        .knex(table)
        .where({ ...owner, connection_ref: null })
        .where('id', '>', afterId);
      // A webhook that is still to be sent may be another customer's, whose text happens to have the same word.
      if (table === 'deliveries') next.whereRaw("(type = 'auth' or (type = 'forward' and status <> 'pending'))");
      const rows = await next.orderBy('id').limit(ROWS_PER_STEP).select('id', column);
      const naming = rows.filter((row) => names.some((name) => db.cipher.open(row[column]).includes(name)));
      await db
        .knex(table)
        .whereIn(
          'id',
          naming.map(({ id }) => id),
        )
        .delete();
      afterId = rows.at(-1)?.id ?? afterId;
      return rows.length === ROWS_PER_STEP;
    });
  }
}
