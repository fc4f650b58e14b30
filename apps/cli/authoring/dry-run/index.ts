import { SynclineError } from '../../../../engine/model/errors';
import type { CompiledFunction } from '../../../../engine/model/manifest';
import type { Settings } from '../../../../engine/model/settings';
import type { Checkpoint, JsonObject, LogLine } from '../../../../engine/model/writes';
import { listSecrets } from '../../../../engine/providers/account';
import type { Channel, Sender } from '../../../../engine/providers/sender';
import type { ConnectionName, FunctionPool, Host } from '../../../../engine/runtime';
import { compileFunction } from '../../../../engine/runtime/bundler';
import type { Usage } from '../../../../engine/runtime/protocol';
import { createSeed } from '../../../../engine/runtime/sandbox/random';
import { Effects } from '../effects';
import { createLocalHost } from '../local-host';
import { describeEnding, runLocally, type LocalEnding, type RunTarget } from '../local-run';
import { listAllSources, selectSources, type Project } from '../project';
import { Recorder } from '../recordings/recorder';
import type { Recording } from '../recordings/recording';
import type { ConnectionSource, DryRunConnection } from './connections';

/** What the runs of one command share. */
export interface DryRunContext {
  project: Project;
  settings: Settings;
  pool: FunctionPool;
  sender: Sender;
  connections: ConnectionSource;
  onLog(line: Omit<LogLine, 'at'>): void;
}

export interface DryRunOptions {
  connectionId: string;
  variant?: string;
  input?: unknown;
  /** In place of the connection's own. */
  metadata?: JsonObject;
  checkpoint?: Checkpoint | null;
  lastSyncDate?: number | null;
  /** Stop once this many records are saved. */
  limit?: number;
  partition?: string;
  record?: boolean;
}

export interface DryRunResult {
  ending: LocalEnding;
  effects: Effects;
  requests: number;
  usage: Usage;
  recording?: Recording;
}

/** Actions that trigger each other in a circle would otherwise never end. */
const MAX_TRIGGER_DEPTH = 10;

/** Loads each connection once, and again when its credentials are refused or a function asks for fresh ones. */
class Connections {
  readonly secrets: string[] = [];
  private readonly loaded = new Map<string, Promise<DryRunConnection>>();

  constructor(private readonly source: ConnectionSource) {}

  get(name: ConnectionName, options?: Parameters<ConnectionSource['load']>[1]): Promise<DryRunConnection> {
    const key = JSON.stringify([name.providerConfigKey, name.connectionId]);
    if (options || !this.loaded.has(key)) {
      const loading = this.source.load(name, options).then((connection) => {
        this.secrets.push(...listSecrets(connection.account));
        return connection;
      });
      this.loaded.set(key, loading);
    }
    return this.loaded.get(key)!;
  }

  channel(name: ConnectionName): Channel {
    return {
      acquire: async () => (await this.get(name)).account,
      renew: async (refused) =>
        JSON.stringify((await this.get(name, {})).account.credentials) !== JSON.stringify(refused.credentials),
      hold: async () => {},
    };
  }
}

/** Runs a function against the real API. Whatever it writes stays in the result. */
export async function dryRun(
  context: DryRunContext,
  compiled: CompiledFunction,
  options: DryRunOptions,
  depth = 0,
): Promise<DryRunResult> {
  const { settings, sender, onLog } = context;
  const { environment, store } = context.connections;
  const { manifest } = compiled;
  const own = { providerConfigKey: manifest.integration, connectionId: options.connectionId };
  const connections = new Connections(context.connections);
  const { details, account } = await connections.get(own);
  const { name: provider, proxy } = account.provider;
  const target: RunTarget = {
    ...own,
    environment,
    provider,
    variant: options.variant ?? 'base',
    paginate: proxy?.paginate,
  };
  const state = { checkpoint: options.checkpoint ?? null, lastSyncDate: options.lastSyncDate ?? null, openWindows: [] };
  const metadata = options.metadata ?? (details.metadata as JsonObject | null) ?? null;
  const effects = new Effects(
    metadata,
    state.checkpoint,
    store && ((model) => store.records(own, model, target.variant)),
  );
  const fixed = options.record ? { clock: Date.now(), seed: createSeed() } : undefined;
  let requests = 0;

  const host: Host = createLocalHost(target, effects, {
    ...store?.calls(own),
    request(request, { signal, wait }) {
      requests++;
      const { providerConfigKey = own.providerConfigKey, connectionId = own.connectionId } = request;
      return sender.send(request, connections.channel({ providerConfigKey, connectionId }), {
        minRetries: manifest.kind === 'sync' ? settings.syncRetries : 0,
        signal,
        // A recording holds the whole body.
        streams: request.responseType === 'stream' && !fixed ? () => true : undefined,
        onAttempt: ({ method, url, status, code, durationMs }) =>
          onLog({ level: 'info', source: 'request', message: `${method} ${url} ${status ?? code} (${durationMs} ms)` }),
        wait(until, reason) {
          onLog({
            level: 'warn',
            source: 'engine',
            message: `Waiting ${Math.ceil((until - Date.now()) / 1000)} s: ${reason}`,
          });
          return wait(until, reason);
        },
      });
    },
    // A clock that stands still makes `until` a distance from where it stands.
    sleep: ({ until }, { wait }) => wait(fixed ? Date.now() + until - fixed.clock : until, 'a timer'),
    async getConnection({ forceRefresh, refreshToken, ...name }) {
      return (await connections.get(name, forceRefresh || refreshToken ? { forceRefresh, refreshToken } : undefined))
        .details;
    },
    async triggerAction({ providerConfigKey: integration, connectionId, name, input }) {
      if (depth === MAX_TRIGGER_DEPTH)
        throw new SynclineError('too_deep', `Actions trigger each other over ${depth} deep.`);
      const [source] = selectSources(listAllSources(context.project), { integration, name, kind: 'action' });
      const action = await compileFunction(context.project.folder, source);
      const { ending } = await dryRun(context, action, { connectionId, input: input && JSON.parse(input) }, depth + 1);
      if ('outcome' in ending) return ending.outcome;
      throw new SynclineError('action_failed', describeEnding(ending) ?? `${name} was stopped.`);
    },
  });

  const recorder = fixed && new Recorder();
  const limiter = new AbortController();
  let saved = 0;
  const usage = { cpuMs: 0, peakRssBytes: 0 };
  const ending = await runLocally({
    pool: context.pool,
    settings,
    compiled,
    target,
    state,
    input: options.input,
    host: recorder?.watch(host) ?? host,
    fixed,
    timeoutMs: manifest.timeoutMs ?? (manifest.kind === 'sync' ? settings.syncTimeoutMs : settings.actionTimeoutMs),
    signal: limiter.signal,
    partition: options.partition,
    inOrder: options.record,
    onNote: onLog,
    onUsage: (latest) => Object.assign(usage, latest),
    onWrite(write, partition) {
      if (write.kind === 'log') onLog(write.line);
      effects.apply(write, partition);
      if (write.kind === 'save' && (saved += write.ids.length) >= (options.limit ?? Infinity)) limiter.abort();
    },
  });
  const outcome = 'outcome' in ending ? ending.outcome : undefined;
  if (!fixed || !outcome?.ok) return { ending, effects, requests, usage };
  const run = {
    manifest,
    target,
    state,
    fixed,
    effects,
    input: options.input,
    partition: options.partition,
    output: outcome.output,
  };
  return { ending, effects, requests, usage, recording: recorder?.finish(run, connections.secrets) };
}
