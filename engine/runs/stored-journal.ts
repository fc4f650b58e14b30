import { setTimeout as sleep } from 'node:timers/promises';
import { readCode, isOutage } from '../model/errors';
import type { Journal } from '../runtime';
import type { Store } from '../store';

/** How much of a journal a replay holds at once. */
const READ_BYTES = 2 ** 21;
const RETRY_MS = 500;

export function fencedError(): Error {
  return Object.assign(new Error('The run is over, or another worker has taken it.'), { code: 'fenced' });
}

export function isFenced(error: unknown): boolean {
  return readCode(error) === 'fenced';
}

export function openStoredJournal(store: Store, runId: string, token: number, isWanted: () => boolean): Journal {
  return {
    async append(rows) {
      for (;;) {
        try {
          if (await store.journal.append(runId, token, rows)) return;
          throw fencedError();
        } catch (error) {
          // The answers exist only here. Giving up on them would mean sending their requests again.
          if (!isOutage(error) || !isWanted()) throw error;
          await sleep(RETRY_MS);
        }
      }
    },
    read: (from, kind) => store.journal.read(runId, { from, maxBytes: READ_BYTES, kind }),
  };
}
