/** The first step of deleting a connection, an integration or a variant: it is hidden, its writers are shut out, and readers hear of it. */
import { randomUUID } from 'node:crypto';
import { getIntegration } from '../accounts/integrations';
import { addClears, queryDatasets } from '../changes/spans';
import type { Db } from '../db/db';
import { lockEnvironment, locked, scheduleChange } from '../db/rows';
import { cancelRuns } from '../runs/run-end';
import { DELETION_MESSAGES } from '../runs/run-types';
import { openErasure } from '../privacy/erasures';
import { queryConnections } from '../db/sql';

/** A rename takes the same lock. Beside one, a clear could have the old name while the records come again under the new. */
async function lockNames(db: Db, connectionRef: number): Promise<void> {
  const owner = await queryConnections(db).where('c.id', connectionRef).first('i.environment_ref');
  if (owner) await lockEnvironment(db, owner.environment_ref);
}

/** Hides the connection and frees its id. Its schedules and data remain to be removed. */
export async function connection(db: Db, connectionRef: number): Promise<void> {
  await db.transact(async (db) => {
    await lockNames(db, connectionRef);
    const row = db.knex('connections').where({ id: connectionRef });
    const known = await locked(db, row.clone().first('state'));
    if (!known || known.state === 'deleting') return;
    await row.update({ state: 'deleting', slot: randomUUID() });
    // A candidate only tried out credentials, and its customer is still there.
    if (known.state !== 'candidate') await openErasure(db, connectionRef);
    await db.knex('syncs').where({ connection_ref: connectionRef }).update(scheduleChange(db));
    // This waits for the batches under way, so the clears cover them.
    await cancelRuns(db, { connection_ref: connectionRef }, DELETION_MESSAGES.connection);
    await addClears(db, queryDatasets(db).where('c.id', connectionRef));
  });
}

/** Hides the integration with its connections. Its deployed functions stay. */
export async function integration(db: Db, integrationRef: number): Promise<void> {
  await db.transact(async (db) => {
    await lockEnvironment(db, (await getIntegration(db, integrationRef)).environmentRef);
    await db.knex('integrations').where({ id: integrationRef }).update({ slot: randomUUID() });
    const live = db.knex('connections').where({ integration_ref: integrationRef, slot: '' });
    for (const ref of await live.pluck('id')) await connection(db, ref);
  });
}

/** Hides a variant. A model that another sync writes under the same variant stays. */
export async function sync(db: Db, syncRef: number): Promise<void> {
  await db.transact(async (db) => {
    const row = db.knex('syncs').where({ id: syncRef, removed: 0 });
    const owner = await row.clone().first('connection_ref', 'variant');
    if (!owner) return;
    await lockNames(db, owner.connection_ref);
    if ((await row.update({ removed: 1, ...scheduleChange(db) })) === 0) return;
    await cancelRuns(db, { sync_ref: syncRef }, DELETION_MESSAGES.variant);
    // This waits for a field rule's rewrite.
    await locked(db, db.knex('datasets').where(owner).orderBy('model').select('id'));
    const writers = db.knex('trackers as t').join('syncs as s', 's.id', 't.sync_ref').whereRaw('t.dataset_ref = d.id');
    const datasets = queryDatasets(db).where({ 'c.id': owner.connection_ref, 'd.variant': owner.variant });
    await addClears(db, datasets.whereNotExists(writers.where('s.removed', 0)));
  });
}
