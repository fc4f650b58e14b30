/** Environments beside `dev` and `prod`. No key reaches beyond its own, so only who has the store makes or removes one. */
import { randomUUID } from 'node:crypto';
import {
  BUILT_IN_ENVIRONMENTS,
  checkEnvironmentName,
  nameKeyVariable,
  pickEnvironment,
} from '../../model/environments';
import { SynclineError } from '../../model/errors';
import { recordStoreChange } from '../access/audit';
import type { Db } from '../db/db';
import { lockEnvironment } from '../db/rows';
import { listTables } from '../db/tables';
import { insertEnvironment, listEnvironments } from './environments';
import { listIntegrations } from './integrations';
import { integration as retireIntegration } from '../deletion/retire';

/** Answers its secret key. */
export async function create(db: Db, name: string): Promise<string> {
  checkEnvironmentName(name);
  const key = randomUUID();
  await db.transact(async (db) => {
    const twin = (await listEnvironments(db)).find((each) => nameKeyVariable(each.name) === nameKeyVariable(name));
    if (twin || (await insertEnvironment(db, name, key)) === undefined) {
      throw new SynclineError(
        'environment_exists',
        `There is an environment "${twin?.name ?? name}" already.`,
        'conflict',
      );
    }
    await recordStoreChange(db, 'environment.create', name);
  });
  return key;
}

/** Ends its keys, frees its name and marks its connections for deletion. The servers' upkeep does the rest. */
export async function retire(db: Db, name: string): Promise<void> {
  if (BUILT_IN_ENVIRONMENTS.includes(name)) {
    throw new SynclineError('environment_needed', `Every store has ${name}, so it cannot be removed.`, 'conflict');
  }
  await db.transact(async (db) => {
    const { ref } = pickEnvironment(await listEnvironments(db), name);
    await lockEnvironment(db, ref);
    await db
      .knex('environments')
      .where({ id: ref })
      .update({ name: `${name}~${ref}`, removed_at: Date.now() });
    await retireIntegrations(db, ref);
    await recordStoreChange(db, 'environment.remove', name);
  });
}

async function retireIntegrations(db: Db, environmentRef: number): Promise<void> {
  for (const { ref } of await listIntegrations(db, environmentRef)) await retireIntegration(db, ref);
}

/** Removes all that is left of each retired environment whose connections have been erased, but its audit events. */
export async function removeRetired(db: Db): Promise<void> {
  for (const ref of await db.knex('environments').whereNotNull('removed_at').pluck('id')) {
    await db.transact(async (db) => {
      await lockEnvironment(db, ref);
      // A request that was under way may have added one.
      await retireIntegrations(db, ref);
      if (await db.knex('integrations').where({ environment_ref: ref }).first('id')) return;
      if (await db.knex('erasures').where({ environment_ref: ref, finished_at: null }).first('id')) return;
      for (const { name, columns } of (await listTables(db)).reverse()) {
        if (name === 'audit_events' || !columns.includes('environment_ref')) continue;
        await db.knex(name).where({ environment_ref: ref }).delete();
      }
      await db.knex('environments').where({ id: ref }).delete();
    });
  }
}
