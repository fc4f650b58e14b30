import { createHash } from 'node:crypto';
import type { Connection, Sync } from '../store/accounts/account-types';
import type { RunLabels } from '../model/steps/workflow-inputs';

/** Keeps the longest id, a scheduled workflow's with its timestamp, under 180 bytes. */
const MAX_PART_LENGTH = 30;

const hashParts = (...parts: (string | number)[]): string =>
  createHash('sha256').update(JSON.stringify(parts)).digest('hex');

/** `issues`, or `issues::open` for a variant. */
export function formatSyncName({ name, variant }: { name: string; variant: string }): string {
  return variant === 'base' ? name : `${name}::${variant}`;
}

export function labelSync(sync: Sync): RunLabels {
  const { environment, integrationKey: integration, connectionId: connection } = sync;
  return { environment, integration, connection, sync: formatSyncName(sync) };
}

export function labelFunction({ environment, integration, connectionId }: Connection, name: string): RunLabels {
  return { environment: environment.name, integration: integration.uniqueKey, connection: connectionId, sync: name };
}

/** The labels are there for people. It is the hash of the store's id and of `identity` that makes the id unique. */
export function buildWorkflowId(storeId: string, labels: RunLabels, identity: string | number): string {
  const parts = [labels.environment, labels.integration, labels.connection, labels.sync];
  const readable = parts.map((part) => part.replace(/[^\w-]+/g, '_').slice(0, MAX_PART_LENGTH));
  return [...readable, hashParts(storeId, identity).slice(0, 16)].join('.');
}

/** A run id that follows from its parts, for a start that may be repeated. */
export function deriveRunId(...parts: (string | number)[]): string {
  return hashParts(...parts).replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-4$3-8$4-$5');
}
