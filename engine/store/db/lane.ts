import { record, type AuditEntry } from '../access/audit';
import { missingKey } from './cipher';
import { connect } from './connect';
import type { Db, Lane, StoreSettings } from './db';
import { explainFailure, isConnectionLost, retryWhile } from './failures';
import { KEY_CHECK_MS } from './keys';
import { OPERATIONS } from '../operations';

export interface LaneOptions {
  settings: StoreSettings;
  lane: Lane;
}

export interface CallResult {
  result: unknown;
  /** The audit entry was stored. */
  committed: boolean;
}

/** Runs operations, here or on a thread. */
export interface Executor {
  /** With an `entry`, the operation's first transaction writes that too. */
  call(namespace: string, name: string, args: unknown[], entry?: AuditEntry): Promise<CallResult>;
  close(): Promise<void>;
}

type Operations = Record<string, Record<string, { run(db: Db, ...args: unknown[]): unknown }>>;

export function openLane({ settings, lane }: LaneOptions): Executor {
  const db = connect(settings, lane);
  const main = lane === 'journal' && db.dialect === 'sqlite' ? connect(settings, 'reader') : db;
  let keyCheckedAt = -Infinity;
  let keyCheck: Promise<void> | undefined;

  /** This is how a running process follows a rotation. One that lacks the new key does nothing until it has it. */
  async function checkKey(): Promise<void> {
    const askedAt = performance.now();
    const [{ key_id }] = await retrying(() => main.knex('store_info').select('key_id'));
    if (!db.cipher.has(key_id)) throw missingKey('unavailable');
    db.cipher.keyId = key_id;
    keyCheckedAt = askedAt;
  }

  function retrying<T>(step: () => Promise<T>): Promise<T> {
    return retryWhile(isConnectionLost, settings.databaseRetryMs, step);
  }

  return {
    async call(namespace, name, args, entry) {
      const { run } = (OPERATIONS as unknown as Operations)[namespace][name];
      let committed = false;
      const transact: Db['transact'] = async (work) => {
        const result = await db.transact(async (db) => {
          const result = await work(db);
          if (!committed) await record(db, entry!);
          return result;
        });
        committed = true;
        return result;
      };
      const attempt = async (): Promise<unknown> => run(entry ? { ...db, transact } : db, ...args);
      try {
        if (keyCheck || performance.now() - keyCheckedAt > KEY_CHECK_MS) {
          await (keyCheck ??= checkKey().finally(() => (keyCheck = undefined)));
        }
        // Reads and journal operations are all safe to repeat.
        const result = await (lane === 'writer' ? attempt() : retrying(attempt));
        return { result, committed };
      } catch (error) {
        throw explainFailure(error, settings);
      }
    },
    async close() {
      await Promise.all([...new Set([db, main])].map(({ knex }) => knex.destroy()));
    },
  };
}
