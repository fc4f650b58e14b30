/** What alerts look at, and what they have told. */
import type { Incident, Trouble, TroubledSync } from './incidents';
import type { RunFailure } from '../../model/writes';
import type { Db } from '../db/db';
import { splitChunks } from '../db/sql';
import { isWorthListing, judge } from '../runs/health';
import { querySyncs, selectStandings } from '../runs/health-facts';
import { lockOrCreate } from '../db/rows';

/** It holds no id or text of a customer's, so a deleted connection leaves nothing here. */
export interface AlertState {
  /** A hash of the webhook that was told. Another hears everything afresh. */
  receiver?: string;
  incidents: Incident[];
  /** Why the last message was not taken. */
  error?: string;
}

export interface Look {
  token: number;
  state: AlertState;
}

type StateRow = { due_at: number; token: number; state_sealed: Uint8Array | null };

function openState(db: Db, row: StateRow | undefined): AlertState {
  return row?.state_sealed ? db.cipher.openJson<AlertState>(row.state_sealed) : { incidents: [] };
}

export async function getState(db: Db, environmentRef: number): Promise<AlertState> {
  return openState(db, await db.knex('alert_states').where({ environment_ref: environmentRef }).first());
}

/** Of the servers that ask, one gets the look that is due, and no other until it is saved or `leaseMs` is over. */
export async function takeLook(db: Db, environmentRef: number, leaseMs: number): Promise<Look | undefined> {
  return db.transact(async (db) => {
    const key = { environment_ref: environmentRef };
    const row = await lockOrCreate<StateRow>(db, 'alert_states', key);
    if (row.due_at > Date.now()) return undefined;
    const token = row.token + 1;
    await db
      .knex('alert_states')
      .where(key)
      .update({ token, due_at: Date.now() + leaseMs });
    return { token, state: openState(db, row) };
  });
}

/** False if the lease has gone to another server. */
export async function saveLook(db: Db, environmentRef: number, look: Look, nextInMs: number): Promise<boolean> {
  const changes = { state_sealed: db.cipher.sealJson(look.state), due_at: Date.now() + nextInMs };
  const own = { environment_ref: environmentRef, token: look.token };
  return (await db.knex('alert_states').where(own).update(changes)) > 0;
}

/** One outage answers with several of the 5xx statuses, in many functions. A function's own error is known by its place. */
function nameCause({ kind, status, place }: RunFailure): string {
  if (status !== undefined) return `HTTP ${status >= 500 ? '5xx' : status}`;
  return kind === 'script_network_error' || place === undefined ? kind : `${kind} at ${place}`;
}

export async function listTroubled(db: Db, environmentRef: number): Promise<TroubledSync[]> {
  const now = Date.now();
  const judgeSync = judge(now);
  const syncs = querySyncs(db, now).where({ 'i.environment_ref': environmentRef, 'i.slot': '', 'c.slot': '' });
  const more = { connectionRef: 'c.id', integration: 'i.unique_key', name: 's.name' };
  const troubled: TroubledSync[] = [];
  for (const sync of await selectStandings<Pick<TroubledSync, keyof typeof more>>(db, syncs, more)) {
    const verdict = judgeSync(sync);
    const { ref, connectionRef, integration, name, failedRunId } = sync;
    const has: Record<Trouble, boolean> = {
      credentials: sync.authFailed === 1,
      failing: failedRunId !== null,
      held: verdict.problems.includes('held'),
      late: verdict.problems.includes('late'),
    };
    const troubles = (Object.keys(has) as Trouble[]).filter((trouble) => has[trouble]);
    if (troubles.length === 0 || !isWorthListing(sync, verdict)) continue;
    troubled.push({ ref, connectionRef, integration, name, troubles, failedRunId });
  }

  for (const chunk of splitChunks(troubled.filter(({ failedRunId }) => failedRunId !== null))) {
    const ids = chunk.map(({ failedRunId }) => failedRunId!);
    const rows = await db.knex('runs').whereIn('id', ids).select('id', 'failure_sealed');
    const failures = new Map(rows.map(({ id, failure_sealed }) => [id, failure_sealed]));
    for (const sync of chunk) {
      const sealed = failures.get(sync.failedRunId!);
      if (sealed) sync.cause = nameCause(db.cipher.openJson<RunFailure>(sealed));
    }
  }
  return troubled.sort((a, b) => a.ref - b.ref);
}
