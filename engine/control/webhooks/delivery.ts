import { createHash, createHmac } from 'node:crypto';
import type { Logger } from '../../support/logger';
import type { Settings } from '../../model/settings';
import { postWebhook, type WebhookAnswer } from '../../providers/http/post-webhook';
import type { Transport } from '../../providers/http/transport';
import type { Store } from '../../store';
import type { Steps, WebhookActivities } from '../../model/steps';

/** The waits are 3, 6, 12... times `SYNCLINE_RETRY_BASE_MS`, up to an hour. */
const FIRST_WAIT_FACTOR = 3;
const MAX_WAIT_MS = 3_600_000;

export function createWebhookSteps(parts: {
  settings: Settings;
  store: Store;
  logger: Logger;
  transport: Transport;
}): Steps<WebhookActivities> {
  const { settings, store, logger, transport } = parts;

  return {
    async attemptDelivery(_step, { deliveryRef, round }) {
      const pending = await store.webhooks.findPending(deliveryRef, round);
      if (!pending) return { status: 'superseded' };
      const { delivery, url, body, signingKey } = pending;
      const at = Date.now();
      const headers = {
        'content-type': 'application/json',
        'x-syncline-delivery': delivery.id,
        ...sign(body, signingKey),
      };
      const {
        outcome,
        retryAfterMs = 0,
        ...answer
      }: WebhookAnswer = url
        ? await postWebhook(transport, url, body, headers)
        : { outcome: 'refused', error: 'The webhook URL is no longer configured.' };

      const backoffMs = settings.retryBaseMs * FIRST_WAIT_FACTOR * 2 ** delivery.roundAttempts;
      const leftMs = (delivery.roundStartedAt ?? at) + settings.webhookRetryMs - Date.now();
      const waitMs = Math.ceil(Math.min(Math.max(backoffMs, retryAfterMs), MAX_WAIT_MS, leftMs));
      const retryInMs = outcome === 'retry' && waitMs > 0 ? waitMs : undefined;
      const status = outcome === 'taken' ? 'delivered' : retryInMs ? 'pending' : 'failed';
      const attempt = { at, url: url ?? delivery.url, durationMs: Date.now() - at, ...answer };
      await store.webhooks.recordAttempt(deliveryRef, round, attempt, {
        status,
        attemptAt: retryInMs && Date.now() + retryInMs,
      });
      if (status === 'failed') logger.warn({ deliveryId: delivery.id, status: answer.status }, 'Gave up on a webhook');
      return { status, retryInMs };
    },
  };
}

/** The second is what older clients check. */
function sign(body: string, key: string): Record<string, string> {
  return {
    'x-nango-hmac-sha256': createHmac('sha256', key).update(body).digest('hex'),
    'x-nango-signature': createHash('sha256').update(key).update(body).digest('hex'),
  };
}
