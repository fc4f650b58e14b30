/** The webhooks that tell an app what a run or an approval has changed. */
import type { Knex } from 'knex';
import type { Counts, JsonObject } from '../../model/writes';
import { getConnection, isLive } from '../accounts/connections';
import type { Db } from '../db/db';
import { enqueue, buildEnvelope, findRecipients, type Recipients } from './outbox';
import { findCursorBefore } from '../changes/cursors';
import type { DatasetName, Hold } from '../records/record-types';
import type { Run } from '../runs/run-types';
import { selectRaw } from '../db/sql';

const MERGE_MS = 2000;
/** A notice that is this close to being sent is left alone, since clocks differ. */
const MERGE_MARGIN_MS = 1000;

/** `since` is no later than the first of the changes. */
type Changes = Counts & { since: number };

interface Audience {
  recipients: Recipients;
  envelope: JsonObject;
  environmentRef: number;
}

const isEmpty = ({ added, updated, deleted }: Counts): boolean => added + updated + deleted === 0;
const toTimestamp = (time: number): string => new Date(time).toISOString();

async function findAudience(
  db: Db,
  connectionRef: number,
  type: 'sync' | 'async_action',
): Promise<Audience | undefined> {
  if (!(await isLive(db, connectionRef))) return undefined;
  const connection = await getConnection(db, connectionRef);
  const recipients = await findRecipients(db, connection);
  if (recipients.urls.length === 0) return undefined;
  return { recipients, envelope: buildEnvelope(connection, type), environmentRef: connection.environment.ref };
}

async function carryOver(db: Db, syncRef: number, model: string, changes: Changes): Promise<void> {
  if (isEmpty(changes)) return;
  const sum = (column: string): Knex.Raw => db.knex.raw(`unannounced_changes.${column} + excluded.${column}`);
  await db
    .knex('unannounced_changes')
    .insert({ sync_ref: syncRef, model, ...changes })
    .onConflict(['sync_ref', 'model'])
    .merge({
      added: sum('added'),
      updated: sum('updated'),
      deleted: sum('deleted'),
      since: db.knex.raw(`${db.sql.least}(unannounced_changes.since, excluded.since)`),
    });
}

async function takeCarried(db: Db, match: { sync_ref: number; model?: string }): Promise<Map<string, Changes>> {
  // One statement, so that runs which end together cannot both take a row. Knex has no `returning` for this on SQLite.
  const removal = db.knex('unannounced_changes').where(match).delete().toSQL();
  const sql = `${removal.sql} returning model, added, updated, deleted, since`;
  const rows = await selectRaw<Changes & { model: string }>(db, sql, removal.bindings as Knex.RawBinding[]);
  return new Map(rows.map(({ model, ...changes }) => [model, changes]));
}

async function describeChanges(
  db: Db,
  audience: Audience,
  dataset: DatasetName,
  changes: Changes,
): Promise<JsonObject> {
  const { since, ...responseResults } = changes;
  const changesCursor = await findCursorBefore(db, audience.environmentRef, dataset, since);
  const modifiedAfter = toTimestamp(since);
  return {
    model: dataset.model,
    success: true,
    responseResults,
    modifiedAfter,
    queryTimeStamp: modifiedAfter,
    changesCursor,
  };
}

/**
 * While more events wait, a handler's notice stays in the outbox for a moment, and the next takes its place with the counts
 * of both. Answers the merged changes, and when they are to be sent.
 */
async function mergeNotices(db: Db, run: Run, model: string, own: Changes): Promise<[Changes, number]> {
  const now = Date.now();
  const rows = await db
    .knex('deliveries')
    .whereBetween('check_at', [now + MERGE_MARGIN_MS, now + MERGE_MS])
    .where({ connection_ref: run.connectionRef, type: 'sync', status: 'pending' })
    .where('created_at', '>', now - MERGE_MS)
    .select('id', 'check_at', 'body_sealed');
  const alike = rows
    .map((row) => ({ ...row, body: db.cipher.openJson<JsonObject>(row.body_sealed!) }))
    .filter(({ body }) => body.syncName === run.name && body.syncVariant === run.variant && body.model === model);
  if (alike.length === 0) {
    const waiting = db.knex('event_handlings').where({ connection_ref: run.connectionRef, waiting: 1 });
    return [own, (await waiting.whereNot({ run_id: run.id }).first('id')) ? now + MERGE_MS : 0];
  }
  // Each URL has a row of its own for the one notice.
  const [{ body, check_at }] = alike;
  await db
    .knex('deliveries')
    .whereIn(
      'id',
      alike.filter((row) => row.body.runId === body.runId).map(({ id }) => id),
    )
    .delete();
  const sum = (key: keyof Counts): number => own[key] + (body.responseResults as unknown as Counts)[key];
  const since = Math.min(own.since, Date.parse(body.modifiedAfter as string));
  return [{ added: sum('added'), updated: sum('updated'), deleted: sum('deleted'), since }, check_at!];
}

/** Called in the transaction that ends the run. */
export async function announceRun(db: Db, run: Run): Promise<void> {
  if (run.syncRef === undefined || run.startedAt === undefined) return;
  const audience = await findAudience(db, run.connectionRef, 'sync');
  if (!audience || !(await db.knex('syncs').where({ id: run.syncRef, removed: 0 }).first('id'))) return;

  for (const [model, counts] of Object.entries(run.counts)) {
    await carryOver(db, run.syncRef, model, { ...counts, since: run.startedAt });
  }
  const { from, to } = run.checkpoints;
  const send = (fields: JsonObject, notBefore?: number): Promise<void> =>
    enqueue(
      db,
      audience.recipients,
      'sync',
      {
        ...audience.envelope,
        runId: run.id,
        syncName: run.name,
        syncVariant: run.variant,
        syncType: run.kind === 'webhook' ? 'WEBHOOK' : run.incremental ? 'INCREMENTAL' : 'INITIAL',
        checkpoints: from || to ? { from, to } : undefined,
        ...fields,
      },
      notBefore,
    );

  if (run.status !== 'succeeded') {
    const savedAny = !Object.values(run.counts).every(isEmpty);
    if (run.status === 'cancelled' && !savedAny) return;
    return send({
      success: false,
      model: Object.keys(run.counts).join(),
      error: { type: run.failure?.kind ?? run.status, description: run.failure?.message ?? '' },
      startedAt: toTimestamp(run.startedAt),
      failedAt: toTimestamp(run.finishedAt ?? Date.now()),
      modifiedAfter: savedAny ? toTimestamp(run.startedAt) : undefined,
    });
  }

  const carried = await takeCarried(db, { sync_ref: run.syncRef });
  for (const model of new Set([...Object.keys(run.counts), ...carried.keys()])) {
    const changes = carried.get(model) ?? { added: 0, updated: 0, deleted: 0, since: run.startedAt };
    const held = run.held.find((sweep) => sweep.model === model);
    if (isEmpty(changes) && !held && !audience.recipients.onEmptySync) continue;
    const [all, notBefore] = run.kind === 'webhook' ? await mergeNotices(db, run, model, changes) : [changes];
    const described = await describeChanges(db, audience, { ...run, model }, all);
    await send({ ...described, held: held && { count: held.count, reason: held.reason } }, notBefore);
  }
}

/** Called in each transaction of an approval. If the last never comes, the sync's next webhook has the deletions. */
export async function announceApproval(
  db: Db,
  hold: Hold,
  step: { deleted: number; startedAt: number; isLast: boolean },
): Promise<void> {
  const audience = await findAudience(db, hold.connectionRef, 'sync');
  const sync = audience && (await db.knex('syncs').where({ id: hold.syncRef }).first('name'));
  if (!audience || !sync) return;
  const { model } = hold;
  await carryOver(db, hold.syncRef, model, { added: 0, updated: 0, deleted: step.deleted, since: step.startedAt });
  const changes = step.isLast && (await takeCarried(db, { sync_ref: hold.syncRef, model })).get(model);
  if (!changes) return;
  await enqueue(db, audience.recipients, 'sync', {
    ...audience.envelope,
    runId: hold.runId,
    syncName: sync.name,
    syncVariant: hold.variant,
    syncType: 'INCREMENTAL',
    approved: true,
    ...(await describeChanges(db, audience, hold, changes)),
  });
}

/** Called in the transaction that ends the last attempt at an action that nobody waits for. */
export async function announceAction(db: Db, connectionRef: number, id: string): Promise<void> {
  const audience = await findAudience(db, connectionRef, 'async_action');
  if (!audience) return;
  const payload = { id, statusUrl: `/action/${id}` };
  await enqueue(db, audience.recipients, 'async_action', { ...audience.envelope, payload });
}
