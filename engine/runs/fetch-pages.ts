import type { FetchPagesInput, Slice } from '../model/steps/run-steps';
import type { Run } from '../store/runs/run-types';
import type { Crews } from './crew';
import { Resumer, type ResumerParts, type Resumption } from './resuming';
import type { Session } from './session';

/** How long a sync that finds its worker full waits before it tries again, at least. It is spread up to double. */
const CROWDED_DELAY_MS = 3000;

/** The run must go on, but not here and now. */
const ELSEWHERE: Slice = { pages: 0, done: false, sweep: false };
const OVER: Slice = { pages: 0, done: true, sweep: false };

export interface FetchParts extends ResumerParts {
  crews: Crews;
  /** The task queue that only this worker polls. */
  ownQueue: string;
}

/** Runs a function for one slice: the one that is parked here, or else a replay of its journal. */
export function createFetchPages(parts: FetchParts) {
  const { store, launcher, sessions, crews, ownQueue } = parts;
  const resumer = new Resumer(parts);

  /** For a run whose own function has ended. */
  async function describeEnded(run: Run): Promise<Slice> {
    const outcome = await store.runs.getOutcome(run.id);
    if (outcome) return { ...OVER, sweep: run.kind === 'sync' && outcome.ok };
    return { ...OVER, concurrency: (await launcher.getManifest(run.functionRef)).concurrency };
  }

  async function resume(input: FetchPagesInput, signal: AbortSignal): Promise<Slice> {
    const { runId } = input;
    const run = await store.runs.getRun(runId);
    if (run?.status !== 'running') return OVER;
    if (run.partitions?.listed) return describeEnded(run);
    const connection = await store.connections.getConnection(run.connectionRef);
    if (run.kind === 'sync' && !sessions.hasRoomFor(connection.integration.ref)) {
      return { ...ELSEWHERE, waitUntil: Date.now() + Math.round(CROWDED_DELAY_MS * (1 + Math.random())) };
    }
    const claim = await store.runs.claimRun(runId);
    if (!claim) return OVER;
    if (claim.ended || claim.run.partitions?.listed) return describeEnded(run);
    if (run.waiting) await store.runs.setWaiting(runId, undefined);
    const takeover = input.takeover || (input.first && claim.resumed);
    return runSlice(await resumer.open(claim, connection, takeover), input.sliceMs, signal);
  }

  /** The session that is parked here, unless the run has been elsewhere since. */
  async function findParked(runId: string, pinned: boolean): Promise<Session | undefined> {
    const session = sessions.get(runId);
    if (!session) return undefined;
    const { state, saver } = session;
    // Once all its writes are applied the store knows better, and a failover may even have lost the last of them.
    const spent = saver.fenced || (state.phase === 'over' && state.ending.kind === 'ended' && saver.queue.isEmpty);
    if (!spent && (pinned || (await store.runs.getToken(runId)) === session.options.claim.token)) {
      if (state.phase === 'waiting') await store.runs.setWaiting(runId, undefined);
      return session;
    }
    sessions.drop(session);
    return undefined;
  }

  async function runSlice(resumption: Resumption, sliceMs: number, signal: AbortSignal): Promise<Slice> {
    if (resumption.kind !== 'here') return resumption.kind === 'ended' ? OVER : ELSEWHERE;
    const { session } = resumption;
    await session.runSlice(sliceMs, signal);
    signal.throwIfAborted();
    const next = await resumer.review(session);
    if (next) return runSlice(next, sliceMs, signal);

    const { state, saver } = session;
    const { run, token } = session.options.claim;
    const outcome = state.phase === 'over' && state.ending.kind === 'ended' ? state.ending.outcome : undefined;
    const wait = state.phase === 'waiting' ? state.wait : undefined;
    if (wait) {
      await store.runs.setWaiting(run.id, wait);
      session.noteWait(wait);
    }
    const isListed = outcome?.ok && run.partitions;
    return {
      worker: ownQueue,
      batch: saver.queue.isEmpty ? undefined : { runId: run.id, token, upTo: saver.queue.written },
      pages: saver.pages,
      done: outcome !== undefined,
      sweep: outcome?.ok === true && run.kind === 'sync' && session.sweeps,
      concurrency: isListed ? (await launcher.getManifest(run.functionRef)).concurrency : undefined,
      waitUntil: wait?.until,
    };
  }

  return async (input: FetchPagesInput, taskQueue: string, signal: AbortSignal): Promise<Slice> => {
    if (sessions.draining) return ELSEWHERE;
    if (input.crew) return crews.runSlice(input.runId, input.crew, input.sliceMs, signal);
    const session = await findParked(input.runId, taskQueue === ownQueue);
    return session ? runSlice({ kind: 'here', session }, input.sliceMs, signal) : resume(input, signal);
  };
}
