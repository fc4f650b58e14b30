import { z } from 'zod';
import type { Sync, SyncSelector, SynclineClient, TriggerOptions } from '../../../client';
import { formatSyncName } from '../../../engine/control/ids';
import { normalizeSyncName } from '../../../engine/control/lookup';
import { SynclineError } from '../../../engine/model/errors';
import type { Environment } from '../../../engine/store/accounts/account-types';
import { UNKNOWN_CONNECTION, respellErrors, invalidField, blameField } from '../errors';
import { findConnection, findOwner } from '../owners';
import { cutPage } from '../paging';
import { route, type Route } from '../route';
import { cancelView, cancelViewSchema, runView, syncView, syncViewSchema } from '../run-views';
import { SUCCESS, commaList, connectionHeaders, connectionId, entitySync, integrationKey, name } from '../schemas';
import { shortText, success, wholeNumber } from '../schemas';

const fullName = z
  .string()
  .refine(
    (text) => /^[\w-]{1,255}(::[\w-]{1,255})?$/.test(text) || entitySync.safeParse(text).success,
    'it must be a name, or name::variant',
  );
const syncName = z.union(
  [fullName, z.strictObject({ name: name.or(entitySync), variant: name.optional() })],
  'it must be a name, name::variant or {name, variant}',
);
const selection = z.strictObject({
  syncs: z.array(syncName).describe('An empty list means all.'),
  provider_config_key: integrationKey,
  connection_id: connectionId.optional().describe('Without it, every connection of the integration.'),
});
const ofConnection = z.strictObject({ provider_config_key: integrationKey, connection_id: connectionId });

const triggerBody = selection.partial({ provider_config_key: true }).extend({
  opts: z.strictObject({ reset: z.boolean().optional(), emptyCache: z.boolean().optional() }).optional(),
  sync_mode: z.enum(['incremental', 'full_refresh', 'full_refresh_and_clear_cache']).optional(),
  full_resync: z.boolean().optional(),
});
const triggerAnswer = success.extend({
  runs: z.array(
    z.object({
      run_id: z.string(),
      connection_id: z.string(),
      name: z.string(),
      variant: z.string(),
      already_running: z.boolean().describe('Nothing was started, and run_id is the run that was going.'),
      link: z.string().nullable(),
    }),
  ),
});
export type TriggerAnswer = z.output<typeof triggerAnswer>;

function toOptions({ opts, sync_mode, full_resync }: z.output<typeof triggerBody>): TriggerOptions {
  if (opts && (sync_mode !== undefined || full_resync !== undefined)) {
    throw invalidField('invalid_body', 'opts', 'it cannot be combined with sync_mode or full_resync');
  }
  if (sync_mode === undefined) return opts ?? { reset: full_resync };
  return { reset: sync_mode !== 'incremental', emptyCache: sync_mode === 'full_refresh_and_clear_cache' };
}

function toSelector(environment: Environment, given: z.output<typeof selection>): SyncSelector {
  return { environment, integration: given.provider_config_key, connectionId: given.connection_id, syncs: given.syncs };
}

const switchRoute = (verb: 'start' | 'pause', summary: string): Route =>
  route({
    method: 'POST',
    path: `/sync/${verb}`,
    summary,
    scope: 'syncs:write',
    bound: 'connection',
    audit: `sync.${verb}`,
    body: selection,
    answer: success,
    async handle({ client, environment, body }) {
      await client.syncs[verb](await client.find.syncs(toSelector(environment, body)));
      return SUCCESS;
    },
  });

async function describeSyncs(client: SynclineClient, syncs: Sync[]): Promise<z.output<typeof syncViewSchema>[]> {
  return (await client.syncs.status(syncs)).map((status) => syncView(client, status));
}

export const syncRoutes = [
  route({
    method: 'POST',
    path: '/sync/trigger',
    summary: 'Run syncs once, without waiting for them',
    scope: 'syncs:write',
    bound: 'connection',
    audit: (body) => (toOptions(body).reset ? 'sync.reset' : 'sync.trigger'),
    headers: connectionHeaders.partial(),
    body: triggerBody,
    answer: triggerAnswer,
    async handle({ client, environment, headers, body }) {
      const options = toOptions(body);
      const { provider_config_key = headers['provider-config-key'], connection_id = headers['connection-id'] } = body;
      if (provider_config_key === undefined) {
        throw new SynclineError('missing_provider_config_key', 'Name the integration in provider_config_key.');
      }
      const syncs = await client.find.syncs(toSelector(environment, { ...body, provider_config_key, connection_id }));
      const runs = (await client.syncs.trigger(syncs, options)).map(({ sync, runId, alreadyRunning, link }) => ({
        run_id: runId,
        connection_id: sync.connectionId,
        name: sync.name,
        variant: sync.variant,
        already_running: alreadyRunning,
        link,
      }));
      return { ...SUCCESS, runs };
    },
  }),

  switchRoute('start', 'Start syncs: each runs at once, and then on its schedule'),
  switchRoute('pause', 'Pause syncs, and cancel their runs'),

  route({
    method: 'POST',
    path: '/v1/syncs/cancel',
    summary: 'Cancel the runs of syncs, and leave their schedules as they are',
    scope: 'syncs:write',
    bound: 'connection',
    audit: 'sync.cancel',
    body: selection,
    answer: z.object({ runs: z.array(cancelViewSchema) }),
    async handle({ client, environment, body }) {
      const syncs = await client.find.syncs(toSelector(environment, body));
      const byRef = new Map(syncs.map((sync) => [sync.ref, sync]));
      const runs = await client.syncs.cancel(syncs);
      return { runs: runs.map((run) => cancelView(runView(client, run, byRef.get(run.syncRef!)!))) };
    },
  }),

  route({
    method: 'GET',
    path: '/sync/status',
    summary: "The status of an integration's syncs",
    scope: 'syncs:read',
    bound: 'connection',
    query: selection.extend({
      syncs: commaList(z.union([z.literal(['*', '']), fullName])).describe('* or a list of name and name::variant.'),
    }),
    answer: z.object({ syncs: z.array(syncViewSchema) }),
    async handle({ client, environment, query }) {
      const found = client.find.allSyncs(toSelector(environment, query));
      const all = await respellErrors({ unknown_connection: [400, 'invalid_body'] }, found);
      const everything = query.syncs.includes('*') || query.syncs.join() === '';
      const wanted = new Set(query.syncs.map(normalizeSyncName));
      const syncs = all.filter((sync) =>
        everything ? sync.functionRef !== undefined : wanted.has(formatSyncName(sync)),
      );
      return { syncs: await describeSyncs(client, syncs) };
    },
  }),

  route({
    method: 'GET',
    path: '/v1/syncs',
    summary: "The status of the environment's syncs, a page at a time",
    scope: 'syncs:read',
    bound: 'connection',
    query: ofConnection.partial().extend({
      sync: fullName.optional(),
      cursor: wholeNumber(0).optional(),
      limit: wholeNumber(1, 1000).default(100),
    }),
    answer: z.object({ syncs: z.array(syncViewSchema), next_cursor: z.string().nullable() }),
    async handle({ store, client, environment, query }) {
      const { provider_config_key: integration, connection_id: connectionId, sync, cursor, limit } = query;
      const owner = await findOwner(client, environment, query);
      // Only for its error, which lists the syncs that exist.
      if (integration && sync) await client.find.syncs({ environment, integration, connectionId, syncs: [sync] });
      const [name, variant] = sync?.split('::') ?? [];
      const filter = { ...owner, name, variant, live: true, afterRef: cursor, limit: limit + 1 };
      const { items, next_cursor } = cutPage(await store.syncs.listSyncs(filter), limit);
      return { syncs: await describeSyncs(client, items), next_cursor };
    },
  }),

  route({
    method: 'PUT',
    path: '/sync/update-connection-frequency',
    summary: "Set a sync's frequency for one connection",
    scope: 'syncs:write',
    bound: 'connection',
    audit: 'sync.set_frequency',
    body: ofConnection.extend({
      sync_name: name,
      sync_variant: name.optional(),
      frequency: shortText.nullable().describe('null goes back to what the function declares.'),
      expected: shortText
        .optional()
        .describe('The frequency as it was read. If it has changed since, the answer is 409.'),
    }),
    answer: z.object({ frequency: z.string() }),
    async handle({ client, environment, body }) {
      const syncs = [{ name: body.sync_name, variant: body.sync_variant }];
      const found = client.find.syncs(toSelector(environment, { ...body, syncs }));
      const [sync] = await respellErrors({ ...UNKNOWN_CONNECTION, no_syncs_found: [400, 'unknown_sync'] }, found);
      const change = client.syncs.setFrequency(sync, body.frequency, body.expected);
      return { frequency: (await blameField('invalid_frequency', 'invalid_body', 'frequency', change)).frequency! };
    },
  }),

  route({
    method: 'POST',
    path: '/sync/:name/variant/:variant',
    summary: 'Create a variant of a sync',
    scope: 'syncs:write',
    bound: 'connection',
    audit: 'variant.create',
    params: z.object({ name, variant: name }),
    body: ofConnection,
    answer: z.object({ id: z.string(), name: z.string(), variant: z.string() }),
    async handle({ client, environment, params, body }) {
      const connection = await findConnection(client, environment, body.provider_config_key, body.connection_id);
      const created = client.syncs.createVariant(connection, params.name, params.variant);
      return { id: String((await respellErrors({ unknown_sync: [400] }, created)).ref), ...params };
    },
  }),

  route({
    method: 'DELETE',
    path: '/sync/:name/variant/:variant',
    summary: 'Delete a variant, with its records',
    scope: 'syncs:write',
    bound: 'connection',
    audit: 'variant.delete',
    params: z.object({ name, variant: name }),
    body: ofConnection,
    answer: success,
    async handle({ client, environment, params, body }) {
      const connection = await findConnection(client, environment, body.provider_config_key, body.connection_id);
      await client.syncs.deleteVariant(connection, params.name, params.variant);
      return SUCCESS;
    },
  }),
];
