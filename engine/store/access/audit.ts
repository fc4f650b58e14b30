/** Who did what. An event holds names only: never a secret, a payload or an end user's details. */
import { randomUUID } from 'node:crypto';
import type { Db } from '../db/db';
import { pickGiven } from '../db/rows';

const TRIM_ROWS = 5000;

export interface AuditEntry {
  /** An entry with the id of an earlier one adds nothing, so a step that may run twice gives one. */
  id?: string;
  /** Null for what concerns the whole store, which every environment's log shows. */
  environmentRef: number | null;
  keyId?: string;
  /** Where no key was used, what stood in for one. */
  keyName: string;
  via: 'api' | 'console' | 'connect' | 'temporal' | 'store';
  /** A noun and a verb, such as `sync.trigger`. */
  action: string;
  integration?: string;
  connectionId?: string;
  /** The name or id of what else it concerns: a sync, a key, a run. */
  subject?: string;
}

export interface AuditEvent extends Omit<AuditEntry, 'id' | 'environmentRef'> {
  ref: number;
  at: number;
  count: number;
  /** The code of the error with which the request ended, after it had written something. */
  error?: string;
}

export interface AuditFilter {
  action?: string;
  /** A key's name or id. */
  key?: string;
  integration?: string;
  connectionId?: string;
  since?: number;
  until?: number;
  beforeRef?: number;
  limit: number;
}

function toRow(entry: AuditEntry, at: number, count: number): object {
  return {
    event_id: entry.id ?? randomUUID(),
    environment_ref: entry.environmentRef,
    at,
    key_id: entry.keyId ?? null,
    key_name: entry.keyName,
    via: entry.via,
    action: entry.action,
    integration_key: entry.integration ?? null,
    connection_id: entry.connectionId ?? null,
    subject: entry.subject ?? null,
    count,
  };
}

/** To write an entry in the transaction of its change, use `audited`. */
export async function record(db: Db, entry: AuditEntry): Promise<void> {
  await db.transact(async (db) => {
    await db
      .knex('audit_events')
      .insert(toRow(entry, Date.now(), 1))
      .onConflict('event_id')
      .ignore();
  });
}

/** Adds each count to the event with its entry's id, which it makes if there is none. */
export async function addCounts(db: Db, tallies: { entry: AuditEntry; at: number; count: number }[]): Promise<void> {
  await db.transact(async (db) => {
    for (const { entry, at, count } of tallies) {
      await db
        .knex('audit_events')
        .insert(toRow(entry, at, count))
        .onConflict('event_id')
        .merge({ count: db.knex.raw('audit_events.count + excluded.count') });
    }
  });
}

export async function noteError(db: Db, id: string, error: string): Promise<void> {
  await db.transact(async (db) => {
    await db.knex('audit_events').where({ event_id: id }).update({ error });
  });
}

/** Newest first. */
export async function list(db: Db, environmentRef: number, filter: AuditFilter): Promise<AuditEvent[]> {
  const { action, key, integration, connectionId, since, until, beforeRef, limit } = filter;
  const query = db.knex('audit_events').whereRaw('coalesce(environment_ref, ?) = ?', [environmentRef, environmentRef]);
  query.where(pickGiven({ action, integration_key: integration, connection_id: connectionId }));
  if (key !== undefined) query.whereRaw('? in (key_name, key_id)', [key]);
  if (since !== undefined) query.where('at', '>=', since);
  if (until !== undefined) query.where('at', '<', until);
  if (beforeRef !== undefined) query.where('id', '<', beforeRef);
  return (await query.orderBy('id', 'desc').limit(limit)).map((row) => ({
    ref: row.id,
    at: row.at,
    keyId: row.key_id ?? undefined,
    keyName: row.key_name,
    via: row.via as AuditEntry['via'],
    action: row.action,
    integration: row.integration_key ?? undefined,
    connectionId: row.connection_id ?? undefined,
    subject: row.subject ?? undefined,
    count: row.count,
    error: row.error ?? undefined,
  }));
}

/** Removes some of the events from before that time, and answers how many. */
export async function trim(db: Db, before: number): Promise<number> {
  return db.transact(async (db) => {
    const old = db.knex('audit_events').where('at', '<', before).limit(TRIM_ROWS).select('id');
    return db.knex('audit_events').whereIn('id', old).delete();
  });
}

/** For what is done on the store itself, and so needs no key. Without an environment, it concerns them all. */
export function recordStoreChange(
  db: Db,
  action: string,
  subject = 'store',
  environmentRef: number | null = null,
): Promise<void> {
  return record(db, { environmentRef, keyName: 'operator', via: 'store', action, subject });
}
