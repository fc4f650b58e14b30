import type { ConnectionLike } from '@temporalio/client';
import type { Logger } from '../support/logger';
import type { Settings } from '../model/settings';
import type { Store } from '../store';
import { Actions } from './actions';
import { Backfills } from './backfills';
import { Connections } from './connections';
import { Deployments } from './deployments';
import { Lookup } from './lookup';
import type { Parts } from './parts';
import { Pipelines } from './pipelines';
import { Runs } from './runs';
import { Schedules } from './schedules';
import { Syncs } from './syncs';
import { Temporal } from './temporal';
import { Upkeep } from '../upkeep/upkeep';
import { Webhooks } from './webhooks/dispatch';

export interface ClientOptions {
  settings: Settings;
  store: Store;
  /** A `Connection`, or a worker's `NativeConnection`. It stays the caller's to close, as does the store. */
  connection: ConnectionLike;
  logger: Logger;
  /** Hands each new workflow straight to the worker that shares `connection`, which must be a `NativeConnection`. */
  eagerStart?: boolean;
}

/** The control plane: every change to what runs, and every question about it. */
export class Control {
  readonly temporal: Temporal;
  readonly taskQueue: string;
  readonly find: Lookup;
  readonly runs: Runs;
  readonly schedules: Schedules;
  readonly syncs: Syncs;
  readonly actions: Actions;
  readonly backfills: Backfills;
  readonly connections: Connections;
  readonly deployments: Deployments;
  readonly pipelines: Pipelines;
  readonly webhooks: Webhooks;
  /** @internal */
  readonly parts: Parts;

  constructor({ settings, store, connection, logger, eagerStart = false }: ClientOptions) {
    this.temporal = new Temporal(settings, connection, store.id, logger, eagerStart);
    this.taskQueue = this.temporal.taskQueue;
    this.parts = { settings, store, logger, temporal: this.temporal, upkeep: new Upkeep(logger) };
    this.find = new Lookup(store);
    this.runs = new Runs(this.parts);
    this.schedules = new Schedules(this.parts);
    this.syncs = new Syncs(this.parts, this.find, this.runs, this.schedules);
    this.actions = new Actions(this.parts, this.find, this.runs);
    this.backfills = new Backfills(this.parts, this.find);
    this.connections = new Connections(this.parts, this.runs);
    this.deployments = new Deployments(this.parts);
    this.pipelines = new Pipelines(this.parts, this.find);
    this.webhooks = new Webhooks(this.parts);
  }
}
