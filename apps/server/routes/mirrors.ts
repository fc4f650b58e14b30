import { isAbsolute, relative } from 'node:path';
import { z } from 'zod';
import { toTimestamp } from '../../../engine/control/views';
import { describeTarget, parseTarget, type Target } from '../../../engine/mirror/destinations';
import { createMirror } from '../../../engine/mirror/kept';
import { SynclineError } from '../../../engine/model/errors';
import { DELETED_MODES, type MirrorSpec } from '../../../engine/model/mirror-spec';
import type { Settings } from '../../../engine/model/settings';
import type { Store } from '../../../engine/store';
import type { Environment } from '../../../engine/store/accounts/account-types';
import type { Mirror, MirrorLag } from '../../../engine/store/changes/mirrors';
import { invalidField } from '../errors';
import { findOwner } from '../owners';
import { route } from '../route';
import {
  SUCCESS,
  connectionId,
  integrationKey,
  modelName,
  name,
  shortText,
  success,
  timestamp,
  wholeNumber,
} from '../schemas';

/** A worker begins a pass well within this, so a mirror that is further behind with none under way lacks a worker. */
const WAITING_MS = 10_000;

const mirrorView = z.object({
  id: z.number(),
  model: z.string(),
  integration: z.string().nullable(),
  connection_id: z.string().nullable().describe('Null for a table of all connections.'),
  variant: z.string().nullable(),
  database: z.string().describe('Without its user and password.'),
  table: z.string(),
  deleted: z.enum(DELETED_MODES),
  status: z.enum(['current', 'behind', 'failing', 'paused']),
  reason: z.string().nullable().describe('Why it is not current, or why the table lacks rows.'),
  lag_seconds: z.number().describe('The age of the oldest change that it lacks.'),
  pending_changes: z.number().describe('At most.'),
  refused_rows: z.number(),
  synced_at: timestamp.nullable().describe('When a pass last reached the end of the feed.'),
  created_at: timestamp,
});
export type MirrorView = z.output<typeof mirrorView>;

const params = z.object({ id: wholeNumber(1) });

function judgeMirror(mirror: Mirror & MirrorLag): Pick<MirrorView, 'status' | 'reason'> {
  const { paused, failures, problem = null, behindSince, syncedAt, reset, createdAt, isUnderWay } = mirror;
  if (paused) return { status: 'paused', reason: 'It is paused.' };
  if (failures > 0) return { status: 'failing', reason: problem };
  if (behindSince === undefined && syncedAt !== undefined && !reset) return { status: 'current', reason: problem };
  const isLate = Date.now() - (behindSince ?? syncedAt ?? createdAt) > WAITING_MS;
  return { status: 'behind', reason: isLate && !isUnderWay ? 'It is waiting for a worker.' : 'It is copying changes.' };
}

function toView(mirror: Mirror & MirrorLag): MirrorView {
  const { ref: id, model, integration = null, connectionId = null, variant = null, database, table, deleted } = mirror;
  return {
    ...{ id, model, integration, connection_id: connectionId, variant, database, table, deleted },
    ...judgeMirror(mirror),
    lag_seconds: Math.max(0, Date.now() - (mirror.behindSince ?? Infinity)) / 1000,
    pending_changes: mirror.pending,
    refused_rows: mirror.refused,
    synced_at: toTimestamp(mirror.syncedAt),
    created_at: toTimestamp(mirror.createdAt),
  };
}

async function findMirror(store: Store, environment: Environment, ref: number): Promise<MirrorView> {
  const [mirror] = await store.mirrors.listWithLag({ environmentRef: environment.ref, ref });
  if (mirror) return toView(mirror);
  throw new SynclineError('not_found', `There is no mirror ${ref} in ${environment.name}.`, 'not_found');
}

function checkFile({ kind, address, isFile }: Target, { databaseUrl, home }: Settings): void {
  const refuse = (why: string): never => {
    throw invalidField('invalid_body', 'to', why);
  };
  if (kind === 'duckdb')
    refuse('workers cannot keep a DuckDB file, whose lock would shut your readers out; use "syncline mirror"');
  if (!isFile) return;
  if (databaseUrl) refuse('with the store on Postgres, workers may be on several machines, so it cannot be a file');
  if (!isAbsolute(address)) refuse('a file needs its whole path');
  if (/^(store|journal|temporal)\.db/.test(relative(home, address))) refuse("it is one of Syncline's own files");
}

export const mirrorRoutes = [
  route({
    method: 'GET',
    path: '/v1/mirrors',
    summary: 'List the mirrors that workers keep running, with their lag',
    scope: 'admin',
    answer: z.object({ mirrors: z.array(mirrorView) }),
    handle: async ({ store, environment }) => ({
      mirrors: (await store.mirrors.listWithLag({ environmentRef: environment.ref })).map(toView),
    }),
  }),

  route({
    method: 'POST',
    path: '/v1/mirrors',
    summary: 'Have the workers keep a model as a table in your database',
    scope: 'admin',
    audit: 'mirror.create',
    status: 201,
    body: z.strictObject({
      model: modelName,
      to: z.string().min(1).max(2048).describe('A postgres:// or mysql:// URL, or the whole path of a SQLite file.'),
      table: shortText.optional().describe("By default the model's name."),
      all: z.boolean().optional().describe('The same as naming no connection.'),
      integration: integrationKey.optional(),
      connection_id: connectionId.optional(),
      variant: name.optional().describe('By default all, and for one connection base.'),
      deleted: z.enum(DELETED_MODES).default('remove'),
      reset: z.boolean().default(false).describe('Empty a table that an earlier mirror left.'),
    }),
    answer: mirrorView,
    async handle({ store, client, settings, environment, audit, body }) {
      const { model, integration, connection_id: connectionId, table = model, deleted } = body;
      if (body.all && connectionId !== undefined)
        throw invalidField('invalid_body', 'all', 'it contradicts connection_id');
      await findOwner(client, environment, { provider_config_key: integration, connection_id: connectionId });
      const target = parseTarget(body.to);
      checkFile(target, settings);
      const variant = body.variant ?? (connectionId === undefined ? undefined : 'base');
      const spec: MirrorSpec = {
        model,
        integration,
        connectionId,
        variant,
        table,
        deleted,
        target: body.to,
        database: describeTarget(target),
      };
      audit.subject = table;
      return findMirror(store, environment, await createMirror(store, environment, spec, body.reset));
    },
  }),

  route({
    method: 'GET',
    path: '/v1/mirrors/:id',
    summary: 'One mirror',
    scope: 'admin',
    params,
    answer: mirrorView,
    handle: ({ store, environment, params }) => findMirror(store, environment, params.id),
  }),

  route({
    method: 'POST',
    path: '/v1/mirrors/:id/pause',
    summary: 'Stop a mirror after the page that it is writing',
    scope: 'admin',
    audit: 'mirror.pause',
    params,
    answer: mirrorView,
    async handle({ store, environment, params: { id } }) {
      await store.mirrors.setPaused((await findMirror(store, environment, id)).id, true);
      return findMirror(store, environment, id);
    },
  }),

  route({
    method: 'POST',
    path: '/v1/mirrors/:id/start',
    summary: 'Let a mirror go on, or with reset copy everything again',
    scope: 'admin',
    audit: 'mirror.start',
    params,
    body: z.strictObject({ reset: z.boolean().optional() }).optional(),
    answer: mirrorView,
    async handle({ store, environment, params: { id }, body }) {
      await store.mirrors.setPaused((await findMirror(store, environment, id)).id, false, body?.reset);
      return findMirror(store, environment, id);
    },
  }),

  route({
    method: 'DELETE',
    path: '/v1/mirrors/:id',
    summary: 'Stop a mirror for good; its table stays',
    scope: 'admin',
    audit: 'mirror.remove',
    params,
    answer: success,
    async handle({ store, environment, params }) {
      await store.mirrors.remove((await findMirror(store, environment, params.id)).id);
      return SUCCESS;
    },
  }),
];
