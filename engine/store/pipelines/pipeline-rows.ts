/** What the operations on the pipelines' tables share. */
import { SynclineError } from '../../model/errors';
import type { Side } from '../../model/pipeline-spec';
import { splitChunks } from '../db/sql';
import type { Db } from '../db/db';
import type { PipelineClaim, Task } from './pipeline-types';

/** What records wait for while creates from `side` have an unknown outcome. */
export function intentsEvent(mappingRef: number, side: Side): string {
  return `${mappingRef}:intents:${side}`;
}

/** What a refused write waits for, since another record of `side` may hold a value that must be unique. */
export function roomEvent(mappingRef: number, side: Side, madeBy: 'delete' | 'write'): string {
  return `${mappingRef}:room:${side}:${madeBy}`;
}

/** Marks the dead letters of fields that do not keep what is written to them. Only a person releases these. */
export function contestEvent(mappingRef: number, fields: string[]): string {
  return `${mappingRef}:contest:${JSON.stringify(fields)}`;
}

/** What names a record among tasks, intents and match keys. */
export const RECORD_COLUMNS = ['mapping_ref', 'side', 'record_key'];

/** Marks the dead letters that wait for a winner. Only a person releases these. */
export const AWAITS_WINNER = 'winner';

/** The column that has a pipeline's workflow told to look at its row again. */
export function wakeUp(db: Db): object {
  return { wake: db.knex.raw('wake + 1') };
}

/** A transaction that commits only under the latest claim. */
export function fenced<T>(db: Db, { pipelineRef, token }: PipelineClaim, work: (db: Db) => Promise<T>): Promise<T> {
  return db.transact(async (db) => {
    if (await db.knex('pipelines').where({ id: pipelineRef, token }).update({ token })) return work(db);
    throw new SynclineError(
      'stale_claim',
      'The pipeline has been removed, or another worker has taken it over.',
      'conflict',
    );
  });
}

export interface TaskRow {
  id: number;
  status: string;
  due_at: number | null;
  resolution_sealed: Uint8Array | null;
  task_sealed: Uint8Array;
}

/** The columns win, since a release, a retry or an approval changes only them. */
export function toTask(db: Db, row: TaskRow): Task {
  return {
    ...db.cipher.openJson<Task>(row.task_sealed),
    status: row.status as Task['status'],
    dueAt: row.due_at ?? undefined,
    resolution: row.resolution_sealed ? db.cipher.openJson(row.resolution_sealed) : undefined,
  };
}

export async function release(db: Db, events: string[]): Promise<void> {
  for (const chunk of splitChunks(events)) {
    await db.knex('pipeline_tasks').whereIn('waits_for', chunk).update({ due_at: 0, waits_for: null });
  }
}
