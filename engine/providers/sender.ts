import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { SynclineError, isRefusal } from '../model/errors';
import type { Settings } from '../model/settings';
import { plural } from '../support/text';
import type { Account } from './account';
import { buildRequest, buildUncontrolledRequest } from './http/build-request';
import type { TransportSettings } from './http/failures';
import { MAX_REFUSAL_BYTES, readRefusal } from './http/rate-limit';
import { chooseDelay, findSetback, type Setback } from './http/retry-policy';
import { formatMaskedUrl } from './http/target';
import { createTransport, type Transport } from './http/transport';
import type { Outgoing, ResponseHead } from './http/outgoing';
import { valueAt } from './value-path';
import type { WireRequest, WireResponse, WireResult } from './wire';

export interface Attempt {
  method: string;
  /** With secrets masked. */
  url: string;
  status?: number;
  /** Set when there was no answer. */
  code?: string;
  durationMs: number;
  /** From 1. */
  attempt: number;
}

export interface SendOptions {
  /** `SYNCLINE_SYNC_RETRIES` for a sync, and 0 for anything else. */
  minRetries: number;
  signal: AbortSignal;
  /** Every pause goes through this. `reason` holds no secret. The default sleeps. */
  wait?(until: number, reason: string): Promise<void>;
  /** Told as an attempt goes out, and answers what to call at its end. The URL has its secrets masked. */
  onSend?(method: string, formatUrl: () => string): () => void;
  onAttempt?(attempt: Attempt): void;
  /** For a caller who cannot wait long: a retry further off is not made, and a longer shared wait is not kept. */
  maxWaitMs?: number;
  /** Chooses the successes that come as a `stream`. The signal ends it, and nothing is retried once it has begun. */
  streams?(head: ResponseHead): boolean;
}

export type Wait = NonNullable<SendOptions['wait']>;

/** A stored connection, as one request sees it. */
export interface Channel {
  /** Waits until the request may go out, and gives the account to send it with. */
  acquire(wait: Wait): Promise<Account>;
  /** After a refusal of the token: whether there are other credentials now. */
  renew(refused: Account): Promise<boolean>;
  /** Keeps every request of the connection back until then. */
  hold(until: number, reason: string): Promise<void>;
}

/** Thrown by a channel whose credentials cannot be had just now. */
export class CredentialsUnavailable extends SynclineError {
  constructor(
    code: string,
    message: string,
    readonly retryAt: number,
  ) {
    super(code, message, 'unauthorized_upstream');
  }
}

export interface Sender {
  /**
   * Resolves to the last answer, whatever its status, or to a failure. Rejects only when aborted, or when `wait` or the
   * store behind the channel fails. With a plain account, as in a dry run, nothing is refreshed or shared.
   */
  send(request: WireRequest, through: Account | Channel, options: SendOptions): Promise<WireResult>;
  transport: Transport;
  close(): Promise<void>;
}

export function createSender(settings: TransportSettings & Pick<Settings, 'retryBaseMs'>): Sender {
  const transport = createTransport(settings);

  async function sendOnce(outgoing: Outgoing, number: number, options: SendOptions): Promise<WireResult> {
    const startedAt = performance.now();
    const formatUrl = (): string => formatMaskedUrl(outgoing.target, outgoing.secrets);
    const onEnd = options.onSend?.(outgoing.method, formatUrl);
    const result = await transport.exchange(outgoing, options.signal).finally(onEnd);
    options.onAttempt?.({
      method: outgoing.method,
      url: formatUrl(),
      ...('response' in result ? { status: result.response.status } : { code: result.failure.code }),
      durationMs: Math.round(performance.now() - startedAt),
      attempt: number,
    });
    return result;
  }

  async function sendWithRetries(request: WireRequest, channel: Channel, options: SendOptions): Promise<WireResult> {
    const wait = createWait(options);
    let attempts = 0;
    let mayRenew = true;

    async function tryOnce(): Promise<{ result: WireResult; setback?: Setback }> {
      const account = await channel.acquire(wait);
      const outgoing = buildRequest(request, account);
      if (options.streams)
        outgoing.streams = (head, size) => isFinal(head, size, request, account) && options.streams!(head);
      const result = await sendOnce(outgoing, ++attempts, options);
      const isOwn =
        'response' in result && !outgoing.anonymous && result.response.url.startsWith(`${outgoing.target.origin}/`);
      if (isOwn && refusesToken(result.response, account)) {
        const isRenewed = mayRenew && (await channel.renew(account));
        mayRenew = false;
        if (isRenewed) return tryOnce();
        // A refusal under a status of success must never be read as data.
        const message = `${outgoing.target.origin} says that the token has expired, and no new one is accepted.`;
        if (result.response.status < 300) return { result: { failure: { code: 'token_expired', message } } };
      }
      return { result, setback: findSetback(result, request, account.provider.proxy?.retry, options.minRetries) };
    }

    function toRefreshSetback(error: unknown): { result: WireResult; setback: Setback } {
      if (!(error instanceof CredentialsUnavailable)) throw error;
      const retries = Math.max(request.retries ?? 0, options.minRetries);
      const setback = {
        retries,
        delayMs: error.retryAt - Date.now(),
        isRateLimit: false,
        reason: 'a failed token refresh',
      };
      return { result: { failure: { code: error.code, message: error.message } }, setback };
    }

    for (let retry = 0; ; retry++) {
      const { result, setback } = await tryOnce().catch(toRefreshSetback);
      if (!setback) return result;
      const delayMs = chooseDelay(setback, retry, settings.retryBaseMs);
      const isLast = retry >= setback.retries || delayMs > (options.maxWaitMs ?? Infinity);
      const until = Date.now() + delayMs;
      // A wait that is only our own guess is not left behind for others by a request that gives up.
      if (setback.isRateLimit && (!isLast || setback.delayMs !== undefined)) await channel.hold(until, setback.reason);
      if (isLast) return setback.isRateLimit ? failFalseSuccess(result, attempts) : result;
      await wait(until, setback.isRateLimit ? setback.reason : `retry ${retry + 1} after ${setback.reason}`);
    }
  }

  return {
    async send(request, through, options) {
      // One signal serves all the requests that a function makes at once.
      setMaxListeners(0, options.signal);
      try {
        if (request.uncontrolled) return await sendOnce(buildUncontrolledRequest(request), 1, options);
        return await sendWithRetries(request, 'acquire' in through ? through : toChannel(through), options);
      } catch (error) {
        if (options.signal.aborted || !isRefusal(error)) throw error;
        return { failure: { code: error.code, message: error.message } };
      }
    },
    transport,
    close: transport.close,
  };
}

/** The default sleeps in a loop, since a timer may fire a little early and a retry must not. */
function createWait({ wait, signal }: SendOptions): Wait {
  return async (until, reason) => {
    if (until > Date.now()) await wait?.(until, reason);
    while (!wait && until > Date.now()) {
      await sleep(until - Date.now(), undefined, { signal }).catch(() => signal.throwIfAborted());
    }
    signal.throwIfAborted();
  };
}

/** A success that cannot turn out to need a retry, as a short one can whose body tells of a rate limit or a spent token. */
function isFinal({ status }: ResponseHead, size: number, request: WireRequest, { provider }: Account): boolean {
  if (status >= 300 || request.retryOn?.includes(status)) return false;
  return !(provider.proxy?.retry?.in_body ?? provider.proxy?.token_expired) || size > MAX_REFUSAL_BYTES;
}

function refusesToken(response: WireResponse, { provider }: Account): boolean {
  if (response.status === 401) return true;
  const rules = provider.proxy?.token_expired;
  const body = rules && readRefusal(response);
  return rules?.some(({ path, value }) => String(valueAt(body, path)) === value) ?? false;
}

function toChannel(account: Account): Channel {
  return { acquire: async () => account, renew: async () => false, hold: async () => {} };
}

/** A rate limit under a status of success must never be read as data. */
function failFalseSuccess(result: WireResult, attempts: number): WireResult {
  if ('failure' in result || result.response.status >= 400) return result;
  const { status, url } = result.response;
  const message = `${new URL(url).origin} reported a rate limit under status ${status}, and still did after ${plural(attempts, 'attempt')}.`;
  return { failure: { code: 'rate_limited', message } };
}
