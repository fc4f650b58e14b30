import { randomUUID } from 'node:crypto';
import type { SendOptions } from '../providers/sender';
import type { Store } from '../store';
import { WATCH_MS, type RequestWatcher } from '../store/runs/slow-requests';
import type { Secrets } from '../support/secrets';

const MAX_NOTED_REQUESTS = 20;

/** Tells the store of a run's requests for as long as they hang. One that is answered in time costs no write. */
export function watchRequests(store: Store, run: Omit<RequestWatcher, 'id'>, secrets: Secrets): SendOptions['onSend'] {
  const watcher = { ...run, id: randomUUID() };
  const unanswered = new Set<{ method: string; formatUrl(): string; sentAt: number }>();
  let timer: NodeJS.Timeout | undefined;
  let hasNoted = false;

  async function look(): Promise<void> {
    const slow = [...unanswered].filter(({ sentAt }) => Date.now() - sentAt >= WATCH_MS).slice(0, MAX_NOTED_REQUESTS);
    if (slow.length > 0 || hasNoted) {
      const requests = slow.map(({ formatUrl, ...request }) => ({ ...request, url: secrets.mask(formatUrl()) }));
      // The run does not depend on this, and a note that is not renewed lapses.
      await store.slowRequests.save(watcher, requests).catch(() => {});
    }
    hasNoted = slow.length > 0;
    timer = unanswered.size > 0 || hasNoted ? setTimeout(look, WATCH_MS).unref() : undefined;
  }

  return (method, formatUrl) => {
    const request = { method, formatUrl, sentAt: Date.now() };
    unanswered.add(request);
    timer ??= setTimeout(look, WATCH_MS).unref();
    return () => void unanswered.delete(request);
  };
}
