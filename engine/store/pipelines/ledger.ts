/** A pipeline's memory of single records: links, intents, tasks and match keys. */
import { SIDES, type Side } from '../../model/pipeline-spec';
import { splitChunks, toKey, selectIn, upsert, WIDE_ROWS_PER_STATEMENT } from '../db/sql';
import type { Db } from '../db/db';
import { AWAITS_WINNER, RECORD_COLUMNS, fenced, intentsEvent, release, toTask, type TaskRow } from './pipeline-rows';
import type { Intent, LedgerChanges, Link, PipelineClaim, RecordKey, Task } from './pipeline-types';

/** More records than this that share their match values are ambiguous whichever they are. */
const MAX_HITS = 10;
/** Without `maxDeletes`, a cycle may delete this many records unasked, or one for every so many links if that is more. */
const [UNHELD_DELETES, LINKS_PER_DELETE] = [10, 10];

interface LinkRow {
  source_key: string | null;
  destination_key: string | null;
  verify_at: number | null;
  link_sealed: Uint8Array;
}

function toLink(db: Db, row: LinkRow): Link {
  const link = db.cipher.openJson<Link>(row.link_sealed);
  for (const side of SIDES) if (row[`${side}_key`] === null) link.ids[side] = null;
  return { ...link, verifyAt: row.verify_at ?? undefined };
}

export async function getLinks(db: Db, mappingRef: number, side: Side, ids: string[]): Promise<Link[]> {
  const links = db.knex('pipeline_links').where({ mapping_ref: mappingRef });
  return (await selectIn<LinkRow>(links, `${side}_key`, ids.map(toKey))).map((row) => toLink(db, row));
}

/** The links of the items that were extracted from these parents. */
export async function getLinksOfParents(db: Db, mappingRef: number, parentIds: string[]): Promise<Link[]> {
  const links = db.knex('pipeline_links').where({ mapping_ref: mappingRef });
  return (await selectIn<LinkRow>(links, 'parent_key', parentIds.map(toKey))).map((row) => toLink(db, row));
}

export async function getTasks(db: Db, mappingRef: number, side: Side, ids: string[]): Promise<Task[]> {
  const tasks = db.knex('pipeline_tasks').where({ mapping_ref: mappingRef, side });
  return (await selectIn<TaskRow>(tasks, 'record_key', ids.map(toKey))).map((row) => toTask(db, row));
}

export async function getIntents(db: Db, mappingRef: number, side: Side, ids: string[]): Promise<Intent[]> {
  const intents = db.knex('pipeline_intents').where({ mapping_ref: mappingRef, side });
  const rows = await selectIn<{ intent_sealed: Uint8Array }>(intents, 'record_key', ids.map(toKey));
  return rows.map((row) => db.cipher.openJson(row.intent_sealed));
}

/** The creates of unknown outcome from the sources of these mappings. */
export async function listIntents(db: Db, mappingRefs: number[]): Promise<Intent[]> {
  const intents = db.knex('pipeline_intents').where({ side: 'source' });
  const rows = await selectIn<{ intent_sealed: Uint8Array }>(intents, 'mapping_ref', mappingRefs);
  return rows.map((row) => db.cipher.openJson(row.intent_sealed));
}

/** Those of these records of the destination that one of the mappings has a link to. */
export async function listLinked(db: Db, mappingRefs: number[], ids: string[]): Promise<string[]> {
  const links: Link[] = [];
  for (const refs of splitChunks(mappingRefs)) {
    const query = db.knex('pipeline_links').whereIn('mapping_ref', refs);
    links.push(...(await selectIn<LinkRow>(query, 'destination_key', ids.map(toKey))).map((row) => toLink(db, row)));
  }
  return links.flatMap((link) => (link.gone.destination === undefined ? link.ids.destination! : []));
}

/** The spans of time in which a record made by an unsettled create from `side` can have appeared on the other. */
export async function listIntentSpans(
  db: Db,
  mappingRef: number,
  side: Side,
): Promise<{ from: number; to?: number }[]> {
  const rows = await db
    .knex('pipeline_intents')
    .where({ mapping_ref: mappingRef, side })
    .groupBy('seen_by')
    .select('seen_by')
    .min({ sent_at: 'sent_at' });
  return rows.map((row: Record<string, number | null>) => ({ from: row.sent_at!, to: row.seen_by ?? undefined }));
}

/** For each hash that some have, the ids of those records. */
export async function findMatches(
  db: Db,
  mappingRef: number,
  side: Side,
  kind: 'match' | 'key',
  hashes: string[],
): Promise<Map<string, string[]>> {
  const column = `${kind}_hash`;
  const keys = db.knex('pipeline_match_keys').where({ mapping_ref: mappingRef, side });
  const rows = await selectIn<{ hash: string; id_sealed: Uint8Array }>(
    keys.select({ hash: column }, 'id_sealed'),
    column,
    hashes,
  );
  const hits = new Map<string, string[]>();
  for (const row of rows) {
    const ids = hits.get(row.hash) ?? [];
    if (ids.length < MAX_HITS) hits.set(row.hash, [...ids, db.cipher.openJson(row.id_sealed)]);
  }
  return hits;
}

/** Records with a task or a verification that fell due before `time`. */
export async function listDue(db: Db, mappingRef: number, time: number, limit: number): Promise<RecordKey[]> {
  const mapping = { mapping_ref: mappingRef };
  const tasks = await db
    .knex('pipeline_tasks')
    .where(mapping)
    .where('due_at', '<', time)
    .orderBy(['due_at', 'id'])
    .limit(limit);
  if (tasks.length > 0) return tasks.map((row) => toTask(db, row)).map(({ side, id }) => ({ side, id }));
  const links = await db.knex('pipeline_links').where(mapping).where('verify_at', '<', time).limit(limit);
  return links.map((row) => {
    const { ids } = toLink(db, row);
    return ids.source === null ? { side: 'destination', id: ids.destination! } : { side: 'source', id: ids.source };
  });
}

/** Deletes that have passed the guard, the latest first. */
export async function listApproved(db: Db, mappingRef: number, limit: number): Promise<RecordKey[]> {
  const approved = { mapping_ref: mappingRef, status: 'approved' };
  const rows = await db.knex('pipeline_tasks').where(approved).orderBy('id', 'desc').limit(limit);
  return rows.map((row) => toTask(db, row)).map(({ side, id }) => ({ side, id }));
}

async function saveLinks(db: Db, mappingRef: number, links: Link[]): Promise<void> {
  const ofMapping = db.knex('pipeline_links').where({ mapping_ref: mappingRef });
  for (const chunk of splitChunks(links, WIDE_ROWS_PER_STATEMENT)) {
    const rows = chunk.map((link) => ({
      mapping_ref: mappingRef,
      uid: link.uid,
      source_key: link.ids.source && toKey(link.ids.source),
      destination_key: link.ids.destination && toKey(link.ids.destination),
      parent_key: link.parentId === undefined ? null : toKey(link.parentId),
      open: Number(SIDES.every((side) => link.gone[side] === undefined)),
      verify_at: link.verifyAt ?? null,
      link_sealed: db.cipher.sealJson(link),
    }));
    // An id belongs to its newest link. A link that loses one is looked at again, unless nothing is left of it.
    const uids = chunk.map(({ uid }) => uid);
    for (const [taken, other] of [
      ['source_key', 'destination_key'],
      ['destination_key', 'source_key'],
    ] as const) {
      const keys = rows.flatMap((row) => row[taken] ?? []);
      const holders = ofMapping.clone().whereIn(taken, keys).whereNotIn('uid', uids);
      await holders.clone().whereNull(other).delete();
      await holders.update({ [taken]: null, open: 0, verify_at: 0 });
    }
    await upsert(db, 'pipeline_links', ['mapping_ref', 'uid'], rows);
  }
}

async function removeRecords(db: Db, table: string, mappingRef: number, records: RecordKey[]): Promise<void> {
  for (const side of SIDES) {
    const keys = records.filter((record) => record.side === side).map(({ id }) => toKey(id));
    for (const chunk of splitChunks(keys)) {
      await db.knex(table).where({ mapping_ref: mappingRef, side }).whereIn('record_key', chunk).delete();
    }
  }
}

/** Records outcomes, and the cursor that has passed them, in one transaction. */
export async function commit(db: Db, claim: PipelineClaim, mappingRef: number, changes: LedgerChanges): Promise<void> {
  const { links = [], intents = [], settledIntents = [], tasks = [], doneTasks = [], matchKeys = [] } = changes;
  const { conflicts = [], released = [], state } = changes;
  const nameRecord = ({ side, id }: RecordKey): object => ({ mapping_ref: mappingRef, side, record_key: toKey(id) });
  const seal = (value: unknown): Buffer => db.cipher.sealJson(value);
  const intentRows = intents.map((intent) => ({
    ...nameRecord(intent),
    sent_at: intent.at,
    seen_by: null,
    intent_sealed: seal(intent),
  }));
  const taskRows = tasks.map((task) => ({
    ...nameRecord(task),
    status: task.status,
    due_at: task.dueAt ?? null,
    waits_for: task.winners ? AWAITS_WINNER : (task.waitsFor ?? null),
    resolution_sealed: task.resolution ? seal(task.resolution) : null,
    task_sealed: seal(task),
  }));
  const keyRows = matchKeys
    .filter(({ matchHash, keyHash }) => matchHash ?? keyHash)
    .map((keys) => ({
      ...nameRecord(keys),
      match_hash: keys.matchHash ?? null,
      key_hash: keys.keyHash ?? null,
      id_sealed: seal(keys.id),
    }));
  const unkeyed = matchKeys.filter(({ matchHash, keyHash }) => !(matchHash ?? keyHash));
  const conflictRows = conflicts.map(({ digest, ...conflict }) => ({
    mapping_ref: mappingRef,
    digest,
    conflict_sealed: seal(conflict),
  }));

  await fenced(db, claim, async (db) => {
    await saveLinks(db, mappingRef, links);
    await removeRecords(db, 'pipeline_intents', mappingRef, settledIntents);
    await upsert(db, 'pipeline_intents', RECORD_COLUMNS, intentRows);
    await removeRecords(db, 'pipeline_tasks', mappingRef, doneTasks);
    await upsert(db, 'pipeline_tasks', RECORD_COLUMNS, taskRows);
    await removeRecords(db, 'pipeline_match_keys', mappingRef, unkeyed);
    await upsert(db, 'pipeline_match_keys', RECORD_COLUMNS, keyRows);
    await upsert(db, 'pipeline_conflicts', ['mapping_ref', 'digest'], conflictRows);
    await release(db, [...new Set([...released, ...settledIntents.map(({ side }) => intentsEvent(mappingRef, side))])]);
    if (state)
      await db
        .knex('pipeline_mappings')
        .where({ id: mappingRef })
        .update({ state: JSON.stringify(state) });
  });
}

/** Notes that whatever the creates from `side` that were sent before `sentBefore` made has been seen by `now`. */
export async function markIntentsSeen(
  db: Db,
  claim: PipelineClaim,
  mappingRef: number,
  { side, sentBefore, now }: { side: Side; sentBefore: number; now: number },
): Promise<void> {
  await fenced(db, claim, async (db) => {
    const unseen = db.knex('pipeline_intents').where({ mapping_ref: mappingRef, side, seen_by: null });
    if (await unseen.where('sent_at', '<', sentBefore).update({ seen_by: now })) {
      await release(db, [intentsEvent(mappingRef, side)]);
    }
  });
}

/** Lets each side's new deletes through, or holds them all. `doubted` holds them however few they are. */
export async function guardDeletes(
  db: Db,
  claim: PipelineClaim,
  mappingRef: number,
  limits: { side: Side; maxDeletes?: number; doubted: boolean }[],
): Promise<void> {
  await fenced(db, claim, async (db) => {
    const count = async (table: string, where: object): Promise<number> =>
      Number((await db.knex(table).where({ mapping_ref: mappingRef }).where(where).count({ n: '*' }))[0].n);
    const mapping = db.knex('pipeline_mappings').where({ id: mappingRef });
    const [{ allowance }] = await mapping.clone().select('allowance');
    for (const { side, maxDeletes, doubted } of limits) {
      const fresh = await count('pipeline_tasks', { side, status: 'deleting' });
      if (fresh === 0) continue;
      const all = fresh + (await count('pipeline_tasks', { side, status: 'held' }));
      const limit =
        maxDeletes ?? Math.max(UNHELD_DELETES, ((await count('pipeline_links', { open: 1 })) + all) / LINKS_PER_DELETE);
      const status = doubted || all - allowance > limit ? 'held' : 'approved';
      await db.knex('pipeline_tasks').where({ mapping_ref: mappingRef, side, status: 'deleting' }).update({ status });
    }
    // Used or not, it must not let a later deletion through.
    if (allowance > 0) await mapping.clone().update({ allowance: 0 });
  });
}
