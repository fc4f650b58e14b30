import { listExisting, readMessage } from '../../../engine/model/errors';
import type { CompiledFunction } from '../../../engine/model/manifest';
import type { Settings } from '../../../engine/model/settings';
import type { JsonObject, LogLine, Outcome, PartitionSpec, Write } from '../../../engine/model/writes';
import {
  Execution,
  MemoryJournal,
  type FunctionPool,
  type Host,
  type Invocation,
  type StartState,
} from '../../../engine/runtime';
import type { CallContext, CallName } from '../../../engine/runtime/host';
import { JournalWriter, REVISION } from '../../../engine/runtime/journal';
import { LISTING_ENTRY, type Usage } from '../../../engine/runtime/protocol';
import { mapConcurrently } from '../../../engine/support/concurrency';

/** Whom a function runs for. */
export interface RunTarget {
  environment: string;
  providerConfigKey: string;
  connectionId: string;
  provider: string;
  variant: string;
  paginate?: JsonObject;
}

export interface LocalRun {
  pool: FunctionPool;
  settings: Settings;
  compiled: CompiledFunction;
  target: RunTarget;
  host: Host;
  state: StartState;
  input?: unknown;
  timeoutMs: number;
  /** Stands the function's clock still and fixes its randomness, so that another run can do just the same. */
  fixed?: { clock: number; seed: string };
  /** Abandons the function again and again, and resumes it from its journal. */
  interrupt?: boolean;
  /** Ends the run early, as `stopped`. */
  signal?: AbortSignal;
  /** Of a sync's partitions, run only this one, which is then the one that gets `state`. */
  partition?: string;
  /** Run partitions one at a time, so that their writes always come in the same order. */
  inOrder?: boolean;
  onWrite(write: Write, partition?: string): void;
  onNote?(line: LogLine): void;
  onUsage?(usage: Usage): void;
}

export type LocalEnding = { outcome: Outcome } | { stopped: true } | { problem: string };

/** Each resumption replays the journal from its start, so after this many requests only every doubling gets one. */
const INTERRUPT_EACH_OF_FIRST = 16;

/** Keeps the indexes of one partition's calls apart from another's. */
const CALLS_PER_PARTITION = 2 ** 30;

export const FRESH_STATE: StartState = { checkpoint: null, lastSyncDate: null, openWindows: [] };

export function toInvocation(
  { kind, ...options }: Invocation['options'] & { kind: string },
  target: RunTarget,
  maxRecordMb: number,
): Invocation {
  const { name, trackDeletes, deletes, validation } = options;
  return {
    ...target,
    kind: kind as Invocation['kind'],
    entry: 'exec',
    options: { name, trackDeletes, deletes, validation },
    maxRecordBytes: maxRecordMb * 2 ** 20,
  };
}

type AnyCall = (args: unknown, context: CallContext) => Promise<unknown>;

/** The same host, with each call going through `around`. */
export function wrapHost(
  host: Host,
  around: (name: CallName, args: unknown, context: CallContext, call: AnyCall) => Promise<unknown>,
): Host {
  const entries = Object.entries(host) as [CallName, AnyCall][];
  const wrapped = entries.map(([name, call]): [CallName, AnyCall] => [
    name,
    (...given) => around(name, ...given, call),
  ]);
  return Object.fromEntries(wrapped) as unknown as Host;
}

async function createJournal(fixed: LocalRun['fixed'], state: StartState): Promise<MemoryJournal> {
  const journal = new MemoryJournal();
  if (!fixed) return journal;
  // A run takes its seed and its clock readings from its journal, if that has any.
  const writer = new JournalWriter(journal, 0);
  void writer.append({ kind: 'start', seed: fixed.seed, state, revision: REVISION });
  await writer.append({ kind: 'clock', reads: [[fixed.clock, Number.MAX_SAFE_INTEGER]] });
  return journal;
}

/** Runs a function in the production runtime, with its journal in memory. */
async function execute(run: LocalRun, part: Partial<Invocation> = {}): Promise<LocalEnding> {
  const { compiled, settings, signal } = run;
  const invocation = { ...toInvocation(compiled.manifest, run.target, settings.maxRecordMb), ...part };
  invocation.measure = run.onUsage !== undefined;
  if (run.input !== undefined) invocation.input = JSON.stringify(run.input);
  // Such a sync is interrupted just after a checkpoint, and starts again from that.
  const fromCheckpoint = compiled.manifest.resume !== undefined && invocation.entry === 'exec';
  const state = { ...run.state, fromCheckpoint: fromCheckpoint || undefined };
  let journal = await createJournal(run.fixed, state);
  let written = { count: 0, digest: '' };
  let execution: Execution;
  let requests = 0;
  let interruptNextCall = false;
  let interruptEnd = run.interrupt ?? false;

  const isDue = (): boolean => ++requests <= INTERRUPT_EACH_OF_FIRST || Math.log2(requests) % 1 === 0;
  const interrupting = wrapHost(run.host, async (name, args, context, call) => {
    if (interruptNextCall) {
      interruptNextCall = false;
      void execution.drain();
      throw new Error('The function was interrupted before this call.');
    }
    const result = await call(args, context);
    if (name === 'request' && !fromCheckpoint) interruptNextCall ||= isDue();
    return result;
  });

  const onWrite = (write: Write, digest: string): void => {
    if (write.kind === 'end' && interruptEnd && !fromCheckpoint) {
      interruptEnd = false;
      return execution.stop();
    }
    written = { count: written.count + 1, digest };
    run.onWrite(write, part.partition?.key);
    if (!fromCheckpoint || !run.interrupt) return;
    if ('ids' in write) interruptNextCall = false;
    if (write.kind === 'window-start') state.openWindows = [...state.openWindows, write.model];
    if (write.kind !== 'checkpoint') return;
    interruptNextCall =
      write.value !== null && JSON.stringify(write.value) !== JSON.stringify(state.checkpoint) && isDue();
    state.checkpoint = write.value;
  };

  const stop = (): void => execution.stop();
  const timer = setTimeout(
    () => {
      interruptEnd = false;
      execution.fail({ kind: 'time_limit', message: `The function did not end within ${run.timeoutMs / 1000} s.` });
    },
    Math.min(run.timeoutMs, 2 ** 31 - 1),
  );
  signal?.addEventListener('abort', stop);
  try {
    while (!signal?.aborted) {
      execution = new Execution({
        pool: run.pool,
        bundle: compiled.bundle,
        invocation,
        state: { ...state },
        host: run.interrupt ? interrupting : run.host,
        journal,
        journalLength: journal.rows.length,
        written: { ...written },
        idleMs: Math.min(settings.functionIdleMs, run.timeoutMs),
        onWrite,
        onNote: run.onNote,
        onUsage: run.onUsage,
      });
      const ending = await execution.done;
      if (ending.kind === 'ended') return { outcome: ending.outcome };
      if (ending.kind === 'fault') return { problem: readMessage(ending.error) };
      if (ending.kind !== 'stopped') {
        return {
          problem: `It does not resume from its journal: ${ending.reason}. It must learn of the world only through nango.`,
        };
      }
      await execution.flushed();
      if (fromCheckpoint) [journal, written] = [await createJournal(run.fixed, state), { count: 0, digest: '' }];
    }
    return { stopped: true };
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', stop);
  }
}

/** Runs a function, or a sync's listing and then its partitions. As in a real run, one that fails stops no other. */
export async function runLocally(run: LocalRun): Promise<LocalEnding> {
  const { name, concurrency } = run.compiled.manifest;
  if (concurrency === undefined) {
    return run.partition === undefined
      ? execute(run)
      : { problem: `${name} has no partitions, so --partition is of no use.` };
  }
  const listed: PartitionSpec[] = [];
  const onWrite: LocalRun['onWrite'] = (write) =>
    write.kind === 'partitions' ? listed.push(...write.partitions) : run.onWrite(write);
  const listing = await execute(
    { ...run, onWrite, state: run.partition === undefined ? run.state : FRESH_STATE },
    { entry: LISTING_ENTRY },
  );
  if (!('outcome' in listing) || !listing.outcome.ok) return listing;

  const chosen = listed.filter(({ key }) => key === (run.partition ?? key));
  if (run.partition !== undefined && chosen.length === 0) {
    const keys = listed.map(({ key }) => key);
    return { problem: `There is no partition "${run.partition}"; ${listExisting('partitions', keys)}.` };
  }
  const endings = await mapConcurrently([...chosen.entries()], run.inOrder ? 1 : concurrency, ([place, partition]) => {
    const host = wrapHost(run.host, (_name, args, context, call) =>
      call(args, { ...context, index: (place + 1) * CALLS_PER_PARTITION + context.index }),
    );
    return execute({ ...run, host, state: run.partition === undefined ? FRESH_STATE : run.state }, { partition });
  });
  const failures = endings.flatMap(
    (ending, place) => describeEnding(ending)?.replace(/^/, `${chosen[place].key}: `) ?? [],
  );
  if (failures.length > 0)
    return { problem: [`${failures.length} of ${chosen.length} partitions failed.`, ...failures].join('\n') };
  return endings.find((ending) => 'stopped' in ending) ?? listing;
}

/** Why a run did not succeed, with its place in the source. */
export function describeEnding(ending: LocalEnding): string | undefined {
  if ('problem' in ending) return ending.problem;
  if ('stopped' in ending || ending.outcome.ok) return undefined;
  const { place, name, message } = ending.outcome.failure;
  return [place, name === 'Error' ? undefined : name, message].filter(Boolean).join(': ');
}
