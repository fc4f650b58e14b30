/** Calling a connector's methods, and a pipeline's transforms, from inside an activity. */
import { randomUUID } from 'node:crypto';
import type { ConnectorDetails, Values } from '../model/entities';
import { readCode, readMessage } from '../model/errors';
import { Secrets } from '../support/secrets';
import type { Settings } from '../model/settings';
import type { RunFailure, Write } from '../model/writes';
import { ConnectorFailure, type Remote } from '../pipelines/cycle';
import { Execution, MemoryJournal, type Host, type Journal } from '../runtime';
import { readRowId } from '../runtime/connector/rows';
import type { Result, Row } from '../../sdk';
import { kindOfStatus } from '../../sdk/per-record';
import type { Store } from '../store';
import type { Connection, DeployedFunction } from '../store/accounts/account-types';
import type { Launcher } from './launcher';

/** A longer wait for a rate limit pauses the batch, so that it holds no slot. */
const MAX_WAIT_MS = 10_000;

export interface Caller {
  settings: Settings;
  store: Store;
  launcher: Launcher;
  connection: Connection;
  signal: AbortSignal;
}

export interface Call {
  functionRef: number;
  entry: string;
  input: unknown;
  /** It writes, perhaps by other means than `nango`, so it is never run again from its journal. */
  writes?: boolean;
  /** Its requests are sent once, whatever retries they ask for. */
  noRetries?: boolean;
}

const NO_REPLAY: Journal = {
  append: async () => {},
  read: () => Promise.reject(new ConnectorFailure("The connector's process ended in the middle of the call.", 'retry')),
};

/** A long wait becomes a failure, which pauses the batch. */
function adaptHost(host: Host, noRetries: boolean): Host {
  return {
    ...host,
    async request(given, context) {
      const request = noRetries && given.method !== 'GET' ? { ...given, retries: 0 } : given;
      const wait: typeof context.wait = async (until, reason) => {
        if (until - Date.now() <= MAX_WAIT_MS) return context.wait(until, reason);
        throw Object.assign(new Error(`Waiting until ${new Date(until).toISOString()} for ${reason}.`), {
          code: 'LONG_WAIT',
        });
      };
      try {
        return await host.request(request, { ...context, wait });
      } catch (error) {
        if (readCode(error) !== 'LONG_WAIT') throw error;
        // Without retries, the only wait is the one before the request is sent.
        return { failure: { code: request.retries ? 'LONG_WAIT' : 'RATE_LIMITED', message: readMessage(error) } };
      }
    },
  };
}

function classifyFailure({ kind, status, upstream, payload }: RunFailure): ConnectorFailure['kind'] {
  if (kind === 'script_network_error' || (payload as { kind?: unknown } | undefined)?.kind === 'paused')
    return 'paused';
  if (status === undefined) return 'retry';
  const byStatus = [502, 503, 504].includes(status) ? 'paused' : kindOfStatus(status, upstream?.headers);
  return byStatus === 'missing' ? 'rejected' : byStatus;
}

/** Runs one member of a definition in the process pool. Whatever goes wrong in it is a `ConnectorFailure`. */
export async function callFunction(
  caller: Caller,
  call: Call,
): Promise<{ output: unknown; hide(text: string): string }> {
  const { settings, store, launcher, connection, signal } = caller;
  const { functionRef, entry } = call;
  const [runId, secrets] = [randomUUID(), new Secrets()];
  const hide = (text: string): string => secrets.mask(text);
  const scope = { runId, callPrefix: runId, connection, variant: 'base', secrets };
  const prepared = await launcher.prepare({
    ...scope,
    kind: 'connector',
    functionRef,
    entry,
    input: JSON.stringify(call.input),
  });

  const pending: Write[] = [];
  const applyWrites = async (): Promise<void> => {
    for (const write of pending.splice(0)) {
      if (write.kind === 'metadata') await store.connections.writeMetadata([connection.ref], write.value, write.mode);
    }
  };
  signal.throwIfAborted();
  const execution = new Execution({
    ...prepared,
    host: adaptHost(prepared.host, call.noRetries === true),
    state: { checkpoint: null, lastSyncDate: null, openWindows: [] },
    journal: call.writes ? NO_REPLAY : new MemoryJournal(),
    onWrite: (write) => void (write.kind === 'metadata' && pending.push(write)),
    applyWrites,
  });
  const stop = (): void => execution.stop();
  const message = `It did not return within ${settings.actionTimeoutMs / 1000} s (SYNCLINE_ACTION_TIMEOUT_MS).`;
  const timer = setTimeout(() => execution.fail({ kind: 'time_limit', message }), settings.actionTimeoutMs);
  signal.addEventListener('abort', stop);
  const ending = await execution.done;
  signal.removeEventListener('abort', stop);
  clearTimeout(timer);
  await applyWrites();

  if (ending.kind === 'fault') throw ending.error;
  if (ending.kind === 'stopped') throw signal.reason;
  if (ending.kind !== 'ended') throw new ConnectorFailure(`${entry} was cut short: ${ending.reason}.`, 'retry');
  const { outcome } = ending;
  if (outcome.ok) return { output: JSON.parse(outcome.output ?? 'null'), hide };
  const { failure } = outcome;
  throw new ConnectorFailure(
    hide(`${entry} failed${failure.place ? ` at ${failure.place}` : ''}: ${failure.message}`),
    classifyFailure(failure),
  );
}

export function createLiveRemote(caller: Caller, { ref: functionRef, manifest }: DeployedFunction): Remote {
  const can = manifest.details as ConnectorDetails;
  const notAList = (entry: string): Error =>
    new ConnectorFailure(`The connector's ${entry} must return an array.`, 'retry');
  return {
    can,
    async getByIds(entity, ids) {
      const { output } = await callFunction(caller, { functionRef, entry: 'getByIds', input: { entity, ids } });
      if (!Array.isArray(output)) throw notAList('getByIds');
      const idField = entity.attributes.find(({ isIdField }) => isIdField)!.apiName;
      const found = new Map<string, Values>();
      try {
        for (const row of output as Row[]) {
          const id = readRowId(entity, row);
          if (!row.deleted) found.set(id, { [idField]: id, ...row.values });
        }
      } catch (error) {
        throw new ConnectorFailure(readMessage(error), 'retry');
      }
      return found;
    },
    async write(entry, entity, records) {
      const noRetries = entry === 'create' && !can.idempotentCreate;
      const { output, hide } = await callFunction(caller, {
        functionRef,
        entry,
        input: { entity, records },
        writes: true,
        noRetries,
      });
      if (!Array.isArray(output)) throw notAList(entry);
      const results = output.filter((result): result is Result => typeof result === 'object' && result !== null);
      return results.map((result) => ('error' in result ? { ...result, error: hide(String(result.error)) } : result));
    },
  };
}
