import { randomUUID } from 'node:crypto';
import { z } from 'zod';
import { toTimestamp } from '../../../engine/control/views';
import { SCOPES, WIDE_SCOPES } from '../../../engine/model/access';
import { SynclineError } from '../../../engine/model/errors';
import { nameKeyVariable } from '../../../engine/model/environments';
import type { Settings } from '../../../engine/model/settings';
import { KEY_KINDS, type ApiKey } from '../../../engine/store/access/keys';
import type { Environment } from '../../../engine/store/accounts/account-types';
import { findLatestExpiry, refuseStronger } from '../access/delegation';
import { invalidField } from '../errors';
import { route } from '../route';
import { SUCCESS, connectionId, integrationKey, shortText, success, timestamp } from '../schemas';

const MAX_GRACE_SECONDS = 30 * 86_400;

const scope = z.enum(SCOPES, `it must be one of ${SCOPES.join(', ')}`);

export const keyViewSchema = z.object({
  id: z.string(),
  name: z.string(),
  kind: z.enum(KEY_KINDS).describe("The environment's secret key, one that it had before a rotation, or any other."),
  scopes: z.array(scope).describe('With those that they imply.'),
  integration: z.string().nullable(),
  connection_id: z.string().nullable(),
  created_at: timestamp,
  expires_at: timestamp.nullable(),
  last_used_at: timestamp.nullable().describe('To the minute.'),
});
export type KeyView = z.output<typeof keyViewSchema>;
export type KeyListing = { keys: KeyView[] };
export type NewKeyView = KeyView & { key: string };

export function keyView({ id, name, kind, scopes, environment: { binding }, ...times }: ApiKey): KeyView {
  return {
    ...{ id, name, kind, scopes },
    integration: binding?.integration ?? null,
    connection_id: binding?.connectionId ?? null,
    created_at: toTimestamp(times.createdAt),
    expires_at: toTimestamp(times.expiresAt),
    last_used_at: toTimestamp(times.lastUsedAt),
  };
}

export function hasKeyFromSettings({ secretKeyDev, secretKeyProd }: Settings, { name }: Environment): boolean {
  return (name === 'dev' && secretKeyDev !== undefined) || (name === 'prod' && secretKeyProd !== undefined);
}

export const keyRoutes = [
  route({
    method: 'POST',
    path: '/v1/keys',
    summary: 'Create a key, which this answer alone shows',
    scope: 'admin',
    audit: 'key.create',
    status: 201,
    body: z.strictObject({
      name: shortText.trim().min(1, 'it must not be empty'),
      scopes: z.array(scope).min(1, 'it must name at least one scope'),
      integration: integrationKey.nullish(),
      connection_id: connectionId.nullish(),
      expires_at: timestamp.nullish().describe('By default, when the key that makes it does.'),
    }),
    answer: keyViewSchema.extend({ key: z.string() }),
    async handle({ store, client, environment, key: maker, audit, body, reply }) {
      const { name, scopes, integration, connection_id: connectionId, expires_at } = body;
      const wide = scopes.find((each) => WIDE_SCOPES.includes(each));
      if (wide && (integration || connectionId)) {
        throw invalidField('invalid_body', 'scopes', `${wide} reaches the whole environment, so it cannot be bound`);
      }
      if (connectionId && !integration) {
        throw invalidField('invalid_body', 'integration', 'it is required with connection_id');
      }
      const expiresAt = expires_at ? Date.parse(expires_at) : findLatestExpiry(maker);
      if (expiresAt !== undefined && expiresAt <= Date.now()) {
        throw invalidField('invalid_body', 'expires_at', 'it must lie in the future');
      }
      refuseStronger(maker, scopes, expiresAt);
      const integrationRef = integration
        ? (await client.find.integration({ environment, integration })).ref
        : undefined;
      if (integration && connectionId) await client.find.connection({ environment, integration, connectionId });

      const id = randomUUID();
      audit.subject = `${name} (${id})`;
      const fields = { id, name, scopes, integrationRef, connectionId: connectionId ?? undefined, expiresAt };
      const { secret, ...key } = await store.keys.createKey(environment.ref, fields);
      void reply.header('cache-control', 'no-store');
      return { ...keyView(key), key: secret };
    },
  }),

  route({
    method: 'GET',
    path: '/v1/keys',
    summary: "List the environment's keys with their last use, oldest first",
    scope: 'admin',
    answer: z.object({ keys: z.array(keyViewSchema) }),
    async handle({ store, usage, environment }) {
      await usage.flush();
      return { keys: (await store.keys.listKeys(environment.ref)).map(keyView) };
    },
  }),

  route({
    method: 'GET',
    path: '/v1/keys/current',
    summary: "The request's own key: what it may do, and where",
    scope: 'any',
    bound: 'connection',
    answer: keyViewSchema.extend({ environment: z.string() }),
    handle: async ({ key, environment }) => ({ ...keyView(key), environment: environment.name }),
  }),

  route({
    method: 'DELETE',
    path: '/v1/keys/:id',
    summary: 'Revoke a key and its console sessions, on every server within seconds',
    scope: 'admin',
    audit: 'key.revoke',
    params: z.object({ id: shortText }),
    answer: success,
    async handle({ store, gate, environment, audit, params: { id } }) {
      const key = (await store.keys.listKeys(environment.ref)).find((each) => each.id === id);
      audit.subject = key && `${key.name} (${id})`;
      await store.keys.revokeKey(environment.ref, id);
      gate.forget();
      return SUCCESS;
    },
  }),

  route({
    method: 'POST',
    path: '/v1/environment/rotate-key',
    summary: 'Replace the secret key; this takes a key with every scope and no expiry',
    scope: 'admin',
    audit: 'key.rotate',
    body: z.strictObject({
      grace_seconds: z.int().min(0).max(MAX_GRACE_SECONDS).default(0).describe('How long the old key goes on working.'),
    }),
    answer: z.object({ secret_key: z.string() }),
    async handle({ settings, store, gate, environment, key, body }) {
      refuseStronger(key, SCOPES, undefined);
      if (hasKeyFromSettings(settings, environment)) {
        const message = `${nameKeyVariable(environment.name)} sets this key; change it and restart the server.`;
        throw new SynclineError('key_from_settings', message, 'conflict');
      }
      const secret_key = await store.environments.rotateSecretKey(environment.ref, body.grace_seconds * 1000);
      gate.forget();
      return { secret_key };
    },
  }),
];
