import type { CompiledFunction, FunctionManifest } from '../model/manifest';
import { Secrets } from '../support/secrets';
import type { PartitionSpec, Write } from '../model/writes';
import type { Catalogue } from '../providers/catalogue';
import { MemoryJournal, type ExecutionOptions, type FunctionPool, type Invocation } from '../runtime';
import type { Connection } from '../store/accounts/account-types';
import type { Claim } from '../store/runs/run-types';
import { buildEntityInput } from './entity-runs';
import { createLiveHost, type HostParts, type HostScope } from './live-host';
import { collectConnection, isReadable, maskWrite } from './masking';
import { Session } from './session';
import { nameSession, type Sessions } from './sessions';
import { openStoredJournal } from './stored-journal';
import { guardOutsideCalls } from './outside-calls';
import { LISTING_ENTRY } from '../runtime/protocol';

const MAX_CACHED_FUNCTIONS = 100;

export interface LauncherParts extends HostParts {
  pool: FunctionPool;
  sessions: Sessions;
}

export interface Launch extends Omit<HostScope, 'isSync'>, Pick<Invocation, 'kind' | 'input'> {
  functionRef: number;
  entry?: string;
  partition?: PartitionSpec;
}

/** Puts together what it takes to run a deployed function for real. */
export class Launcher {
  /** A deployed version never changes. */
  private readonly functions = new Map<number, CompiledFunction>();

  constructor(private readonly parts: LauncherParts) {}

  async getManifest(functionRef: number): Promise<FunctionManifest> {
    return (await this.load(functionRef)).manifest;
  }

  /** A sync that resumes from its checkpoint keeps none, but for its listing and its webhooks. */
  async keepsJournal({ run, partition }: Claim): Promise<boolean> {
    const { resume } = await this.getManifest(run.functionRef);
    return !resume || run.kind !== 'sync' || (run.partitions !== undefined && !partition);
  }

  /** All of an execution's options but its journal, its start state and where its writes go. */
  async prepare(
    launch: Launch,
  ): Promise<Pick<ExecutionOptions, 'pool' | 'bundle' | 'invocation' | 'host' | 'secrets' | 'idleMs'>> {
    const { settings, catalogue, pool } = this.parts;
    const { kind, connection, variant, input, secrets } = launch;
    collectConnection(secrets, connection, catalogue);
    const { manifest, bundle } = await this.load(launch.functionRef);
    const { name, trackDeletes, deletes, validation } = manifest;
    const { uniqueKey, provider } = connection.integration;
    const invocation: Invocation = {
      kind,
      entry: launch.entry ?? (kind === 'webhook' ? 'onWebhook' : 'exec'),
      input,
      partition: launch.partition && { key: launch.partition.key, value: launch.partition.value },
      options: { name, trackDeletes, deletes, validation },
      environment: connection.environment.name,
      connectionId: connection.connectionId,
      providerConfigKey: uniqueKey,
      provider,
      variant,
      paginate: this.findPagination(catalogue, provider),
      logLevel: settings.functionLogLevel,
      maxRecordBytes: settings.maxRecordMb * 2 ** 20,
    };
    const host = createLiveHost(this.parts, { ...launch, isSync: kind === 'sync' });
    return { pool, bundle, invocation, host, secrets, idleMs: settings.functionIdleMs };
  }

  /** Starts a claimed run's function, or resumes it from a journal of this length. */
  async startSession(claim: Claim, connection: Connection, journalLength: number): Promise<Session> {
    const { store, sessions } = this.parts;
    const { run, partition, token, checkpoint, lastSyncDate, openWindows, merging } = claim;
    const [name, keepsJournal] = [nameSession(claim), await this.keepsJournal(claim)];
    const secrets = new Secrets();
    const callPrefix = `${name}:${claim.generation}`;
    const isConnector = (await this.getManifest(run.functionRef)).kind === 'connector';
    const input = isConnector ? await buildEntityInput(store, run, claim.input) : claim.input;
    const entry = run.partitions && !partition ? LISTING_ENTRY : run.entry;
    const scope = { runId: run.id, lockOwner: name, callPrefix, connection, secrets };
    const prepared = await this.prepare({ ...run, ...scope, input, entry, partition });
    const isWanted = (): boolean => sessions.holds(session) && !sessions.draining;
    const notedUntil = journalLength > 0 ? await this.findLastRequestTime(claim) : undefined;
    const session: Session = new Session({
      store,
      claim,
      integrationRef: connection.integration.ref,
      pagesBefore: keepsJournal ? 0 : claim.pages,
      maxUnsavedBytes: sessions.maxUnsavedBytes,
      redact: (writes) => this.redact(writes, secrets, connection),
      execution: {
        ...prepared,
        host: guardOutsideCalls(prepared.host, claim, this.parts),
        secrets,
        state: { checkpoint, lastSyncDate, openWindows, merging, fromCheckpoint: !keepsJournal || undefined },
        mayStartAgain: run.kind === 'sync',
        written: { count: claim.appliedWrites, digest: claim.writesDigest },
        journal: keepsJournal ? openStoredJournal(store, name, token, isWanted) : new MemoryJournal(),
        journalLength,
        notedUntil,
      },
    });
    sessions.add(session);
    return session;
  }

  private async findLastRequestTime({ run: { id: runId }, partition }: Claim): Promise<number | undefined> {
    // The log has the lines of all partitions, so it cannot tell where one stands.
    if (partition) return Date.now();
    const { lines } = await this.parts.store.logs.list(runId, { sources: ['request'], order: 'desc', limit: 1 });
    return lines[0]?.at;
  }

  private async redact(writes: Write[], secrets: Secrets, { ref, environment }: Connection): Promise<Write[]> {
    if (!writes.some(isReadable)) return writes;
    const { store } = this.parts;
    // The token may have been replaced since the run began.
    const [{ credentials }, { variables }] = await Promise.all([
      store.connections.getConnection(ref),
      store.environments.getSettings(environment.ref),
    ]);
    secrets.collect(credentials);
    secrets.collectVariables(variables);
    return writes.map((write) => maskWrite(secrets, write));
  }

  private findPagination(catalogue: Catalogue, provider: string): Invocation['paginate'] {
    try {
      return catalogue.get(provider)?.proxy?.paginate;
    } catch {
      // The function's first request reports the broken entry, with its file and line.
      return undefined;
    }
  }

  private async load(functionRef: number): Promise<CompiledFunction> {
    const known = this.functions.get(functionRef);
    if (known) return known;
    const { functions } = this.parts.store;
    const [manifest, bundle] = await Promise.all([
      functions.getManifest(functionRef),
      functions.getBundle(functionRef),
    ]);
    if (this.functions.size === MAX_CACHED_FUNCTIONS) this.functions.delete(this.functions.keys().next().value!);
    this.functions.set(functionRef, { manifest, bundle });
    return { manifest, bundle };
  }
}
