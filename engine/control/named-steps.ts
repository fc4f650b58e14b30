/** The steps of `runSync` and `runAction`. */
import { z } from 'zod';
import type { RunActionInput, RunSyncInput, RunSyncResult } from '../model/steps/by-name';
import { SynclineError, isRefusal } from '../model/errors';
import type { Step, Steps } from '../model/steps';
import type { Answer, NamedActivities, Refusal } from '../model/steps/watch-steps';
import { describeFailure } from '../model/steps/workflow-inputs';
import type { Store } from '../store';
import { audited } from '../store/access/audited';
import type { Connection } from '../store/accounts/account-types';
import type { Run } from '../store/runs/run-types';
import { within } from '../support/concurrency';
import { clip } from '../support/text';
import type { Control } from './control';
import { normalizeSyncName } from './lookup';

/** Temporal refuses a payload of 2 MiB, and ends the workflow without saying which. */
const MAX_PAYLOAD_BYTES = 2_000_000;
const MAX_MESSAGE_CHARS = 1000;

const text = z.string('must be text').regex(/^\P{Cc}{1,255}$/u, 'must be 1 to 255 printable characters');
const connectionNames = z.strictObject({ environment: text, integration: text, connectionId: text });
/** Other languages write a member that is not set as null, or as empty text. */
const optional = <Schema extends z.ZodType>(schema: Schema): z.ZodType<z.output<Schema> | undefined> =>
  z.preprocess((given) => (given === null || given === '' ? undefined : given), schema.optional());
const syncInput = connectionNames.extend({
  sync: text,
  variant: optional(text).optional(),
  reset: optional(z.boolean('must be true or false')).optional(),
}) satisfies z.ZodType<RunSyncInput>;
const actionInput = connectionNames.extend({
  action: text,
  input: z.unknown().optional(),
}) satisfies z.ZodType<RunActionInput>;

function parseInput<Schema extends z.ZodObject>(schema: Schema, given: unknown): z.output<Schema> {
  const { data, error } = schema.safeParse(given);
  if (data) return data;
  const problems = error!.issues.map((issue) => {
    if (issue.code === 'unrecognized_keys') return `it has no member ${issue.keys.join(' or ')}`;
    return issue.path.length === 0 ? 'it must be a JSON object' : `${issue.path.join('.')} ${issue.message}`;
  });
  const members = Object.keys(schema.shape).join(', ');
  throw new SynclineError(
    'invalid_input',
    `The input is not valid: ${problems.join('; ')}. Its members are ${members}.`,
  );
}

/** What cannot be done fails the workflow at once. Anything else is thrown, and tried again. */
async function answer<Result>(work: () => Promise<Result>): Promise<Result | { refusal: Refusal }> {
  try {
    return await work();
  } catch (error) {
    if (!isRefusal(error)) throw error;
    return { refusal: { type: error.code, message: clip(error.message, MAX_MESSAGE_CHARS) } };
  }
}

const fitsHistory = (json = ''): boolean => Buffer.byteLength(json) <= MAX_PAYLOAD_BYTES;

/** An error's text stays in the store, unless the action chose it for its caller or it is about the caller's input. */
function toRefusal({ id: runId, kind: runKind, failure }: Run): Refusal {
  const { kind, place, status, message, payload } = failure ?? { kind: 'cancelled' as const };
  const isForCaller = runKind === 'action' && (kind === 'action_script_runtime_error' || kind === 'invalid_input');
  const cause = isForCaller ? `: ${clip(message ?? '', MAX_MESSAGE_CHARS).replace(/\.$/, '')}` : '';
  return {
    type: kind,
    message: `${describeFailure({ kind, place, status })}${cause}. For details: syncline logs ${runId}`,
    details: { runId, kind, place, status, ...(isForCaller && fitsHistory(JSON.stringify(payload)) && { payload }) },
  };
}

/** `stopping` is aborted when the worker begins to stop. */
export function createNamedSteps(
  { store, client }: { store: Store; client: Control },
  stopping: AbortSignal,
): Steps<NamedActivities> {
  const { find, syncs, actions, runs } = client;
  /** A repeat of the step finds the run that the first try started. */
  const nameStart = ({ workflowRunId }: Step): string => `workflow-${workflowRunId}`;

  function audit<T>(
    step: Step,
    connection: Connection,
    action: string,
    subject: string,
    work: () => Promise<T>,
  ): Promise<T> {
    const { environment, integration, connectionId } = connection;
    const actor = {
      id: nameStart(step),
      environmentRef: environment.ref,
      keyName: 'temporal',
      via: 'temporal',
    } as const;
    return audited(store, { ...actor, action, subject, integration: integration.uniqueKey, connectionId }, work);
  }

  async function readResult(run: Run): Promise<Answer<unknown>> {
    if (run.status !== 'succeeded') return { refusal: toRefusal(run) };
    if (run.kind === 'sync')
      return { value: { runId: run.id, status: run.status, counts: run.counts } satisfies RunSyncResult };
    const outcome = await store.runs.getOutcome(run.id);
    const output = (outcome?.ok && outcome.output) || 'null';
    if (fitsHistory(output)) return { value: JSON.parse(output) };
    const message = `The action succeeded, but its output is too large for Temporal's history; read it from GET /action/${run.id}.`;
    return { refusal: { type: 'output_too_large', message, details: { runId: run.id } } };
  }

  return {
    startNamedSync: (step, given) =>
      answer(async () => {
        const { sync, variant, reset, ...names } = parseInput(syncInput, given);
        const wanted = normalizeSyncName(variant === undefined ? sync : { name: sync, variant });
        const connection = await find.connection(names);
        const { name } = await find.deployed(connection.integration, 'sync', wanted.split('::')[0]);
        const found = await find.syncs({ ...names, syncs: [wanted] });
        const change = reset ? 'sync.reset' : 'sync.trigger';
        const [{ runId, alreadyRunning }] = await audit(step, connection, change, name, () =>
          syncs.trigger(found, { reset, idempotencyKey: nameStart(step) }),
        );
        return { value: { runId, joined: alreadyRunning } };
      }),

    startNamedAction: (step, given) =>
      answer(async () => {
        const { action, input = null, ...names } = parseInput(actionInput, given);
        const options = { input: JSON.stringify(input), idempotencyKey: nameStart(step) };
        const connection = await find.connection(names);
        const run = await audit(step, connection, 'action.run', action, () =>
          actions.trigger(connection, action, options),
        );
        return { value: { runId: run.id, joined: false } };
      }),

    awaitNamedRun: ({ signal }, runId) =>
      answer(async () => {
        const run = await within(Infinity, stopping, (stopped) => runs.wait(runId, AbortSignal.any([signal, stopped])));
        return run.finishedAt === undefined ? undefined : readResult(run);
      }),

    async cancelNamedRun(_step, runId) {
      const run = await store.runs.getRun(runId);
      if (run) await runs.cancel(run, 'The workflow that started the run was cancelled.');
    },
  };
}
