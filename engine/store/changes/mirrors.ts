/** The mirrors that workers keep running. */
import type { ChangeScope } from '../../model/changes';
import { SynclineError } from '../../model/errors';
import type { MirrorSpec } from '../../model/mirror-spec';
import type { Db } from '../db/db';
import { lockEnvironment } from '../db/rows';
import { querySpans } from './changes';

/** A pass with nothing to copy finds a table that was dropped or restored, and tries refused rows again. */
const IDLE_PASS_MS = 60_000;
/** Both are a `due_at` long past. The second also says that a pass has written a page and has more to go. */
const [DUE_NOW, DUE_UNDER_WAY] = [0, 1];
const [MIN_RETRY_MS, MAX_RETRY_MS] = [500, 15_000];

export interface Mirror extends MirrorSpec, ChangeScope {
  ref: number;
  environment: string;
  createdAt: number;
  paused: boolean;
  /** Set while a reset is owed: how many have been asked for. */
  reset?: number;
  /** The place of the last span that it has copied. */
  place: number;
  /** A pass has written a page, and has more to go. */
  isUnderWay: boolean;
  syncedAt?: number;
  /** Why its last pass failed, or else why the table lacks rows. */
  problem?: string;
  failures: number;
  refused: number;
}

/** How far a mirror is behind: since when, and by how many changes at most. */
export interface MirrorLag {
  behindSince?: number;
  pending: number;
}

export type Pass = { place: number; reset?: number; end?: { refused: number; problem: string } } | { failure: string };

export async function list(db: Db, filter: { environmentRef?: number; ref?: number }): Promise<Mirror[]> {
  const rows = db.knex('mirrors as m').join('environments as e', 'e.id', 'm.environment_ref').orderBy('m.id');
  if (filter.environmentRef !== undefined) rows.where('e.id', filter.environmentRef);
  if (filter.ref !== undefined) rows.where('m.id', filter.ref);
  return (await rows.select('m.*', 'e.name')).map((row) => ({
    ...db.cipher.openJson<MirrorSpec>(row.spec_sealed),
    ref: row.id,
    environmentRef: row.environment_ref,
    // A removed environment's name has a suffix, and its mirrors must still find their tables to clear them.
    environment: row.name.split('~')[0],
    createdAt: row.created_at,
    paused: row.paused === 1,
    reset: row.resets_asked > row.resets_done ? row.resets_asked : undefined,
    place: row.place,
    isUnderWay: row.due_at === DUE_UNDER_WAY,
    syncedAt: row.synced_at ?? undefined,
    problem: row.problem_sealed ? db.cipher.openText(row.problem_sealed) : undefined,
    failures: row.failures,
    refused: row.refused,
  }));
}

export async function listWithLag(db: Db, filter: Parameters<typeof list>[1]): Promise<(Mirror & MirrorLag)[]> {
  const mirrors = [];
  for (const mirror of await list(db, filter)) {
    const [{ since, pending }] = await querySpans(db, mirror)
      .whereRaw('(s.place > ? or s.place is null)', [mirror.place])
      .select(db.knex.raw('min(s.at) as since, cast(sum(s.until_position - s.after_position) as bigint) as pending'));
    const behindSince = since === null ? undefined : Math.max(since, mirror.createdAt);
    mirrors.push({ ...mirror, behindSince, pending: pending ?? 0 });
  }
  return mirrors;
}

/** Those that have something to do now. */
export async function listDue(db: Db): Promise<number[]> {
  const spans = 'select 1 from spans s where s.environment_ref = m.environment_ref and s.model = m.model';
  const moved = `exists (${spans} and s.place > m.place) or exists (${spans} and s.place is null)`;
  return db
    .knex('mirrors as m')
    .where({ paused: 0 })
    .whereRaw(`(due_at <= ? or (failures = 0 and (resets_asked > resets_done or ${moved})))`, [Date.now()])
    .pluck('id');
}

export async function create(
  db: Db,
  environmentRef: number,
  spec: MirrorSpec,
  { reset, failure }: { reset?: boolean; failure?: string },
): Promise<number> {
  return db.transact(async (db) => {
    await lockEnvironment(db, environmentRef);
    const twin = (await list(db, {})).find(({ database, table }) => database === spec.database && table === spec.table);
    if (twin)
      throw new SynclineError('mirror_exists', `A mirror already keeps the table ${spec.table} there.`, 'conflict');
    const [{ id }] = await db
      .knex('mirrors')
      .insert({
        environment_ref: environmentRef,
        model: spec.model,
        spec_sealed: db.cipher.sealJson(spec),
        created_at: Date.now(),
        resets_asked: reset ? 1 : 0,
      })
      .returning('id');
    if (failure !== undefined) await notePass(db, id, { failure });
    return id;
  });
}

export async function setPaused(db: Db, ref: number, paused: boolean, reset = false): Promise<void> {
  const changes = {
    paused: Number(paused),
    due_at: DUE_NOW,
    resets_asked: db.knex.raw('resets_asked + ?', [Number(reset)]),
  };
  await db.transact(async (db) => db.knex('mirrors').where({ id: ref }).update(changes));
}

export async function remove(db: Db, ref: number): Promise<void> {
  await db.transact(async (db) => db.knex('mirrors').where({ id: ref }).delete());
}

/** A mirror follows its integration to a new name. */
export async function renameIntegration(db: Db, environmentRef: number, from: string, to: string): Promise<void> {
  for (const { id, spec_sealed } of await db.knex('mirrors').where({ environment_ref: environmentRef })) {
    const spec = db.cipher.openJson<MirrorSpec>(spec_sealed);
    if (spec.integration !== from) continue;
    const renamed = { ...spec, integration: to, formerIntegration: spec.formerIntegration ?? from };
    await db
      .knex('mirrors')
      .where({ id })
      .update({ spec_sealed: db.cipher.sealJson(renamed), resets_asked: db.knex.raw('resets_asked + 1') });
  }
}

/** Notes how far a pass has come, or why it has failed. */
export async function notePass(db: Db, ref: number, pass: Pass): Promise<void> {
  const [row, now] = [db.knex('mirrors').where({ id: ref }), Date.now()];
  if ('failure' in pass) {
    const { failures = 0 } = (await row.clone().first('failures')) ?? {};
    const due_at = now + Math.min(MIN_RETRY_MS * 2 ** failures, MAX_RETRY_MS);
    await row.update({ failures: failures + 1, due_at, problem_sealed: db.cipher.sealText(pass.failure) });
    return;
  }
  const { place, reset, end } = pass;
  await row.update({
    place,
    failures: 0,
    resets_done: reset,
    problem_sealed: end?.problem ? db.cipher.sealText(end.problem) : null,
    ...(end ? { refused: end.refused, synced_at: now, due_at: now + IDLE_PASS_MS } : { due_at: DUE_UNDER_WAY }),
  });
}
