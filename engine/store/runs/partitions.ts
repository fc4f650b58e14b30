/** Handing a run's partitions to its crews, and saying where they stand. */
import { beginWindows } from '../../model/partition-windows';
import type { CrewTurn } from '../../model/steps/run-steps';
import type { Checkpoint, RunFailure } from '../../model/writes';
import type { Db } from '../db/db';
import { openPartition, type PartitionRow, type PartitionState } from './partition-rows';
import { lockRun, readReport, toRun, updateRun, type RunRow } from './run-rows';
import type { Claim } from './run-types';
import { pickGiven } from '../db/rows';

export interface PartitionStatus {
  key: string;
  /** Its place in the listing, from 0. */
  position: number;
  state: PartitionState;
  pages: number;
  checkpoint: Checkpoint | null;
  failure?: RunFailure;
}

/** Gives the row a new token. With `begin`, its function starts from the checkpoint. */
async function claimRow(
  db: Db,
  run: RunRow,
  row: PartitionRow,
  changes: Partial<PartitionRow>,
  begin?: { keepEnds: boolean },
): Promise<Claim> {
  const { spec, checkpoint, windows, report } = openPartition(db, row);
  const view = toRun(db, run);
  if (begin) beginWindows(windows, view.partitions!.listed!.scans, { ...begin, hasCheckpoint: checkpoint !== null });
  const all = { ...changes, token: row.token + 1, windows_sealed: db.cipher.sealJson(windows) };
  await db.knex('partitions').where({ id: row.id }).update(all);
  const { token, generation, applied_writes, writes_digest, pages } = { ...row, ...all };
  return {
    ...{
      run: view,
      partition: { ...spec, ref: row.id },
      token,
      generation,
      pages,
      checkpoint,
      merging: report.merging,
    },
    resumed: !begin,
    appliedWrites: applied_writes,
    writesDigest: writes_digest,
    ended: false,
    lastSyncDate: row.last_sync_date,
    openWindows: Object.keys(windows).filter((model) => windows[model].open?.explicit),
  };
}

/**
 * Claims up to `count` partitions: first the crew's unfinished ones, but for those that it has `held`, and then the next
 * of the listing. Undefined when the run is over.
 */
export async function takePartitions(
  db: Db,
  runId: string,
  crew: CrewTurn,
  { count, held }: { count: number; held: number[] },
): Promise<Claim[] | undefined> {
  return db.transact(async (db) => {
    const run = await lockRun(db, runId);
    if (run?.status !== 'running' || run.ended_ok !== null) return undefined;
    const select = (state: PartitionState, limit: number): typeof query => query.clone().where({ state }).limit(limit);
    const query = db.knex('partitions').where({ run_ref: run.ref }).orderBy('position').select<PartitionRow[]>('*');
    const lost = await select('running', count)
      .where({ crew: crew.index })
      .where('crew_epoch', '<=', crew.epoch)
      .whereNotIn('id', held);
    const next = lost.length < count ? await select('pending', count - lost.length) : [];
    if (lost.length + next.length === 0) return [];

    const report = readReport(db, run);
    report.partitions!.running += next.length;
    const resumptions = run.resumptions + Number(lost.length > 0);
    await updateRun(db, run, { report_sealed: db.cipher.sealJson(report), resumptions });
    const taken = { state: 'running', crew: crew.index, crew_epoch: crew.epoch };
    const claims: Claim[] = [];
    for (const row of lost) claims.push(await claimRow(db, run, row, taken));
    for (const row of next) claims.push(await claimRow(db, run, row, taken, { keepEnds: false }));
    return claims;
  });
}

/** As `restartRun`, for one partition. */
export async function restartPartition(db: Db, claim: Claim, keepEnds: boolean): Promise<Claim | undefined> {
  return db.transact(async (db) => {
    const run = await lockRun(db, claim.run.id);
    if (run?.status !== 'running') return undefined;
    const own = { id: claim.partition!.ref, run_ref: run.ref, state: 'running', token: claim.token };
    const row = await db.knex('partitions').where(own).first();
    const again = row && { generation: row.generation + 1, applied_writes: 0, writes_digest: '' };
    return again && claimRow(db, run, row, again, { keepEnds });
  });
}

/** In the listing's order. Only a sync's latest listing is kept, so an earlier run has none but those dropped since. */
export async function listStatuses(
  db: Db,
  runId: string,
  { state, after = -1, limit }: { state?: PartitionState; after?: number; limit: number },
): Promise<PartitionStatus[]> {
  const rows = await db
    .knex('partitions')
    .whereIn('run_ref', db.knex('runs').where({ id: runId }).select('ref'))
    .where(pickGiven({ state }))
    .where('position', '>', after)
    .orderBy('position')
    .limit(limit);
  return rows.map((row) => {
    const { spec, checkpoint, report } = openPartition(db, row);
    const { position, pages } = row;
    return { key: spec.key, position, state: row.state as PartitionState, pages, checkpoint, failure: report.failure };
  });
}
