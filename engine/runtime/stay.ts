import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { isRefusal } from '../model/errors';
import { MAX_TIMER_MS } from '../support/concurrency';
import { isRecord } from '../support/is-record';
import type { Secrets } from '../support/secrets';
import type { JsonObject, LogLine } from '../model/writes';
import type { WireRequest, WireResult } from '../providers/wire';
import type { Start, StayOwner } from './execution-types';
import type { CallContext } from './host';
import { isWorthPacking, readEntries, type Entry } from './journal';
import type { Loss, Seat, Tenant } from './pool';
import type { Answer, CallEvent, FromChild, RunEvent } from './protocol';
import { Refusals } from './refusals';
import { StreamChanged, Streams, type StreamRead } from './streams';

/** A replay that has waited this long for the function to make its next recorded call never will get it. */
const MAX_REPLAY_STALL_MS = 30_000;

export type StayEnd =
  | Loss
  | { kind: 'ended' }
  | { kind: 'diverged'; reason: string }
  | { kind: 'broken'; reason: string }
  | { kind: 'stopped' };

export interface Wait {
  until: number;
  reason: string;
}

interface OpenCall {
  event: CallEvent;
  /** Ends the call's waits. A request that is on the network is left to finish, so that its answer is kept. */
  waits: AbortController;
  wait?: Wait;
  /** They are journaled with the answer, so that the log loses none with its worker. */
  notes: LogLine[];
}

/** Taken from the answer itself, which is all that a journal of release 0.1.0 has. */
function collectSecrets(secrets: Secrets, name: string, { json = 'null' }: Answer): void {
  if (name === 'getEnvironmentVariables') secrets.collectVariables(JSON.parse(json) ?? []);
  if (name !== 'getConnection' && name !== 'getIntegration') return;
  const view: JsonObject = JSON.parse(json) ?? {};
  secrets.collect([view.credentials, view.connection_config, view.integration_config, view.custom]);
}

/** The function's stay in one process: a replay of the journal so far, and then live calls, each journaled first. */
export class Stay implements Tenant {
  readonly ended: Promise<StayEnd>;
  readonly refusals: Refusals;
  /** The integration's key as the function knows it. */
  private readonly ownKey: string;
  private resolve!: (end: StayEnd) => void;
  private readonly seat: Seat;
  private readonly streams: Streams;
  private readonly calls = new Map<number, OpenCall>();
  private readonly running = new Set<Promise<void>>();
  private readonly idleTimer: NodeJS.Timeout;
  private onEvent: (() => void) | undefined;
  private ending: Extract<RunEvent, { type: 'write' }> | undefined;
  /** Answers sent to the function, and those of them whose consequences have all arrived. */
  private delivered = 0;
  private actedOn = 0;
  private live = false;
  private over = false;

  constructor(
    private readonly execution: StayOwner,
    { locale, ...start }: Start,
    { alone, replay }: { alone: boolean; replay: boolean },
  ) {
    const { pool, idleMs, host, mayStartAgain = false } = execution.options;
    const send: typeof host.request = (request, context) => host.request(this.followRename(request), context);
    this.streams = new Streams(send, mayStartAgain);
    this.ended = new Promise((resolve) => (this.resolve = resolve));
    this.idleTimer = setTimeout(() => this.onIdle(), idleMs);
    this.refusals = new Refusals(start.invocation.kind === 'sync' ? start.state.checkpoint : null);
    this.ownKey = start.invocation.providerConfigKey;
    this.seat = pool.seat(this, alone, locale);
    this.seat.send(start);
    if (replay) this.replay().catch((error: unknown) => execution.fault(error));
    else this.live = true;
  }

  /** The wait that ends first, if the function can do nothing but wait. */
  get wait(): Wait | undefined {
    if (this.actedOn < this.delivered) return undefined;
    const waits = [...this.calls.values()].filter((call) => !call.waits.signal.aborted).map((call) => call.wait);
    return waits.includes(undefined) ? undefined : (waits as Wait[]).sort((a, b) => a.until - b.until)[0];
  }

  receive({ answers, clock, events, usage }: FromChild): void {
    if (usage) this.execution.options.onUsage?.(usage);
    this.idleTimer.refresh();
    if (clock.length > 0) void this.execution.record({ kind: 'clock', reads: clock });
    for (const event of events) if (!this.over) this.handle(event);
    this.actedOn = answers;
    if (this.wait) this.execution.options.onWait?.();
    this.onEvent?.();
  }

  lose(loss: Loss): void {
    this.end(loss);
  }

  end(end: StayEnd): void {
    if (this.over) return;
    this.over = true;
    clearTimeout(this.idleTimer);
    this.seat.leave();
    this.streams.close();
    for (const call of this.calls.values()) call.waits.abort();
    this.onEvent?.();
    this.resolve(end);
  }

  /** Resolves when the requests that were in flight at the end have their answers in the journal. */
  async settled(): Promise<void> {
    await Promise.all(this.running);
  }

  private handle(event: RunEvent): void {
    if (event.type === 'diverged') return this.end({ kind: 'diverged', reason: event.reason });
    if (event.type === 'write') {
      if (event.write.kind !== 'end') return this.execution.write(event);
      this.ending = event;
      if (this.live) this.conclude(event);
    } else if (event.type === 'cancel') {
      this.calls.get(event.index)?.waits.abort();
    } else {
      const call = { event, waits: new AbortController(), notes: [] };
      setMaxListeners(0, call.waits.signal);
      this.calls.set(event.index, call);
      if (this.live) this.launch(call);
    }
  }

  private conclude(event: Extract<RunEvent, { type: 'write' }>): void {
    this.execution.write(event);
    this.end({ kind: 'ended' });
  }

  private onIdle(): void {
    if ([...this.calls.values()].some((call) => !call.waits.signal.aborted) || !this.live) {
      this.idleTimer.refresh();
      return;
    }
    const message = `The function never returned: for ${this.execution.options.idleMs / 1000} s it made no call and waited for none (SYNCLINE_FUNCTION_IDLE_MS). Look for a promise that never settles.`;
    this.end({ kind: 'failed', failure: { kind: 'never_returned', message } });
  }

  private async replay(): Promise<void> {
    const { journal, gate, secrets } = this.execution.options;
    const { notedUntil } = this.execution;
    for await (const entry of readEntries(journal, 'answer')) {
      if (entry.kind !== 'answer') continue;
      await gate?.();
      const call = await this.awaitCall(entry.index);
      if (this.over) return;
      if (call?.event.fingerprint !== entry.fingerprint) {
        const made = call ? `a different call (${call.event.name})` : 'no call';
        return this.end({
          kind: 'diverged',
          reason: `it made ${made} where call ${entry.index + 1} (${entry.name}) had been`,
        });
      }
      secrets?.add(entry.secrets ?? []);
      for (const line of entry.notes ?? []) if (line.at > notedUntil) this.execution.note(line);
      this.deliver(entry);
    }
    if (this.over) return;
    if (this.ending) return this.conclude(this.ending);
    this.live = true;
    this.refusals.noteBreak();
    // What is left was in flight when the last stay ended, or has not been tried at all.
    for (const call of this.calls.values()) this.launch(call);
  }

  private async awaitCall(index: number): Promise<OpenCall | undefined> {
    let stalled = false;
    const timer = setTimeout(
      () => {
        stalled = true;
        this.onEvent?.();
      },
      Math.min(MAX_REPLAY_STALL_MS, this.execution.options.idleMs),
    );
    while (!this.calls.has(index) && !this.ending && !this.over && !stalled) {
      await new Promise<void>((resolve) => (this.onEvent = resolve));
      timer.refresh();
    }
    clearTimeout(timer);
    return this.calls.get(index);
  }

  private deliver({ index, name, answer, afterBreak = false }: Extract<Entry, { kind: 'answer' }>): void {
    if (this.over) return;
    const { secrets } = this.execution.options;
    if (secrets) collectSecrets(secrets, name, answer);
    const { args } = this.calls.get(index)!.event;
    if (name === 'request') {
      this.execution.pages++;
      this.refusals.noteAnswer(args as WireRequest, answer, afterBreak);
      this.streams.noteResponse(index, args as WireRequest, answer);
    } else if (name === 'readStream') this.streams.noteRead(args as StreamRead, answer);
    this.calls.delete(index);
    this.idleTimer.refresh();
    this.delivered++;
    this.seat.send({ type: 'answer', index, answer });
  }

  private launch(call: OpenCall): void {
    const running = this.perform(call)
      .catch((error: unknown) => {
        if (!call.waits.signal.aborted) this.execution.fault(error);
        this.calls.delete(call.event.index);
      })
      .finally(() => this.running.delete(running));
    this.running.add(running);
  }

  private async perform(call: OpenCall): Promise<void> {
    const { index, name, args, fingerprint } = call.event;
    const { secrets, mayStartAgain } = this.execution.options;
    const afterBreak = name === 'request' && this.refusals.isFirstAfterBreak(args as WireRequest);
    await this.execution.prepare(name);
    call.waits.signal.throwIfAborted();
    let answer: Answer;
    const askedAt = performance.now();
    try {
      answer = await this.ask(call);
    } catch (error) {
      if (!isRefusal(error)) throw error;
      if (error instanceof StreamChanged && mayStartAgain) {
        return this.end({ kind: 'broken', reason: 'a download was cut, and its file has changed since' });
      }
      answer = { error: { code: error.code, message: error.message } };
    }
    // Ending the stay closed the stream, and what that made of the read is no answer.
    if (name === 'readStream' && this.over) return;
    const entry: Entry = { kind: 'answer', index, name, fingerprint, answer, notes: call.notes };
    if (isWorthPacking(answer, performance.now() - askedAt)) entry.packed = true;
    const fresh = secrets?.takeFresh();
    if (fresh?.length) entry.secrets = fresh;
    if (afterBreak) entry.afterBreak = true;
    // The function works while the entry is written. Its next call and its writes wait for that, so nothing shows.
    const recorded = this.execution.record(entry);
    this.deliver(entry);
    await recorded;
  }

  private async ask(call: OpenCall): Promise<Answer> {
    const { index, name, args } = call.event;
    if (name === 'drain') return {};
    if (name === 'readStream') return this.streams.read(args as StreamRead, this.createContext(call));
    const value = await this.execution.options.host[name](this.followRename(args) as never, this.createContext(call));
    const result = value as WireResult;
    if (name !== 'request' || !('response' in result)) return { json: JSON.stringify(value) };
    return this.streams.toAnswer(index, args as WireRequest, result.response);
  }

  /** An integration may have been given another key since the run began. */
  private followRename<Args>(args: Args): Args {
    const { providerConfigKey } = this.execution.options.invocation;
    return isRecord(args) && args.providerConfigKey === this.ownKey ? { ...args, providerConfigKey } : args;
  }

  private createContext(call: OpenCall): CallContext {
    const { signal, options } = this.execution;
    return {
      signal,
      index: call.event.index,
      note: (text) => {
        // No two share a time, so the last one in the log tells exactly which are missing.
        const line = { at: Math.max(Date.now(), this.execution.notedUntil + 1), ...text };
        call.notes.push(line);
        this.execution.note(line);
      },
      wait: async (until, reason) => {
        call.wait = { until, reason };
        options.onWait?.();
        try {
          // A timer may fire a moment early, and a rate limit must not be met early.
          while (Date.now() < until) await sleep(Math.min(until - Date.now(), MAX_TIMER_MS), null, call.waits);
        } finally {
          call.wait = undefined;
        }
        await options.gate?.();
        call.waits.signal.throwIfAborted();
      },
    };
  }
}
