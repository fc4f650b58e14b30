import type { Db } from '../db/db';
import { toKey } from '../db/sql';
import { RUN_COLUMNS, lockRun, toRun, type RunRow } from './run-rows';
import type { NewRun, Run } from './run-types';
import { deletedConnection } from '../db/rows';

async function isConnectionDeleted(db: Db, connection_ref: number): Promise<boolean> {
  const connection = await db.knex('connections').where({ id: connection_ref }).first('state');
  return connection
    ? connection.state === 'deleting'
    : Boolean(await db.knex('erasures').where({ connection_ref }).first('id'));
}

export async function insertRun(db: Db, run: NewRun): Promise<{ row: RunRow; created: boolean }> {
  const identity = {
    connection_ref: run.connectionRef,
    kind: run.kind,
    name: run.name,
    idempotency_key: run.idempotencyKey === undefined ? null : toKey(run.idempotencyKey),
  };
  const [inserted]: RunRow[] = await db
    .knex('runs')
    .insert({
      ...identity,
      id: run.id,
      sync_ref: run.syncRef ?? null,
      variant: run.variant,
      function_ref: run.functionRef,
      workflow_id: run.workflowId,
      entry: run.entry ?? null,
      status: 'queued',
      queued_at: Date.now(),
      input_sealed: run.input === undefined ? null : db.cipher.sealText(run.input),
    })
    .onConflict()
    .ignore()
    .returning(RUN_COLUMNS);
  if (inserted) {
    if (!(await isConnectionDeleted(db, run.connectionRef))) return { row: inserted, created: true };
    throw deletedConnection();
  }
  const first = (): Promise<RunRow> => db.knex('runs').where(identity).first(RUN_COLUMNS);
  return { row: (await lockRun(db, run.id)) ?? (await first()), created: false };
}

/** A repeated id or idempotency key answers with the first run. */
export async function queueRun(db: Db, run: NewRun): Promise<{ run: Run; created: boolean }> {
  const { row, created } = await db.transact((db) => insertRun(db, run));
  return { run: toRun(db, row), created };
}
