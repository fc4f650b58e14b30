import { setTimeout as sleep } from 'node:timers/promises';
import { readCode, readMessage, SynclineError } from '../../model/errors';
import type { StoreSettings } from './db';

const MAX_RETRY_PAUSE_MS = 500;

/** Network errors, and Postgres's classes for a broken connection, a shutdown, too many clients and an idle timeout. */
const LOST_CODES = /^(ECONN\w+|EPIPE|ETIMEDOUT|E\w+UNREACH|EAI_AGAIN|ENOTFOUND|08...|57P0[1235]|53300|25P03)$/;
/** The driver gives these no code. */
const LOST_MESSAGES = /Connection terminated|not queryable|timeout expired|Timeout acquiring a connection/;

const STATEMENT_TIMEOUT_CODE = '57014';
const REFUSED_MESSAGES = /does not support SSL|^SASL:|no such file or directory/;

export function isConnectionLost(error: unknown): boolean {
  return LOST_CODES.test(readCode(error) ?? '') || LOST_MESSAGES.test(readMessage(error));
}

/** A deadlock, a serialisation failure or a lock timeout: the transaction is rolled back and may simply run again. */
export function isConflict(error: unknown): boolean {
  return /^(40001|40P01|55P03)$/.test(readCode(error) ?? '');
}

/** Repeats `step` while it fails in a passing way, for `limitMs` from its first failure. */
export async function retryWhile<T>(
  passing: (error: unknown) => boolean,
  limitMs: number,
  step: () => Promise<T>,
): Promise<T> {
  let deadline: number | undefined;
  for (let pauseMs = 10; ; pauseMs = Math.min(2 * pauseMs, MAX_RETRY_PAUSE_MS)) {
    try {
      return await step();
    } catch (error) {
      deadline ??= Date.now() + limitMs;
      if (!passing(error) || Date.now() >= deadline || spent.has(error as object)) {
        if (passing(error)) spent.add(error as object);
        throw error;
      }
      await sleep(pauseMs * (0.5 + Math.random()));
    }
  }
}
/** Errors that an inner loop gave up on, so that nested loops do not multiply the wait. */
const spent = new WeakSet<object>();

/** Turns a failure of the database itself into one clear sentence. If it is `unavailable`, trying again can succeed. */
export function explainFailure(error: unknown, settings: StoreSettings, file?: string): unknown {
  if (error instanceof SynclineError) return error;
  const code = readCode(error) ?? '';
  // knex puts the statement before the database's own words.
  const cause = readMessage(error).split(' - ').at(-1);
  const place =
    file ?? (settings.databaseUrl ? 'The database in SYNCLINE_DATABASE_URL' : `The store in ${settings.home}`);
  if (/^(SQLITE_FULL|SQLITE_IOERR\w*|ENOSPC|EDQUOT|EFBIG|53100|58030)$/.test(code)) {
    const message = `${place} cannot be written (${cause}); check that its disk has free space.`;
    return new SynclineError('store_full', message, 'unavailable');
  }
  if (isConnectionLost(error) || isConflict(error) || code === STATEMENT_TIMEOUT_CODE) {
    return new SynclineError(
      'store_unavailable',
      `${place} is not answering (${cause}); check that it is up.`,
      'unavailable',
    );
  }
  if (/^(SQLITE_NOTADB|SQLITE_CORRUPT\w*)$/.test(code)) {
    return new SynclineError('store_damaged', `${place} is damaged (${cause}); restore it from a backup.`, 'fault');
  }
  if (
    /^(28...|3D000|42501|SQLITE_CANTOPEN\w*|EACCES|EROFS|ENOTDIR|EEXIST|ERR_INVALID_URL|\w*CERT\w*|UNABLE_TO_VERIFY\w*)$/.test(
      code,
    ) ||
    REFUSED_MESSAGES.test(cause!)
  ) {
    return new SynclineError('store_refused', `${place} cannot be opened (${cause}).`, 'fault');
  }
  return error;
}
