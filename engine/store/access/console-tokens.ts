/** Tokens that stand for a key, so that a browser never holds the key itself. Each has its key's rights, and ends with it. */
import { randomBytes } from 'node:crypto';
import type { Environment } from '../accounts/account-types';
import { hashSecret } from '../db/cipher';
import type { Db } from '../db/db';
import { record } from './audit';
import { findByHash, type ApiKey } from './keys';
import { deleteExpired } from '../db/rows';

export interface Token {
  token: string;
  expiresAt: number;
  environment: Environment;
}

type Kind = 'session' | 'link';

const LIFETIME_MS: Record<Kind, number> = { session: 7 * 24 * 3_600_000, link: 3_600_000 };

async function findKeyHash(db: Db, kind: Kind, token: string): Promise<string | undefined> {
  const row = await db
    .knex('console_tokens')
    .where({ token_hash: hashSecret(token), kind })
    .where('expires_at', '>', Date.now())
    .first();
  return row?.key_hash;
}

async function insert(db: Db, kind: Kind, keyHash: string): Promise<Token | undefined> {
  const key = await findByHash(db, keyHash);
  if (!key) return undefined;
  const { environment } = key;
  const token = randomBytes(32).toString('base64url');
  const expiresAt = Math.min(Date.now() + LIFETIME_MS[kind], key.expiresAt ?? Infinity);
  await deleteExpired(db, 'console_tokens');
  await db.knex('console_tokens').insert({
    token_hash: hashSecret(token),
    kind,
    environment_ref: environment.ref,
    key_hash: keyHash,
    expires_at: expiresAt,
  });
  if (kind === 'session') {
    const actor = { environmentRef: environment.ref, keyId: key.id, keyName: key.name };
    await record(db, { ...actor, via: 'console', action: 'console.sign_in' });
  }
  return { token, expiresAt, environment };
}

/** Undefined if there is no such key. */
export async function issue(db: Db, kind: Kind, key: string): Promise<Token | undefined> {
  return db.transact((db) => insert(db, kind, hashSecret(key)));
}

/** Trades a link's token for a session. Of two who try at once, one gets it. */
export async function redeemLink(db: Db, token: string): Promise<Token | undefined> {
  return db.transact(async (db) => {
    const keyHash = await findKeyHash(db, 'link', token);
    return keyHash && (await revoke(db, token)) ? insert(db, 'session', keyHash) : undefined;
  });
}

/** The key that the session stands for. */
export async function findSession(db: Db, token: string): Promise<ApiKey | undefined> {
  const keyHash = await findKeyHash(db, 'session', token);
  return keyHash === undefined ? undefined : findByHash(db, keyHash);
}

/** Answers whether there was such a token. */
export async function revoke(db: Db, token: string): Promise<boolean> {
  return db.transact(
    async (db) => (await db.knex('console_tokens').where('token_hash', hashSecret(token)).delete()) > 0,
  );
}
