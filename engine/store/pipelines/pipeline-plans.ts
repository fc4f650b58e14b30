import { splitChunks, WIDE_ROWS_PER_STATEMENT } from '../db/sql';
import type { Db } from '../db/db';
import { fenced } from './pipeline-rows';
import type { PipelineClaim, PlannedWrite } from './pipeline-types';

/** The columns that a plan copies, beside `mapping_ref`. */
const PLAN_COPIES = {
  pipeline_links: 'uid, source_key, destination_key, parent_key, open, verify_at, link_sealed',
  pipeline_intents: 'side, record_key, sent_at, seen_by, intent_sealed',
  pipeline_match_keys: 'side, record_key, match_hash, key_hash, id_sealed',
  pipeline_tasks: 'side, record_key, status, due_at, resolution_sealed, task_sealed',
};

/** Replaces the last plan with a copy of the pipeline's memory, for a cycle that only pretends to write. */
export async function beginPlan(db: Db, claim: PipelineClaim): Promise<void> {
  await fenced(db, claim, async (db) => {
    const mappings = db.knex('pipeline_mappings').where({ pipeline_ref: claim.pipelineRef });
    await mappings.clone().where({ plan: 1 }).delete();
    for (const { id, ...original } of await mappings) {
      const [copy] = await db
        .knex('pipeline_mappings')
        .insert({ ...original, plan: 1 })
        .returning('id');
      for (const [table, columns] of Object.entries(PLAN_COPIES)) {
        const select = `select cast(? as integer), ${columns} from ${table} where mapping_ref = ?`;
        await db.knex.raw(`insert into ${table} (mapping_ref, ${columns}) ${select}`, [copy.id, id]);
      }
      // What a task waits for is named after the original mapping, so each is simply tried.
      await db.knex('pipeline_tasks').where({ mapping_ref: copy.id, status: 'waiting' }).update({ due_at: 0 });
    }
  });
}

export async function savePlannedWrites(
  db: Db,
  claim: PipelineClaim,
  mappingRef: number,
  writes: PlannedWrite[],
): Promise<void> {
  const rows = writes.map((write) => ({ mapping_ref: mappingRef, write_sealed: db.cipher.sealJson(write) }));
  await fenced(db, claim, async (db) => {
    for (const chunk of splitChunks(rows, WIDE_ROWS_PER_STATEMENT)) await db.knex('planned_writes').insert(chunk);
  });
}

/** Keeps only what there is to show of a plan: its writes and its tasks. */
export async function endPlan(db: Db, claim: PipelineClaim): Promise<void> {
  await fenced(db, claim, async (db) => {
    const copies = db.knex('pipeline_mappings').where({ pipeline_ref: claim.pipelineRef, plan: 1 }).select('id');
    for (const table of ['pipeline_links', 'pipeline_intents', 'pipeline_match_keys', 'pipeline_conflicts']) {
      await db.knex(table).whereIn('mapping_ref', copies).delete();
    }
  });
}
