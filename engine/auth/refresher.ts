import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { SynclineError, readMessage, isOutage } from '../model/errors';
import type { Logger } from '../support/logger';
import type { JsonObject } from '../model/writes';
import type { Catalogue } from '../providers/catalogue';
import type { Transport } from '../providers/http/transport';
import { findMode, requireMode } from './modes';
import { TokenError } from './oauth';
import { CredentialsUnavailable } from '../providers/sender';
import type { Store } from '../store';
import type { ConnectionAccess } from '../store/accounts/tokens';
import { toAccount } from './account';

export interface RefresherParts {
  store: Store;
  catalogue: Catalogue;
  transport: Transport;
  logger: Logger;
  retryBaseMs: number;
  /** How long a process that dies in a refresh keeps the others waiting. */
  leaseMs: number;
}

export interface Refresher {
  /** The access as it is, or with a new token if the old one is about to expire. Throws if it has no usable token. */
  keepFresh(access: ConnectionAccess): Promise<ConnectionAccess>;
  /** After a 401: the access with a new token, if one can be had. */
  afterRefusal(access: ConnectionAccess): Promise<ConnectionAccess>;
  /** Refreshes now, even a grant that has just failed or is marked as revoked. */
  force(access: ConnectionAccess): Promise<ConnectionAccess>;
  /** Waits for the refreshes under way, whose tokens would otherwise be lost. */
  settle(): Promise<void>;
}

const EXPIRY_BUFFER_S = 15 * 60;
const MAX_FAILURE_PAUSE_MS = 30_000;
const MAX_LEASE_POLL_MS = 500;
/** A rotated token exists nowhere else, so storing it outlasts a restart of the database. */
const STORE_PATIENCE_MS = 5 * 60_000;

export function createRefresher({
  store,
  catalogue,
  transport,
  logger,
  retryBaseMs,
  leaseMs,
}: RefresherParts): Refresher {
  const underWay = new Map<string, Promise<ConnectionAccess>>();

  function isDue({ connection, refreshedAt }: ConnectionAccess): boolean {
    const { credentials, integration, authorizedAt } = connection;
    if (!hasToken(credentials)) return true;
    const expiresAt = readExpiry(credentials);
    const bufferMs = (catalogue.require(integration.provider).token_expiration_buffer ?? EXPIRY_BUFFER_S) * 1000;
    // A token that lives for less than the buffer would otherwise be refreshed for every request.
    const isIssuedAtSave =
      findMode(credentials.type)!.tokens!.firstAtSave || (credentials.raw as JsonObject | undefined)?.expires_in;
    const issuedAt = refreshedAt ?? (isIssuedAtSave ? authorizedAt : -Infinity);
    return Date.now() >= expiresAt - Math.min(bufferMs, Math.max(0, expiresAt - issuedAt) / 2);
  }

  /** Resolves to the connection as it is after one refresh, ours or another's, whether that went well or not. */
  function refresh(access: ConnectionAccess): Promise<ConnectionAccess> {
    const key = [access.connection.ref, access.connection.authorizedAt, access.refreshedAt, access.failure?.at].join();
    if (!underWay.has(key))
      underWay.set(
        key,
        refreshUnderLease(access).finally(() => underWay.delete(key)),
      );
    return underWay.get(key)!;
  }

  async function refreshUnderLease(access: ConnectionAccess): Promise<ConnectionAccess> {
    const { ref, credentials } = access.connection;
    const lease = { holder: randomUUID(), ms: leaseMs };
    const seen = { credentials, failedAt: access.failure?.at, refreshedAt: access.refreshedAt };
    const take = (): Promise<string> => store.tokens.takeLease(ref, seen, lease);

    let answer = await take();
    for (let pauseMs = 20; answer === 'busy'; pauseMs = Math.min(pauseMs * 2, MAX_LEASE_POLL_MS)) {
      await sleep(pauseMs);
      answer = await take();
    }
    if (answer === 'taken') {
      const extend = (): Promise<unknown> =>
        take().catch((error) =>
          logger.warn({ connectionRef: ref, error: readMessage(error) }, 'refresh lease not extended'),
        );
      const timer = setInterval(extend, leaseMs / 4);
      await askProvider(access, lease.holder).finally(() => clearInterval(timer));
    }
    return store.tokens.getAccess(ref);
  }

  /** Takes no abort signal: a request that was sent may have spent the refresh token, so its answer must be kept. */
  async function askProvider({ connection, failure }: ConnectionAccess, holder: string): Promise<void> {
    const held = { spent: connection.credentials, holder };
    let grant;
    try {
      const account = toAccount(connection, catalogue);
      const own = requireMode(account.provider);
      const mode = own.storedAs === account.credentials.type ? own : findMode(account.credentials.type)!;
      grant = await mode.tokens!.renew(transport, account);
    } catch (error) {
      const { isRevoked = false, retryAfterMs = 0 } = error instanceof TokenError ? error : {};
      const count = (failure?.count ?? 0) + 1;
      const pauseMs = Math.max(retryAfterMs, Math.min(retryBaseMs * 2 ** (count - 1), MAX_FAILURE_PAUSE_MS));
      logger.warn({ connectionRef: connection.ref, isRevoked, failures: count }, 'token refresh failed');
      const failed = { count, retryAt: Date.now() + pauseMs, message: readMessage(error), isRevoked };
      return store.tokens.failRefresh(connection.ref, held, failed);
    }
    for (const deadline = Date.now() + STORE_PATIENCE_MS; ; await sleep(MAX_LEASE_POLL_MS)) {
      try {
        return await store.tokens.finishRefresh(connection.ref, held, grant);
      } catch (error) {
        const isPassing = isOutage(error) && error.code !== 'store_closed';
        if (!isPassing || Date.now() > deadline) throw error;
      }
    }
  }

  async function replaceToken(access: ConnectionAccess, force: boolean): Promise<ConnectionAccess> {
    if (!force || !canRefresh(access)) requireNotRevoked(access);
    if (!canRefresh(access)) return access;
    if (!force && access.failure && access.failure.retryAt > Date.now()) {
      throw unavailable('connection_refresh_backoff', access);
    }
    const after = await refresh(access);
    requireNotRevoked(after);
    if (after.failure) throw unavailable('refresh_failed', after);
    return after;
  }

  return {
    force: (access) => replaceToken(access, true),
    async afterRefusal(access) {
      const { ref, credentials } = access.connection;
      // By itself a 401 may concern one endpoint only. Together with the expiry it shows that the token is dead.
      if (canRefresh(access) || readExpiry(credentials) > Date.now()) return replaceToken(access, false);
      const message = 'Its token has expired, and it has no refresh token.';
      const failure = { count: 1, retryAt: Date.now(), message, isRevoked: true };
      await store.tokens.failRefresh(ref, { spent: credentials, holder: randomUUID() }, failure);
      const after = await store.tokens.getAccess(ref);
      requireNotRevoked(after);
      return after;
    },
    async keepFresh(access) {
      requireNotRevoked(access);
      if (!canRefresh(access) || !isDue(access)) return access;
      try {
        return await replaceToken(access, false);
      } catch (error) {
        const { credentials } = access.connection;
        const isStillValid = hasToken(credentials) && readExpiry(credentials) > Date.now();
        if (error instanceof CredentialsUnavailable && isStillValid) return access;
        throw error;
      }
    },
    async settle() {
      await Promise.allSettled(underWay.values());
    },
  };
}

function canRefresh({ connection: { credentials } }: ConnectionAccess): boolean {
  const { tokens } = findMode(credentials.type) ?? {};
  return tokens !== undefined && (tokens.canRenew?.(credentials) ?? true);
}

function hasToken(credentials: JsonObject): boolean {
  return Boolean(credentials[findMode(credentials.type)!.tokens!.field]);
}

function readExpiry(credentials: JsonObject): number {
  const expiresAt = Date.parse(String(credentials.expires_at));
  return Number.isNaN(expiresAt) ? Infinity : expiresAt;
}

function requireNotRevoked({ connection: { authError, connectionId } }: ConnectionAccess): void {
  if (!authError) return;
  const message = `The connection "${connectionId}" must be authorized again. ${authError.message}`;
  throw new SynclineError('invalid_credentials', message, 'unauthorized_upstream');
}

function unavailable(code: string, { connection, failure }: ConnectionAccess): CredentialsUnavailable {
  const message = `The token of the connection "${connection.connectionId}" could not be refreshed. ${failure!.message}`;
  return new CredentialsUnavailable(code, message, failure!.retryAt);
}
