/** A crew runs a share of one run's partitions on this worker. One activity serves them all, however many they are. */
import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import type { CrewTurn, Slice } from '../model/steps/run-steps';
import type { RunProgress } from '../model/steps/workflow-inputs';
import type { Wait } from '../runtime';
import type { Connection } from '../store/accounts/account-types';
import type { Claim, Run } from '../store/runs/run-types';
import { Resumer, type ResumerParts } from './resuming';
import { sumCounts } from './saver';
import { RUN_AHEAD_MS } from './session';
import { ABANDONED_MS, nameSession } from './sessions';
import { MAX_TIMER_MS } from '../support/concurrency';

/** A partition's writes are applied this often, and at its end. */
const SAVE_MS = 1000;
const SHOWN_FAILURES = 5;

type CrewParts = ResumerParts & { ownQueue: string };

/** Keys and messages may be customers' data, so they stay out of it. */
export function summarizePartitions({ partitions }: Run): RunProgress['partitions'] {
  if (!partitions) return undefined;
  const { total, running, done, failed } = partitions;
  const failures = partitions.failures.slice(0, SHOWN_FAILURES).map(({ failure }) => failure);
  return {
    total,
    running,
    done,
    failed,
    failures: failures.map(({ kind, place, status }) => ({ kind, place, status })),
  };
}

class Crew {
  /** The partitions that it holds, each with the long wait that it is in, if any. */
  private readonly held = new Map<number, Wait | undefined>();
  private readonly stopping = new AbortController();
  private readonly resumer: Resumer;
  private connection!: Connection;
  /** It starts nothing new after this time, so that a crew whose workflow has moved on comes to a stand. */
  private goesUntil = 0;
  private onSlice: (() => void)[] = [];
  private endSlice: (() => void) | undefined;
  private supply: 'open' | 'taking' | 'empty' = 'open';
  private fault: { error: unknown } | undefined;

  constructor(
    private readonly parts: CrewParts,
    private readonly runId: string,
    private turn: CrewTurn,
  ) {
    this.resumer = new Resumer(parts);
    setMaxListeners(0, this.stopping.signal);
  }

  get isStopped(): boolean {
    return this.stopping.signal.aborted;
  }

  /** Whether its workflow should long have come back. */
  get isAbandoned(): boolean {
    return Date.now() - Math.max(this.goesUntil, this.findWait()?.until ?? 0) > ABANDONED_MS;
  }

  stop(): void {
    this.stopping.abort();
    for (const wake of this.onSlice.splice(0)) wake();
    this.endSlice?.();
  }

  async runSlice(turn: CrewTurn, ms: number, signal: AbortSignal): Promise<Slice> {
    const { store, sessions, ownQueue } = this.parts;
    const before = await store.runs.getRun(this.runId);
    if (before?.status !== 'running') return { pages: 0, done: true, sweep: false };
    if (before.waiting) await store.runs.setWaiting(this.runId, undefined);
    this.connection = await store.connections.getConnection(before.connectionRef);
    this.turn = turn;
    this.endSlice?.();
    await new Promise<void>((resolve) => {
      const end = (this.endSlice = (): void => {
        clearTimeout(timer);
        signal.removeEventListener('abort', end);
        this.endSlice = undefined;
        this.goesUntil = Date.now() + RUN_AHEAD_MS;
        resolve();
      });
      const timer = setTimeout(end, signal.aborted ? 0 : ms);
      signal.addEventListener('abort', end);
      this.goesUntil = Infinity;
      for (const wake of this.onSlice.splice(0)) wake();
      this.advance(true);
    });
    signal.throwIfAborted();
    if (this.fault) throw this.fault.error;
    if (sessions.draining) return { pages: 0, done: false, sweep: false };

    const [wait, isIdle] = [this.findWait(), this.supply === 'empty' && this.held.size === 0];
    if (wait) await store.runs.setWaiting(this.runId, wait);
    const run = (await store.runs.getRun(this.runId)) ?? before;
    const progress = { ...sumCounts(run.counts), partitions: summarizePartitions(run) };
    return { worker: ownQueue, pages: run.pages, done: isIdle, sweep: false, waitUntil: wait?.until, progress };
  }

  /** The wait that ends first, if the crew can do nothing but wait. */
  private findWait(): Wait | undefined {
    const waits = [...this.held.values()];
    const isFull = this.supply === 'empty' || waits.length >= this.turn.size;
    if (!isFull || waits.some((wait) => !wait || wait.until <= Date.now())) return undefined;
    return (waits as Wait[]).sort((a, b) => a.until - b.until)[0];
  }

  /** Takes partitions while it has room, and ends the slice when there is nothing to do but wait. */
  private advance(mayHaveMore = false): void {
    if (mayHaveMore && this.supply === 'empty') this.supply = 'open';
    if (this.isStopped || this.parts.sessions.draining) return this.endSlice?.();
    if (this.supply === 'open' && this.held.size < this.turn.size && Date.now() < this.goesUntil) {
      this.take().catch((error: unknown) => this.fail(error));
    } else if (this.findWait() || (this.supply === 'empty' && this.held.size === 0)) this.endSlice?.();
  }

  private async take(): Promise<void> {
    this.supply = 'taking';
    const [count, held] = [this.turn.size - this.held.size, [...this.held.keys()]];
    const claims = (await this.parts.store.partitions.takePartitions(this.runId, this.turn, { count, held })) ?? [];
    // One that was let go meanwhile may be unfinished, and was not offered.
    this.supply = claims.length < count && held.every((ref) => this.held.has(ref)) ? 'empty' : 'open';
    for (const claim of claims) {
      const { ref } = claim.partition!;
      this.held.set(ref, undefined);
      this.drive(claim).then(
        (isOver) => this.held.delete(ref) && this.advance(!isOver),
        (error: unknown) => this.fail(error),
      );
    }
    this.advance();
  }

  /** Runs a partition for as long as this worker may. Answers whether it has ended. */
  private async drive(claim: Claim): Promise<boolean> {
    const { store, sessions } = this.parts;
    const { signal } = this.stopping;
    let next = await this.resumer.open(claim, this.connection);
    while (next.kind === 'here') {
      const { session } = next;
      try {
        for (let after; ;) {
          await session.runSlice(SAVE_MS, signal);
          if (this.isStopped) return false;
          if ((after = await this.resumer.review(session))) {
            next = after;
            break;
          }
          const { state } = session;
          if (state.phase === 'waiting') session.noteWait(state.wait);
          if (!(await session.saver.save())) return false;
          if (state.phase === 'over' && state.ending.kind === 'ended') {
            next = { kind: 'ended' };
            break;
          }
          await this.pause(claim, state.phase === 'waiting' ? state.wait : undefined);
        }
      } finally {
        // A worker that is shutting down lets requests in flight reach the journal first.
        if (!sessions.draining) sessions.drop(session);
      }
    }
    if (next.kind === 'elsewhere') return false;
    // If this fails, the upkeep removes it.
    store.journal.drop(nameSession(claim)).catch(() => {});
    return true;
  }

  private async pause({ partition }: Claim, wait: Wait | undefined): Promise<void> {
    if (wait) {
      this.held.set(partition!.ref, wait);
      this.advance();
      await sleep(Math.min(wait.until - Date.now(), MAX_TIMER_MS), null, this.stopping).catch(() => {});
      this.held.set(partition!.ref, undefined);
    }
    while (Date.now() > this.goesUntil && !this.isStopped) await new Promise<void>((wake) => this.onSlice.push(wake));
  }

  private fail(error: unknown): void {
    this.fault ??= { error };
    this.stop();
  }
}

/** This worker's crews. Stopping one is always safe: its partitions go on from their journals. */
export class Crews {
  private readonly crews = new Map<string, Crew>();

  constructor(private readonly parts: CrewParts) {}

  async runSlice(runId: string, turn: CrewTurn, ms: number, signal: AbortSignal): Promise<Slice> {
    const name = `${runId}/${turn.index}`;
    this.stopWhere((other, crew) => (other === name ? crew.isStopped : crew.isAbandoned));
    const crew = this.crews.get(name) ?? new Crew(this.parts, runId, turn);
    this.crews.set(name, crew);
    try {
      const slice = await crew.runSlice(turn, ms, signal);
      if (slice.done) this.stopWhere((_, other) => other === crew);
      return slice;
    } catch (error) {
      this.stopWhere((_, other) => other === crew);
      throw error;
    }
  }

  /** The crews of one run, or all. */
  stop(runId = ''): void {
    this.stopWhere((name) => name.startsWith(runId));
  }

  private stopWhere(test: (name: string, crew: Crew) => boolean): void {
    for (const [name, crew] of this.crews) if (test(name, crew) && this.crews.delete(name)) crew.stop();
  }
}
