/* eslint-disable @typescript-eslint/no-explicit-any -- a mock is handed to functions of every type */
import { existsSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { fn, type Mock } from 'jest-mock';
import { deletionOptionsSchema } from '../../../engine/model/manifest';
import { parseSettings } from '../../../engine/model/settings';
import type { StartState } from '../../../engine/runtime';
import type { CallContext } from '../../../engine/runtime/host';
import { createNango } from '../../../engine/runtime/nango';
import { RequestError } from '../../../engine/runtime/nango/errors';
import type { Port } from '../../../engine/runtime/nango/scope';
import type { NangoAction, NangoSync } from '../../../sdk';
import { Effects } from './effects';
import { toJsonText } from './files';
import { FRESH_STATE, toInvocation } from './local-run';
import { readLegacyFolder } from './recordings/legacy-folder';
import { Playback } from './recordings/recorded-host';
import { readRecording, toUnifiedFormat, type Recording } from './recordings/recording';
import { recordedClock, recordedState, recordedTarget } from './recordings/start';
import type { PartitionSpec } from '../../../engine/model/writes';

export interface MockOptions {
  /** The folder of the test file: `__dirname`. */
  dirname: string;
  /** The function's name. */
  name: string;
  /** A sync's models, joined by commas. */
  Model?: string;
}

type Spies<T> = { [Key in keyof T]: T[Key] extends (...args: any[]) => any ? T[Key] & Mock<any> : T[Key] };

const VERBS = ['get', 'post', 'put', 'patch', 'delete', 'proxy'];
const MIGRATION = '2026-01';

/** Both runners keep the running test's path in the state of `expect`, which only Jest makes a global. */
function findTestFileStem(): string | undefined {
  const globals = globalThis as Record<string | symbol, any>;
  const path: unknown = (globals[Symbol.for('expect-global')] ?? globals.expect)?.getState?.().testPath;
  return typeof path === 'string' ? basename(path).replace(/\.(test|spec)\.\w+$/, '') : undefined;
}

function findRecording({ dirname: folder, name }: MockOptions, models: string[]): Recording & { migrateTo?: string } {
  const files = [findTestFileStem() ?? name, name].map((stem) => join(folder, `${stem}.test.json`));
  const file = files.find((path) => existsSync(path));
  if (file) return readRecording(file, file);
  const migrateTo = process.env.MIGRATE_MOCKS === MIGRATION ? files[1] : undefined;
  const mocks = join(folder, '..', 'mocks');
  return existsSync(mocks) ? { ...readLegacyFolder(mocks, name, models), migrateTo } : { nango: {}, exchanges: [] };
}

function missing(what: string): never {
  throw new Error(`Missing mock data for ${what}`);
}

/** The production `nango` object over a recording, with each method a spy. */
class RecordedNango {
  /** Some functions written for Nango look for this member to tell that they are under test. */
  readonly fixtureProvider: Recording;
  /** Gives the mock a partition, and that partition's progress. */
  readonly #restart: (partition: PartitionSpec) => void;

  constructor(kind: 'sync' | 'action', options: MockOptions) {
    const models = kind === 'sync' ? (options.Model ?? '').split(',').map((model) => model.trim()) : [];
    const recording = (this.fixtureProvider = findRecording(options, models));
    const settings = parseSettings({ SYNCLINE_PROVIDERS_FILE: process.env.SYNCLINE_PROVIDERS_FILE });
    const target = recordedTarget(recording, basename(dirname(options.dirname)), settings);
    const state = recordedState(recording);
    const effects = new Effects(recording.nango.getMetadata ?? null, state.checkpoint);
    const playback = new Playback(recording);
    const host = playback.createHost(target, effects, () => Date.now());

    const migrate = (): void => {
      if (!recording.migrateTo) return;
      const exchanges = [...playback.served.values()];
      writeFileSync(recording.migrateTo, toJsonText(toUnifiedFormat({ ...recording, exchanges })));
    };
    let calls = 0;
    const port: Port = {
      parseJson: (text) => JSON.parse(text),
      write: async (write) => effects.apply(write),
      // A recording holds each body whole.
      readStream: async () => undefined,
      async call(name, args) {
        // Functions written for Nango's mock catch these very words.
        if (name === 'getMetadata' && recording.nango.getMetadata === undefined && !effects.metadata) missing(name);
        if (name === 'getConnection' && !recording.nango.getConnection) missing(name);
        const context: CallContext = {
          index: calls++,
          signal: new AbortController().signal,
          wait: async () => {},
          note() {},
        };
        const result = await host[name](args as never, context);
        migrate();
        return (name === 'request' || result === undefined ? result : JSON.parse(JSON.stringify(result))) as never;
      },
    };
    const manifest = { kind, name: options.name, trackDeletes: false, deletes: deletionOptionsSchema.parse({}) };
    const invocation = toInvocation({ ...manifest, validation: 'warn' }, target, settings.maxRecordMb);
    // A mock is not told the definition, so it takes every model as declared.
    const anyModel = new Proxy({}, { getOwnPropertyDescriptor: () => ({ configurable: true }) });
    const create = (from: StartState): NangoSync =>
      createNango({ invocation, state: from, port, models: () => anyModel }).nango;
    const nango = create(state);
    this.#restart = (partition) => {
      const isRecorded = partition.key === recording.syncline?.partition;
      Object.assign(this, { partition }, pickProgress(create(isRecorded ? state : FRESH_STATE)));
    };
    for (const [key, member] of Object.entries(nango)) {
      const isLenient = VERBS.includes(key) && !recording.syncline;
      const isMethod = typeof member === 'function' && key !== 'ActionError';
      Object.assign(this, {
        [key]: isMethod ? fn(isLenient ? withoutThrowing(member) : member).mockName(key) : member,
      });
    }
    if (calls === 0 && recording.migrateTo && recording.exchanges.length === 0) migrate();
  }

  /** Runs a sync against the mock: its `exec`, once for each partition if it has any. */
  async runSync(sync: { exec(nango: any): unknown; partitions?(nango: any): any }): Promise<void> {
    if (!sync.partitions) return void (await sync.exec(this));
    const listed: PartitionSpec[] = [];
    for await (const { key, value } of await sync.partitions(this))
      listed.push({ key: String(key), value: copy(value) });
    for (const partition of listed.filter(({ key }) => key === (this.fixtureProvider.syncline?.partition ?? key))) {
      this.#restart(partition);
      await sync.exec(this);
    }
  }

  /** The time at which the recording was made, for a test to set its clock to. */
  getClock(): Date {
    return new Date(recordedClock(this.fixtureProvider) ?? Date.now());
  }

  async getInput(): Promise<any> {
    return copy(this.fixtureProvider.input);
  }

  async getOutput(): Promise<any> {
    return copy(this.fixtureProvider.output);
  }

  async getBatchSaveData(model: string): Promise<any[]> {
    return copy(this.fixtureProvider.nango.batchSave?.[model] ?? []);
  }

  async getBatchDeleteData(model: string): Promise<any[]> {
    return copy(this.fixtureProvider.nango.batchDelete?.[model] ?? []);
  }
}

function pickProgress({ getCheckpoint, saveCheckpoint, clearCheckpoint }: NangoSync): object {
  return { getCheckpoint: fn(getCheckpoint), saveCheckpoint: fn(saveCheckpoint), clearCheckpoint: fn(clearCheckpoint) };
}

function copy<T>(value: T): T {
  return value === undefined ? value : (JSON.parse(JSON.stringify(value)) as T);
}

/** Nango's mock returns an error status like any other, and tests written for its recordings count on that. */
function withoutThrowing(verb: (config: unknown) => Promise<unknown>): typeof verb {
  return (config) =>
    verb(config).catch((error: unknown) =>
      error instanceof RequestError && error.response ? error.response : Promise.reject(error),
    );
}

type Helpers = Pick<RecordedNango, keyof RecordedNango>;
export type NangoActionMock = Spies<NangoAction<any, any>> & Helpers;
export type NangoSyncMock = Spies<NangoSync<any, any, any>> & Helpers;

export const NangoActionMock = class extends RecordedNango {
  constructor(options: MockOptions) {
    super('action', options);
  }
} as unknown as new (options: MockOptions) => NangoActionMock;

export const NangoSyncMock = class extends RecordedNango {
  constructor(options: MockOptions) {
    super('sync', options);
  }
} as unknown as new (options: MockOptions) => NangoSyncMock;
