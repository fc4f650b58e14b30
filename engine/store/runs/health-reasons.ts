/** The health of given syncs, with the cause of each problem in words. */
import { clip, plural } from '../../support/text';
import { splitChunks, selectIn } from '../db/sql';
import type { AuthError } from '../accounts/account-types';
import type { Db } from '../db/db';
import { judge, type Problem, type SyncFacts, type Verdict } from './health';
import { selectFacts } from './health-facts';
import { selectHolds } from '../deletion/holds';
import { RUN_COLUMNS, toRun, type RunRow } from './run-rows';

const MAX_REASON_CHARS = 300;
/** One refusal may be the provider's bad moment. */
const STALE_AFTER_REFUSALS = 2;

export interface SyncHealth extends SyncFacts, Verdict {
  /** One for each of `problems`. */
  reasons: Partial<Record<Problem, string>>;
}

function explainLateness({ running, cancelledAt, dueAt }: SyncFacts): string {
  if (dueAt !== null) return 'workers are behind; its run is due, and waits for its turn.';
  if (running) return 'The run under way is taking longer than the schedule allows.';
  return cancelledAt === null
    ? 'A run is overdue and has not begun; check that a worker is up.'
    : 'The last run was cancelled, and no other has succeeded in time.';
}

/** Reads the causes for all of the syncs at once. */
async function prepareReasons(db: Db, syncs: SyncFacts[]): Promise<Record<Problem, (sync: SyncFacts) => string>> {
  const runs = new Map<string | null, ReturnType<typeof toRun>>();
  const runIds = syncs.flatMap(({ failedRunId, doubtedRunId }) => [failedRunId ?? [], doubtedRunId ?? []].flat());
  for (const row of await selectIn<RunRow>(db.knex('runs').select(RUN_COLUMNS), 'id', runIds))
    runs.set(row.id, toRun(db, row));
  const rows: { id: number; auth_error_sealed: Uint8Array | null; reason: string | null }[] = await db
    .knex('connections as c')
    .leftJoin('rate_limit_waits as w', 'w.connection_ref', 'c.id')
    .whereIn('c.id', [...new Set(syncs.map(({ connectionRef }) => connectionRef))])
    .select('c.id', 'c.auth_error_sealed', 'w.reason');
  const connections = new Map(rows.map((row) => [row.id, row]));
  const holds = await selectHolds(db, { syncRefs: syncs.filter(({ held }) => held !== null).map(({ ref }) => ref) });

  return {
    failing({ connectionRef, failedRunId, checkpointRefusals }) {
      const refusal = connections.get(connectionRef)?.auth_error_sealed;
      if (refusal) return db.cipher.openJson<AuthError>(refusal).message;
      const cause = runs.get(failedRunId)?.failure?.message ?? 'A run failed, and none has succeeded since.';
      if ((checkpointRefusals ?? 0) < STALE_AFTER_REFUSALS) return cause;
      return `The checkpoint may be stale: ${checkpointRefusals} runs in a row were refused when they went on from it. "syncline run --reset" starts afresh. ${cause}`;
    },
    held: ({ ref }) => holds.find(({ syncRef }) => syncRef === ref)?.reason ?? 'Deletions wait for approval.',
    incomplete({ doubtedRunId, quarantined }) {
      const doubt = `The scan may have missed records: ${runs.get(doubtedRunId)?.doubts[0] ?? 'its run is no longer kept.'}`;
      const aside = quarantined && `${plural(quarantined, 'record')} in quarantine; see "syncline quarantine list".`;
      const reasons = [aside, doubtedRunId && doubt].filter(Boolean).join(' ');
      return reasons || 'The sync was reset or its records were erased, and no run has read everything since.';
    },
    rate_limited: ({ connectionRef }) => connections.get(connectionRef)?.reason ?? 'The provider asked for a wait',
    late: explainLateness,
  };
}

/** In the order of `syncRefs`, less any that has gone. */
export async function readSyncHealths(db: Db, syncRefs: number[]): Promise<SyncHealth[]> {
  const now = Date.now();
  const judgeSync = judge(now);
  const healths = new Map<number, SyncHealth>();
  for (const refs of splitChunks(syncRefs)) {
    const syncs = (await selectFacts(db, refs, now)).map((facts) => ({ ...facts, ...judgeSync(facts), reasons: {} }));
    const troubled = syncs.filter(({ problems }) => problems.length > 0);
    if (troubled.length > 0) {
      const explain = await prepareReasons(db, troubled);
      for (const sync of troubled) {
        const reasons = sync.problems.map((problem) => [problem, clip(explain[problem](sync), MAX_REASON_CHARS)]);
        sync.reasons = Object.fromEntries(reasons);
      }
    }
    for (const sync of syncs) healths.set(sync.ref, sync);
  }
  return syncRefs.flatMap((ref) => healths.get(ref) ?? []);
}
