/** What people see of a pipeline's records, and what they decide about them. */
import { hash } from 'node:crypto';
import type { Knex } from 'knex';
import { canonicalJson } from '../../model/canonical-json';
import { SIDES } from '../../model/pipeline-spec';
import { changedMeanwhile, locked } from '../db/rows';
import { splitChunks } from '../db/sql';
import type { Db } from '../db/db';
import { AWAITS_WINNER, RECORD_COLUMNS, intentsEvent, release, toTask, type TaskRow } from './pipeline-rows';
import type { Conflict, ListedTask, PlannedWrite, Resolution, Task, TaskStatus } from './pipeline-types';

export interface Page {
  limit: number;
  /** The `ref` of the last item of the page before. */
  after?: number;
}

export interface TaskFilter {
  statuses: TaskStatus[];
  plan?: boolean;
  /** Only those that wait for a winner. */
  conflicts?: boolean;
  ref?: number;
}

/** One dead letter. With `version`, only as it was when it was listed. */
export interface Letter {
  ref: number;
  version?: string;
}

function findVersion({ operation, reason, fingerprint, values }: Task): string {
  return hash('sha256', canonicalJson([operation, reason, fingerprint, values]), 'base64url').slice(0, 22);
}

function queryMappings(db: Db, pipelineRef: number, plan = false): Knex.QueryBuilder {
  return db
    .knex('pipeline_mappings')
    .where({ pipeline_ref: pipelineRef, plan: Number(plan) })
    .select('id');
}

function selectPage(
  db: Db,
  table: string,
  mappings: Knex.QueryBuilder,
  page: Page,
  order: 'asc' | 'desc',
): Knex.QueryBuilder {
  const query = db
    .knex(`${table} as t`)
    .join('pipeline_mappings as m', 'm.id', 't.mapping_ref')
    .whereIn('t.mapping_ref', mappings)
    .orderBy('t.id', order)
    .limit(page.limit)
    .select('t.*', 'm.key');
  return page.after === undefined ? query : query.where('t.id', order === 'asc' ? '>' : '<', page.after);
}

export async function listTasks(
  db: Db,
  pipelineRef: number,
  { statuses, plan, conflicts, ref, ...page }: Page & TaskFilter,
): Promise<ListedTask[]> {
  const query = selectPage(db, 'pipeline_tasks', queryMappings(db, pipelineRef, plan), page, 'asc');
  if (conflicts) query.where('t.waits_for', AWAITS_WINNER);
  if (ref !== undefined) query.where('t.id', ref);
  const rows: (TaskRow & { key: string })[] = await query.whereIn('t.status', statuses);
  return rows.map((row) => {
    const task = toTask(db, row);
    return { ...task, ref: row.id, mapping: row.key, version: findVersion(task) };
  });
}

/** The newest first. */
export async function listConflicts(
  db: Db,
  pipelineRef: number,
  page: Page,
): Promise<(Conflict & { ref: number; mapping: string })[]> {
  const query = selectPage(db, 'pipeline_conflicts', queryMappings(db, pipelineRef), page, 'desc');
  const rows: { id: number; key: string; conflict_sealed: Uint8Array }[] = await query;
  return rows.map((row) => ({ ...db.cipher.openJson<Conflict>(row.conflict_sealed), ref: row.id, mapping: row.key }));
}

/** The writes of the latest plan, in order. */
export async function listPlannedWrites(
  db: Db,
  pipelineRef: number,
  page: Page,
): Promise<(PlannedWrite & { ref: number })[]> {
  const query = selectPage(db, 'planned_writes', queryMappings(db, pipelineRef, true), page, 'asc');
  const rows: { id: number; write_sealed: Uint8Array }[] = await query;
  return rows.map((row) => ({ ...db.cipher.openJson<PlannedWrite>(row.write_sealed), ref: row.id }));
}

export type MappingCounts = Partial<Record<TaskStatus | 'links' | 'conflicts' | 'undecided', number>>;

/** By mapping. */
export async function countByMapping(db: Db, mappingRefs: number[]): Promise<Map<number, MappingCounts>> {
  const counts = new Map<number, MappingCounts>(mappingRefs.map((ref) => [ref, {}]));
  for (const refs of splitChunks(mappingRefs)) {
    const grouped = (table: string): Knex.QueryBuilder =>
      db.knex(table).whereIn('mapping_ref', refs).groupBy('mapping_ref').select('mapping_ref').count({ n: '*' });
    const rows: { mapping_ref: number; status: keyof MappingCounts; n: number }[] = [
      ...(await grouped('pipeline_tasks').groupBy('status').select('status')),
      ...(await grouped('pipeline_links').where({ open: 1 }).select(db.knex.raw("'links' as status"))),
      ...(await grouped('pipeline_tasks')
        .where({ status: 'dead', waits_for: AWAITS_WINNER })
        .select(db.knex.raw("'undecided' as status"))),
      ...(await grouped('pipeline_conflicts').select(db.knex.raw("'conflicts' as status"))),
    ];
    for (const row of rows) counts.get(row.mapping_ref)![row.status] = Number(row.n);
  }
  return counts;
}

/** The fields of a mapping that are no longer written for some record, because they did not keep the value. */
export async function listContestedFields(db: Db, mappingRef: number): Promise<string[]> {
  const events = await db
    .knex<{ waits_for: string; mapping_ref: number; status: string }>('pipeline_tasks')
    .where({ mapping_ref: mappingRef, status: 'dead' })
    .where('waits_for', 'like', `${mappingRef}:contest:%`)
    .distinct()
    .pluck('waits_for');
  return [...new Set(events.flatMap((event): string[] => JSON.parse(event.slice(event.indexOf('[')))))].sort();
}

function queryTasks(db: Db, pipelineRef: number, status: TaskStatus, refs?: number[]): Knex.QueryBuilder {
  const tasks = db.knex('pipeline_tasks').whereIn('mapping_ref', queryMappings(db, pipelineRef)).where({ status });
  return refs ? tasks.whereIn('id', refs) : tasks;
}

/** The deletes that the pipeline itself holds. */
export async function listHeldRefs(db: Db, pipelineRef: number): Promise<number[]> {
  return queryTasks(db, pipelineRef, 'held').orderBy('id').pluck('id');
}

/** Keeps a cycle from changing the letter until the transaction ends. */
async function requireVersion(db: Db, pipelineRef: number, { ref, version }: Letter): Promise<void> {
  if (version === undefined) return;
  const row: TaskRow | undefined = await locked(db, queryTasks(db, pipelineRef, 'dead', [ref]).first());
  if (row && findVersion(toTask(db, row)) !== version) throw changedMeanwhile('The dead letter');
}

/**
 * Makes one dead letter due, or all of them, and answers how many that was. `skipUncertain` leaves out the creates that
 * may have arrived, which a retry would send again.
 */
export async function retryDead(
  db: Db,
  pipelineRef: number,
  resolution: Resolution,
  letter?: Letter,
  { skipUncertain = false } = {},
): Promise<number> {
  const toRetry = (answer: Resolution): object => ({
    status: 'retry',
    due_at: 0,
    resolution_sealed: db.cipher.sealJson(answer),
  });
  return db.transact(async (db) => {
    if (letter) await requireVersion(db, pipelineRef, letter);
    const tasks = queryTasks(db, pipelineRef, 'dead', letter && [letter.ref]);
    const intents = db.knex('pipeline_intents').whereIn('mapping_ref', queryMappings(db, pipelineRef));
    if (skipUncertain) tasks.whereNotIn(RECORD_COLUMNS, intents.select(RECORD_COLUMNS));
    // A winner is an answer only to a letter that asks for one.
    const decided = await tasks.clone().where({ waits_for: AWAITS_WINNER }).update(toRetry(resolution));
    return decided + (await tasks.update(toRetry({ ...resolution, winner: undefined })));
  });
}

/** The same change is not tried again; a newer one is. */
async function discardTasks(db: Db, pipelineRef: number, tasks: Knex.QueryBuilder): Promise<number> {
  await db.knex('pipeline_intents').whereIn(RECORD_COLUMNS, tasks.clone().select(RECORD_COLUMNS)).delete();
  const mappings: { id: number }[] = await queryMappings(db, pipelineRef);
  await release(
    db,
    mappings.flatMap(({ id }) => SIDES.map((side) => intentsEvent(id, side))),
  );
  await tasks.clone().where('waits_for', 'like', '%:room:%').update({ waits_for: null });
  return tasks.update({ status: 'discarded', due_at: null });
}

/** Gives up on one dead letter, or on all of them. */
export async function discardDead(db: Db, pipelineRef: number, letter?: Letter): Promise<number> {
  return db.transact(async (db) => {
    if (letter) await requireVersion(db, pipelineRef, letter);
    return discardTasks(db, pipelineRef, queryTasks(db, pipelineRef, 'dead', letter && [letter.ref]));
  });
}

export async function discardHeld(db: Db, pipelineRef: number, refs: number[]): Promise<number> {
  return db.transact(async (db) => {
    let count = 0;
    for (const chunk of splitChunks(refs)) {
      count += await discardTasks(db, pipelineRef, queryTasks(db, pipelineRef, 'held', chunk));
    }
    return count;
  });
}

/** `allowances` are deletes still on their way through the feed, by mapping, that count as approved too. */
export async function approveHeld(
  db: Db,
  pipelineRef: number,
  refs: number[],
  allowances: Map<number, number>,
): Promise<number> {
  return db.transact(async (db) => {
    for (const [id, count] of allowances)
      await db.knex('pipeline_mappings').where({ id }).increment('allowance', count);
    let count = 0;
    for (const chunk of splitChunks(refs)) {
      count += await queryTasks(db, pipelineRef, 'held', chunk).update({ status: 'approved' });
    }
    return count;
  });
}
