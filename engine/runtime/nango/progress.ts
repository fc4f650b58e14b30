import { types } from 'node:util';
import { isRecord } from '../../support/is-record';
import { MAX_CHECKPOINT_CHARS, type Checkpoint, type JsonObject } from '../../model/writes';
import type { HttpResponse } from '../../../sdk';
import type { Doubts } from './doubts';
import type { Scope } from './scope';
import type { Mapping } from './map';

/** What a function keeps for later runs. */
export interface Progress {
  members: {
    getCheckpoint(): Promise<unknown>;
    saveCheckpoint(checkpoint: unknown): Promise<void>;
    clearCheckpoint(): Promise<void>;
    getMetadata(): Promise<unknown>;
    setMetadata(metadata: unknown): Promise<HttpResponse>;
    updateMetadata(metadata: unknown): Promise<HttpResponse>;
  };
  lastSyncDate(): Date | null;
}

function requireObject(member: string, value: unknown): JsonObject {
  if (isRecord(value)) return value as JsonObject;
  throw new Error(`${member} takes an object.`);
}

function refuseUnstorable(this: JsonObject, key: string, value: unknown): unknown {
  const raw = this[key];
  const isLost = types.isDate(raw) ? value === null : typeof value === 'number' && !Number.isFinite(value);
  const isOpaque = /^(function|symbol|bigint)$/.test(typeof value) || types.isMap(value) || types.isSet(value);
  if (!isLost && !isOpaque) return value;
  throw new Error(`The checkpoint's ${key} must be JSON, with finite numbers, or a valid Date.`);
}

function toCheckpoint(given: unknown): Checkpoint {
  const json = JSON.stringify(requireObject('saveCheckpoint', given), refuseUnstorable);
  if (json.length <= MAX_CHECKPOINT_CHARS) return JSON.parse(json) as Checkpoint;
  throw new Error('The checkpoint is over the limit of 1 MB. Keep large state in the metadata or in records.');
}

export function createProgress({ invocation, state, port }: Scope, doubts: Doubts, mapping: Mapping): Progress {
  let checkpoint = state.checkpoint;
  let incremental = false;

  /** The guard is stricter with a scan that may have begun from earlier progress. */
  const noteIncremental = (): void => {
    if (incremental || invocation.kind !== 'sync') return;
    incremental = true;
    void port.write({ kind: 'incremental' });
  };

  const writeCheckpoint = (value: Checkpoint | null): Promise<void> => {
    doubts.flush();
    checkpoint = value;
    // After a walk that was cut short, a new checkpoint could step over the pages that were never read.
    return doubts.cutShort && value ? Promise.resolve() : port.write({ kind: 'checkpoint', value });
  };

  const writeMetadata =
    (member: string, mode: 'replace' | 'merge') =>
    async (metadata: unknown): Promise<HttpResponse> => {
      const value = JSON.parse(JSON.stringify(requireObject(member, metadata))) as JsonObject;
      doubts.flush();
      await port.write({ kind: 'metadata', mode, value });
      const data = {
        connection_id: invocation.connectionId,
        provider_config_key: invocation.providerConfigKey,
        metadata,
      };
      return { data, status: 200, statusText: 'OK', headers: {}, config: {} };
    };

  return {
    members: {
      async getCheckpoint() {
        if (checkpoint && checkpoint === state.checkpoint) noteIncremental();
        return port.parseJson(JSON.stringify(checkpoint));
      },
      async saveCheckpoint(given) {
        if (!mapping.isUnderWay()) return writeCheckpoint(toCheckpoint(given));
        throw new Error(
          'saveCheckpoint cannot be used inside nango.map, since it could pass an unfinished item. Save it after the map.',
        );
      },
      clearCheckpoint: () => writeCheckpoint(null),
      getMetadata: () => port.call('getMetadata', {}),
      setMetadata: writeMetadata('setMetadata', 'replace'),
      updateMetadata: writeMetadata('updateMetadata', 'merge'),
    },
    lastSyncDate() {
      if (state.lastSyncDate === null) return null;
      noteIncremental();
      return new Date(state.lastSyncDate);
    },
  };
}
