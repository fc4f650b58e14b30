/** The account of deleted connections: each is `running` until nothing of the customer's can be read. */
import { getConnection } from '../accounts/connections';
import { getSettings } from '../accounts/environments';
import { querySpans } from '../changes/changes';
import { list as listMirrors, type Mirror } from '../changes/mirrors';
import type { Db } from '../db/db';
import { enqueue, findRecipients } from '../webhooks/outbox';
import { eraseConnectSessions } from './loose-ends';
import { pickGiven } from '../db/rows';

/** Rewriting a file of this size keeps writers waiting for a few seconds. */
const MAX_VACUUM_BYTES = 512 * 2 ** 20;
/** How long an erasure waits for a mirror that has not failed. */
const MIRROR_WAIT_MS = 10 * 60_000;

export const REMAINS = ['id', 'temporal', 'backups', 'database_files', 'mirror', 'pipeline'] as const;

export interface Remainder {
  kind: (typeof REMAINS)[number];
  description: string;
}

export interface Erasure {
  ref: number;
  integrationKey: string;
  connectionId: string;
  requestedAt: number;
  finishedAt?: number;
  remains: Remainder[];
}

export interface ErasureFilter {
  environmentRef: number;
  integration?: string;
  connectionId?: string;
  beforeRef?: number;
  limit: number;
}

interface ErasureRow {
  id: number;
  environment_ref: number;
  integration_key: string;
  connection_id: string;
  requested_at: number;
  finished_at: number | null;
  pipelines: string;
  scrubbed: number;
}

/** Called in the transaction that deletes the connection. */
export async function openErasure(db: Db, connectionRef: number): Promise<void> {
  const connection = await getConnection(db, connectionRef);
  // A first cycle has written rows long before it ends.
  const hasAny = (table: string): string =>
    `exists (select 1 from pipeline_mappings m join ${table} t on t.mapping_ref = m.id where m.pipeline_ref = p.id and m.plan = 0)`;
  const pipelines = db
    .knex('pipelines as p')
    .whereRaw('? in (source_ref, destination_ref)', [connectionRef])
    .whereRaw(`(cycled_at is not null or ${hasAny('pipeline_links')} or ${hasAny('pipeline_intents')})`);
  await db.knex('erasures').insert({
    environment_ref: connection.environment.ref,
    integration_key: connection.integration.uniqueKey,
    connection_id: connection.connectionId,
    connection_ref: connectionRef,
    requested_at: Date.now(),
    pipelines: JSON.stringify(await pipelines.distinct().pluck('name')),
  });
  await eraseConnectSessions(db, connection);
}

/** The kept mirrors that the connection's `clear` concerns, and whether each has yet to take it. */
async function listConcerned(db: Db, row: ErasureRow): Promise<(Mirror & { isBehind: boolean })[]> {
  const concerned = [];
  for (const mirror of await listMirrors(db, { environmentRef: row.environment_ref })) {
    const clears: { place: number | null }[] = await querySpans(db, mirror)
      .where({ 's.integration_key': row.integration_key, 's.connection_id': row.connection_id })
      .where('s.at', '>=', Math.max(row.requested_at, mirror.createdAt))
      .select('s.place');
    const isBehind = clears.some(({ place }) => place === null || place > mirror.place);
    if (clears.length > 0) concerned.push({ ...mirror, isBehind });
  }
  return concerned;
}

async function listRemains(db: Db, row: ErasureRow): Promise<Remainder[]> {
  const inFiles =
    db.dialect === 'postgres'
      ? 'Postgres keeps deleted rows in its files until it vacuums, and in its write-ahead log until that is recycled.'
      : 'The store is too large to be rewritten while in use, so its file may keep stray ids until a backup is restored.';
  const remains: [Remainder['kind'], string][] = [
    ['id', "The connection's id, in the audit log, in the feed and in this erasure."],
    [
      'temporal',
      "Temporal's closed workflows, with the connection's id and counts, and the input and output of any runAction.",
    ],
    ['backups', 'Backups from before the erasure. Restoring one brings the customer back.'],
  ];
  if (row.finished_at !== null && !row.scrubbed) remains.push(['database_files', inFiles]);
  for (const { ref, table, database, isBehind, refused } of await listConcerned(db, row)) {
    const rows = `Rows in the table ${table} of ${database}`;
    if (isBehind) remains.push(['mirror', `${rows}, until the mirror ${ref} has caught up.`]);
    else if (refused > 0)
      remains.push(['mirror', `${rows}, if their deletion is among what the mirror ${ref} has had refused.`]);
  }
  for (const name of JSON.parse(row.pipelines))
    remains.push(['pipeline', `Rows that the pipeline ${name} wrote elsewhere, and the store's copy of that side.`]);
  return remains.map(([kind, description]) => ({ kind, description }));
}

/** Newest first. */
export async function list(
  db: Db,
  { environmentRef, integration, connectionId, beforeRef, limit }: ErasureFilter,
): Promise<Erasure[]> {
  const rows = db.knex('erasures').where({ environment_ref: environmentRef }).orderBy('id', 'desc').limit(limit);
  rows.where(pickGiven({ integration_key: integration, connection_id: connectionId }));
  if (beforeRef !== undefined) rows.where('id', '<', beforeRef);
  const erasures = [];
  for (const row of await rows) {
    const { id: ref, integration_key: integrationKey, connection_id: connectionId, requested_at: requestedAt } = row;
    const finishedAt = row.finished_at ?? undefined;
    erasures.push({ ref, integrationKey, connectionId, requestedAt, finishedAt, remains: await listRemains(db, row) });
  }
  return erasures;
}

/** Those whose rows are gone, and for which no mirror is worth waiting any longer. */
export async function listPurged(db: Db): Promise<number[]> {
  const connection = db.knex('connections as c').whereRaw('c.id = erasures.connection_ref');
  const refs = [];
  for (const row of await db.knex('erasures').whereNull('finished_at').whereNotExists(connection)) {
    const isAwaited = (await listConcerned(db, row)).some(
      ({ isBehind, paused, failures }) => isBehind && !paused && failures === 0,
    );
    if (!isAwaited || Date.now() > row.requested_at + MIRROR_WAIT_MS) refs.push(row.id);
  }
  return refs;
}

/** Whether the workflow has anything to do now. */
export async function hasWork(db: Db): Promise<boolean> {
  return (
    Boolean(await db.knex('connections').where({ state: 'deleting' }).first('id')) || (await listPurged(db)).length > 0
  );
}

/** Takes what has been deleted out of the store's files, and then ends these erasures and tells the app. */
export async function finish(db: Db, refs: number[]): Promise<void> {
  // A database's error may quote a row. Any other mirror's next pass replaces it.
  await db.knex('mirrors').where({ paused: 1 }).update({ problem_sealed: null });
  const scrubbed = Number(await db.sql.scrub(db, MAX_VACUUM_BYTES));
  for (const id of refs) {
    await db.transact(async (db) => {
      const open = db.knex('erasures').where({ id, finished_at: null });
      const [row] = await open.update({ finished_at: Date.now(), scrubbed }).returning('*');
      if (!row || !(await getSettings(db, row.environment_ref)).webhookOnErasure) return;
      const names = { connectionId: row.connection_id, providerConfigKey: row.integration_key };
      const recipients = await findRecipients(db, { integration: { environmentRef: row.environment_ref } });
      await enqueue(db, recipients, 'erasure', {
        from: 'nango',
        type: 'erasure',
        ...names,
        remains: await listRemains(db, row),
      });
    });
  }
}
