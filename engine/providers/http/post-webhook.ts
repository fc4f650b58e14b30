import { readMessage } from '../../model/errors';
import { parseTarget, readUserInfo } from './target';
import type { Transport } from './transport';
import { readWaitHint } from './wait-hints';

/** Within the time limit of the activity that delivers a webhook. */
const ATTEMPT_TIMEOUT_MS = 20_000;

export interface WebhookAnswer {
  outcome: 'taken' | 'refused' | 'retry';
  status?: number;
  error?: string;
  retryAfterMs?: number;
}

/** One attempt, through the guard on outgoing addresses. It follows no redirect, and never throws. */
export async function postWebhook(
  transport: Transport,
  url: string,
  body: string,
  headers: Record<string, string>,
): Promise<WebhookAnswer> {
  const signal = AbortSignal.timeout(ATTEMPT_TIMEOUT_MS);
  try {
    const request = { method: 'POST', target: parseTarget(url), body, secrets: [], ignoreRedirects: true };
    const result = await transport.exchange(
      { ...request, headers: { ...readUserInfo(new URL(url)), ...headers } },
      signal,
    );
    if ('failure' in result) {
      const { code, message } = result.failure;
      return { outcome: code === 'address_not_allowed' ? 'refused' : 'retry', error: message };
    }
    const { status, headers: answered } = result.response;
    const mayPass = status >= 500 || status === 408 || status === 429;
    const retryAfterMs = readWaitHint(String(answered['retry-after'] ?? ''), Date.now());
    return { outcome: status < 300 ? 'taken' : mayPass ? 'retry' : 'refused', status, retryAfterMs };
  } catch (error) {
    if (!signal.aborted) return { outcome: 'refused', error: readMessage(error) };
    return { outcome: 'retry', error: `There was no answer within ${ATTEMPT_TIMEOUT_MS / 1000} s.` };
  }
}
