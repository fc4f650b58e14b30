import { randomUUID } from 'node:crypto';
import { nameKeyVariable } from '../../model/environments';
import { SynclineError } from '../../model/errors';
import { replaceSecretKey } from '../access/keys';
import { hashSecret } from '../db/cipher';
import { lockEnvironment, locked, requireUnchanged, withChanges } from '../db/rows';
import type { Environment, EnvironmentSettings } from './account-types';
import type { Db } from '../db/db';
import { recordStoreChange } from '../access/audit';

const DEFAULT_SETTINGS: EnvironmentSettings = {
  webhookUrl: null,
  secondaryWebhookUrl: null,
  webhookSigningKey: null,
  webhookOnEmptySync: false,
  webhookOnErasure: false,
  alertWebhookUrl: null,
  connectOrigins: [],
  variables: [],
};
const COLUMNS = ['id as ref', 'name', 'uuid'] as const;

const keyColumns = (db: Db, key: string): object => ({
  key_hash: hashSecret(key),
  key_sealed: db.cipher.sealText(key),
});

async function setSecretKey(db: Db, environmentRef: number, key: string, graceMs: number): Promise<void> {
  await db.knex('environments').where({ id: environmentRef }).update(keyColumns(db, key));
  await replaceSecretKey(db, environmentRef, key, graceMs);
}

/** Answers the new environment's ref, or undefined if the name is taken. */
export async function insertEnvironment(db: Db, name: string, key: string): Promise<number | undefined> {
  const [row] = await db
    .knex('environments')
    .insert({ name, uuid: randomUUID(), ...keyColumns(db, key), settings_sealed: db.cipher.sealJson({}) })
    .onConflict('name')
    .ignore()
    .returning('id');
  if (row) await replaceSecretKey(db, row.id, key, 0);
  return row?.id;
}

/** Creates the named environments. A key that is given replaces the stored one; a missing one is generated once. */
export async function ensureEnvironments(db: Db, keys: Record<string, string | undefined>): Promise<void> {
  await db.transact(async (db) => {
    for (const [name, key] of Object.entries(keys)) {
      await insertEnvironment(db, name, key ?? randomUUID());
      if (key === undefined) continue;
      const row = await locked(db, db.knex('environments').where({ name }).first('id', 'key_hash'));
      if (row!.key_hash === hashSecret(key)) continue;
      // Whoever holds that key would gain every right, only because a server was started with the CLI's variables.
      const scoped = db.knex('api_keys').where({ key_hash: hashSecret(key), kind: 'scoped' });
      if (await scoped.first('id')) {
        const message = `${nameKeyVariable(name)} holds a scoped key, which a server cannot take as the secret key; unset it there.`;
        throw new SynclineError('invalid_setting', message);
      }
      await db.knex('api_keys').where({ environment_ref: row!.id, kind: 'previous' }).delete();
      await setSecretKey(db, row!.id, key, 0);
      await recordStoreChange(db, 'key.replace', nameKeyVariable(name), row!.id);
    }
    const hashes: string[] = await db.knex('environments').pluck('key_hash');
    if (new Set(hashes).size < hashes.length) {
      throw new SynclineError(
        'invalid_setting',
        "SYNCLINE_SECRET_KEY_DEV, SYNCLINE_SECRET_KEY_PROD and the other environments' keys must differ, since the key selects the environment.",
      );
    }
  });
}

export async function listEnvironments(db: Db): Promise<Environment[]> {
  return db.knex('environments').whereNull('removed_at').select<Environment[]>(COLUMNS).orderBy('id');
}

export async function findEnvironment(
  db: Db,
  where: { id: number } | { name: string } | { uuid: string },
): Promise<Environment | undefined> {
  return db.knex('environments').where(where).first(COLUMNS);
}

export async function getSecretKey(db: Db, environmentRef: number): Promise<string> {
  const row = await db.knex('environments').where({ id: environmentRef }).first('key_sealed');
  return db.cipher.openText(row!.key_sealed);
}

/** Returns a new key. The old one goes on working for `graceMs`. */
export async function rotateSecretKey(db: Db, environmentRef: number, graceMs: number): Promise<string> {
  const key = randomUUID();
  await db.transact(async (db) => {
    await lockEnvironment(db, environmentRef);
    await setSecretKey(db, environmentRef, key, graceMs);
  });
  return key;
}

export async function getSettings(db: Db, environmentRef: number): Promise<EnvironmentSettings> {
  const row = await db.knex('environments').where({ id: environmentRef }).first('settings_sealed');
  return { ...DEFAULT_SETTINGS, ...(db.cipher.openJson(row!.settings_sealed) as Partial<EnvironmentSettings>) };
}

export async function getSigningKey(db: Db, environmentRef: number): Promise<string> {
  return (await getSettings(db, environmentRef)).webhookSigningKey ?? getSecretKey(db, environmentRef);
}

export async function updateSettings(
  db: Db,
  environmentRef: number,
  changes: Partial<EnvironmentSettings>,
  expected?: Partial<EnvironmentSettings>,
): Promise<EnvironmentSettings> {
  return db.transact(async (db) => {
    await lockEnvironment(db, environmentRef);
    const current = await getSettings(db, environmentRef);
    requireUnchanged('The setting', current, expected);
    const settings = withChanges(current, changes);
    await db
      .knex('environments')
      .where({ id: environmentRef })
      .update({ settings_sealed: db.cipher.sealJson(settings) });
    return settings;
  });
}
