import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import { readImported } from '../../../engine/auth/end-user-fields';
import { addImportConfig } from '../../../engine/auth/import-config';
import { verifyCredentials } from '../../../engine/auth/verify';
import {
  connectionSummary,
  connectionSummarySchema,
  connectionView,
  connectionViewSchema,
  withoutSecrets,
  readFailures,
} from '../../../engine/control/views';
import { confineNames, requireScope } from '../../../engine/model/access';
import { requireMode } from '../../../engine/auth/modes';
import { checkConfig, refuseRerouting } from '../access/connection-config';
import { findSecretMember, hideMetadataSecret } from '../access/metadata-secrets';
import { credentialsSchema, endUserSchema, tagsSchema } from '../connection-schemas';
import { respellErrors, invalidField } from '../errors';
import { changedMeanwhile } from '../../../engine/store/db/rows';
import { findConnection, findIntegration } from '../owners';
import { route, type Route } from '../route';
import { SUCCESS, commaList, connectionId, flag, httpUrl, integrationKey, jsonObject } from '../schemas';
import { requestsPerSecond, shortText, success, wholeNumber } from '../schemas';

const MAX_LISTED = 10_000;
const TAG_PARAMETER = /^tags\[(.+)\]$/;
/** `last_fetched_at` is this exact, so that reading a connection seldom writes. */
const FETCH_MARK_MS = 60_000;

const params = z.object({ connection_id: connectionId });
const ofIntegration = z.strictObject({ provider_config_key: integrationKey });
const editable = z.strictObject({
  tags: tagsSchema.optional(),
  end_user: endUserSchema.nullish(),
  webhook_url_override: httpUrl.nullish(),
  requests_per_second: requestsPerSecond.optional(),
});

function gatherTags(query: unknown): object {
  const entries = Object.entries(query as object);
  const tags = entries.flatMap(([key, value]) => (TAG_PARAMETER.test(key) ? [[key.slice(5, -1), value]] : []));
  return { tags: Object.fromEntries(tags), ...Object.fromEntries(entries.filter(([key]) => !TAG_PARAMETER.test(key))) };
}

const listQuery = z.strictObject({
  connectionId: shortText.optional(),
  search: shortText.optional(),
  endUserId: shortText.optional(),
  endUserOrganizationId: shortText.optional(),
  integrationId: commaList(integrationKey).optional(),
  tags: tagsSchema.optional().describe('Sent as tags[name]=value.'),
  limit: wholeNumber(1, MAX_LISTED).default(MAX_LISTED),
  page: wholeNumber(0).default(0),
});

const metadataBody = z.strictObject({
  connection_id: z.union([connectionId, z.array(connectionId).min(1)], 'it must be a connection id or a list of them'),
  provider_config_key: integrationKey,
  metadata: jsonObject,
});

const metadataRoute = (method: 'POST' | 'PATCH'): Route =>
  route({
    method,
    path: '/connections/metadata',
    aliases: ['/connection/metadata'],
    summary: method === 'POST' ? 'Replace metadata' : 'Merge top-level keys into metadata',
    scope: 'connections:write',
    bound: 'connection',
    audit: 'connection.set_metadata',
    status: method === 'POST' ? 201 : 200,
    body: metadataBody.extend({
      expected: jsonObject
        .nullish()
        .describe('The metadata as it was read. If it has changed since, the answer is 409.'),
    }),
    answer: metadataBody,
    async handle({ store, client, catalogue, environment, key, body: { expected, ...body } }) {
      const refs: number[] = [];
      let unseen: string | undefined;
      for (const connectionId of [body.connection_id].flat()) {
        const found = client.find.connection({ environment, integration: body.provider_config_key, connectionId });
        const { ref, integration } = await respellErrors(
          { unknown_provider_config: [404, 'unknown_connection'] },
          found,
        );
        refuseRerouting({ key, catalogue }, integration, 'metadata', body.metadata);
        if (!key.scopes.includes('credentials:read')) unseen = findSecretMember(catalogue, integration.provider);
        refs.push(ref);
      }
      const mode = method === 'POST' ? 'replace' : 'merge';
      await store.connections.writeMetadata(refs, body.metadata, mode, expected, unseen);
      return body;
    },
  });

export const connectionRoutes = [
  route({
    method: 'POST',
    path: '/connections',
    summary: 'Import a connection, or overwrite the one with its id',
    scope: 'connections:write',
    bound: 'connection',
    audit: 'connection.import',
    status: 201,
    body: editable.extend({
      provider_config_key: integrationKey,
      connection_id: connectionId.optional(),
      credentials: credentialsSchema,
      metadata: jsonObject.nullish(),
      connection_config: jsonObject.default({}),
      expected: z.null().optional().describe('That no connection has this id. If one has, the answer is 409.'),
    }),
    answer: connectionViewSchema,
    async handle({ store, client, catalogue, requests, gate, environment, key, audit, body }) {
      const { connectionId = randomUUID() } = confineNames(environment, { connectionId: body.connection_id });
      audit.connectionId = connectionId;
      const integration = await findIntegration(client, environment, body.provider_config_key);
      const provider = catalogue.require(integration.provider);
      const { type } = body.credentials;
      const asType = provider.import_types?.includes(type) ? { ...provider, auth_mode: type } : provider;
      const mode = requireMode(asType);
      if (![mode.name, mode.storedAs].includes(type)) {
        throw invalidField('invalid_body', 'credentials.type', `${provider.name} needs the type ${provider.auth_mode}`);
      }
      checkConfig({ key, catalogue }, integration, body.connection_config);
      refuseRerouting({ key, catalogue }, integration, 'metadata', body.metadata ?? {});
      const mustBeNew = body.expected === null;
      const earlier = await store.connections.findConnection(environment.ref, integration.uniqueKey, connectionId);
      // Saving checks this too, but verifying may spend a refresh token.
      if (earlier && mustBeNew) throw changedMeanwhile(`The connection ${connectionId}`);
      const given = {
        credentials: readImported(asType, integration.config, body.credentials),
        config: addImportConfig(provider, body.connection_config, {
          shared: integration.config,
          earlier: earlier?.config,
        }),
      };
      const fields = {
        ...(await verifyCredentials({ requests, catalogue }, integration, given)),
        metadata: body.metadata ?? null,
        tags: body.tags ?? {},
        endUser: body.end_user ?? null,
        webhookUrlOverride: body.webhook_url_override ?? null,
        requestsPerSecond: body.requests_per_second ?? null,
      };
      const { connection, created } = await client.connections.save(integration, connectionId, fields, { mustBeNew });
      if (created) gate.forget();
      const view = connectionView(connection);
      return key.scopes.includes('credentials:read') ? view : hideMetadataSecret(catalogue, withoutSecrets(view));
    },
  }),

  route({
    method: 'GET',
    path: '/connections',
    aliases: ['/connection'],
    summary: 'List connections, newest first',
    scope: 'connections:read',
    bound: 'connection',
    query: z.preprocess(gatherTags, listQuery),
    answer: z.object({ connections: z.array(connectionSummarySchema), total: z.number() }),
    async handle({ store, catalogue, usage, environment, key, audit, query }) {
      const { integrationId, endUserOrganizationId, limit, page, ...rest } = query;
      const { integration, connectionId } = confineNames(environment, { connectionId: rest.connectionId });
      const integrationKeys = integration
        ? (integrationId ?? [integration]).filter((each) => each === integration)
        : integrationId;
      const filter = { ...rest, connectionId, integrationKeys, organizationId: endUserOrganizationId };
      const found = await store.connections.listConnections(environment.ref, filter, { limit, offset: page * limit });
      const failures = await readFailures(
        store,
        found.map(({ ref }) => ref),
      );
      const whole = found.map((connection) => connectionSummary(connection, failures(connection.ref)));
      const bare = whole.map((summary) => hideMetadataSecret(catalogue, summary));
      const showsSecret = key.scopes.includes('credentials:read') && bare.some((each, index) => each !== whole[index]);
      if (showsSecret) await usage.noteCredentialsRead({ ...audit, subject: 'metadata' });
      return {
        connections: showsSecret ? whole : bare,
        total: await store.connections.countConnections(environment.ref, filter),
      };
    },
  }),

  metadataRoute('POST'),
  metadataRoute('PATCH'),

  route({
    method: 'GET',
    path: '/connections/*connection_id',
    aliases: ['/connection/*connection_id'],
    summary: 'Read a connection, and with credentials:read its credentials, refreshed if they are due',
    scope: ['connections:read', 'credentials:read'],
    bound: 'connection',
    params,
    query: ofIntegration.extend({
      force_refresh: flag.default(false),
      refresh_token: flag.default(false).describe('Include the refresh token.'),
      refresh_github_app_jwt_token: flag.optional().describe('Has no effect: credentials.jwtToken is always new.'),
    }),
    answer: connectionViewSchema,
    async handle({ store, client, catalogue, requests, usage, environment, key, audit, params, query }) {
      const name = { environment, integration: query.provider_config_key, connectionId: params.connection_id };
      const connection = await respellErrors({ unknown_connection: [404, 'not_found'] }, client.find.connection(name));
      const { ref, lastFetchedAt } = connection;
      const failures = await readFailures(store, [ref]);
      if (query.force_refresh || query.refresh_token) requireScope(key, 'credentials:read', 'Asking for a token');
      if (!key.scopes.includes('credentials:read')) {
        return hideMetadataSecret(
          catalogue,
          withoutSecrets(connectionView(connection, undefined, false, failures(ref))),
        );
      }
      await usage.noteCredentialsRead(audit);
      const credentials = await requests.getCredentials(ref, { forceRefresh: query.force_refresh });
      if (Date.now() - (lastFetchedAt ?? 0) > FETCH_MARK_MS) await store.connections.markFetched(ref);
      // A refresh may have changed the configuration too.
      const fresh = await store.connections.getConnection(ref);
      return connectionView(fresh, credentials, query.refresh_token, failures(ref));
    },
  }),

  route({
    method: 'PATCH',
    path: '/connections/*connection_id',
    summary: "Change a connection's end user, tags, webhook URL or request budget",
    scope: 'connections:write',
    bound: 'connection',
    audit: 'connection.update',
    params,
    query: ofIntegration,
    body: editable,
    answer: success,
    async handle({ store, client, environment, params, query, body }) {
      const name = { environment, integration: query.provider_config_key, connectionId: params.connection_id };
      const { ref } = await respellErrors({ unknown_connection: [404, 'not_found'] }, client.find.connection(name));
      await store.connections.updateConnection(ref, {
        tags: body.tags,
        endUser: body.end_user,
        webhookUrlOverride: body.webhook_url_override,
        requestsPerSecond: body.requests_per_second,
      });
      return SUCCESS;
    },
  }),

  route({
    method: 'DELETE',
    path: '/connections/*connection_id',
    aliases: ['/connection/*connection_id'],
    summary: 'Delete a connection, with its schedules, runs and records',
    scope: 'connections:write',
    bound: 'connection',
    audit: 'connection.delete',
    params,
    query: ofIntegration,
    answer: success,
    async handle({ client, environment, params, query }) {
      const connection = await findConnection(client, environment, query.provider_config_key, params.connection_id);
      await client.connections.delete(connection);
      return SUCCESS;
    },
  }),
];
