import { z } from 'zod';
import { dropUserInfo, keepOrigin, toTimestamp } from '../../../engine/control/views';
import { confineNames, requireScope } from '../../../engine/model/access';
import { SynclineError } from '../../../engine/model/errors';
import type { Store } from '../../../engine/store';
import type { ApiKey } from '../../../engine/store/access/keys';
import type { Environment } from '../../../engine/store/accounts/account-types';
import { DELIVERY_STATUSES, DELIVERY_TYPES } from '../../../engine/store/webhooks/webhook-types';
import type { Delivery, IncomingEvent, WebhookFilter } from '../../../engine/store/webhooks/webhook-types';
import { cutPage } from '../paging';
import { route, type Route } from '../route';
import { ownerFilter, timestamp, wholeNumber } from '../schemas';

const deliverySchema = z.object({
  id: z.string(),
  type: z.enum(DELIVERY_TYPES),
  status: z.enum(DELIVERY_STATUSES),
  url: z.string(),
  provider_config_key: z.string().nullable(),
  connection_id: z.string().nullable(),
  created_at: timestamp,
  next_attempt_at: timestamp.nullable(),
  attempts: z.array(
    z.object({ at: timestamp, duration_ms: z.number(), status: z.number().nullable(), error: z.string().nullable() }),
  ),
});

const incomingEventSchema = z.object({
  id: z.string(),
  type: z.string().nullable(),
  provider_config_key: z.string(),
  connection_id: z.string().nullable(),
  received_at: timestamp,
  handlers: z.array(
    z.object({
      name: z.string(),
      run_id: z.string().nullable(),
      status: z.enum(['queued', 'running', 'succeeded', 'failed', 'cancelled', 'skipped']),
    }),
  ),
});

const nextCursor = z.string().nullable();
export const deliveryPageSchema = z.object({ deliveries: z.array(deliverySchema), next_cursor: nextCursor });
export const deliveryDetailSchema = deliverySchema.extend({ body: z.unknown() });
export const incomingPageSchema = z.object({ events: z.array(incomingEventSchema), next_cursor: nextCursor });
export const incomingDetailSchema = incomingEventSchema.extend({ payload: z.unknown() });

const byId = z.object({ id: z.uuid('it must be a UUID') });
const listQuery = z.strictObject({
  ...ownerFilter,
  limit: wholeNumber(1, 200).default(50),
  cursor: wholeNumber(0, Number.MAX_SAFE_INTEGER).optional(),
});

/** Asks for one more than a page, to learn whether another follows. */
function toFilter(environment: Environment, query: z.output<typeof listQuery>): WebhookFilter {
  const { provider_config_key, connection_id, cursor: beforeRef, limit } = query;
  const { integration: integrationKey, connectionId } = confineNames(environment, {
    integration: provider_config_key,
    connectionId: connection_id,
  });
  return { integrationKey, connectionId, beforeRef, limit: limit + 1 };
}

function toDelivery(key: ApiKey, delivery: Delivery): z.output<typeof deliverySchema> {
  return {
    id: delivery.id,
    type: delivery.type,
    status: delivery.status,
    url: key.scopes.includes('admin') ? dropUserInfo(delivery.url) : keepOrigin(delivery.url),
    provider_config_key: delivery.integrationKey,
    connection_id: delivery.connectionId,
    created_at: toTimestamp(delivery.createdAt),
    next_attempt_at: toTimestamp(delivery.nextAttemptAt),
    attempts: delivery.attempts.map(({ at, durationMs, status = null, error = null }) => ({
      at: toTimestamp(at),
      duration_ms: durationMs,
      status,
      error,
    })),
  };
}

function toEvent(event: IncomingEvent): z.output<typeof incomingEventSchema> {
  return {
    id: event.id,
    type: event.type,
    provider_config_key: event.integrationKey,
    connection_id: event.connectionId,
    received_at: toTimestamp(event.receivedAt),
    handlers: event.handlings.map(({ name, runId, status }) => ({ name, run_id: runId, status })),
  };
}

async function findDelivery(store: Store, environment: Environment, id: string): Promise<Delivery> {
  const [delivery] = await store.webhooks.listDeliveries(environment.ref, {
    ...toFilter(environment, { limit: 0 }),
    id,
  });
  if (!delivery) throw new SynclineError('not_found', `There is no outgoing webhook ${id}.`, 'not_found');
  return delivery;
}

async function findEvent(store: Store, environment: Environment, id: string): Promise<IncomingEvent> {
  const [event] = await store.incoming.listEvents(environment.ref, { ...toFilter(environment, { limit: 0 }), id });
  if (!event) throw new SynclineError('not_found', `There is no incoming webhook ${id}.`, 'not_found');
  return event;
}

export const webhookRoutes: Route[] = [
  route({
    method: 'GET',
    path: '/v1/webhooks/deliveries',
    summary: 'List outgoing webhooks with their attempts, newest first',
    scope: 'syncs:read',
    bound: 'connection',
    query: listQuery.extend({ type: z.enum(DELIVERY_TYPES).optional(), status: z.enum(DELIVERY_STATUSES).optional() }),
    answer: deliveryPageSchema,
    async handle({ store, environment, key, query }) {
      const filter = { ...toFilter(environment, query), type: query.type, status: query.status };
      const found = await store.webhooks.listDeliveries(environment.ref, filter);
      const { items, next_cursor } = cutPage(found, query.limit);
      return { deliveries: items.map((each) => toDelivery(key, each)), next_cursor };
    },
  }),
  route({
    method: 'GET',
    path: '/v1/webhooks/deliveries/:id',
    summary: 'Get an outgoing webhook with its body',
    scope: 'records:read',
    bound: 'connection',
    params: byId,
    answer: deliveryDetailSchema,
    async handle({ store, environment, key, params }) {
      const delivery = await findDelivery(store, environment, params.id);
      return { ...toDelivery(key, delivery), body: JSON.parse(await store.webhooks.getBody(delivery.ref)) };
    },
  }),
  route({
    method: 'POST',
    path: '/v1/webhooks/deliveries/:id/resend',
    summary: 'Send an outgoing webhook again, to the URL as it is configured now',
    scope: 'syncs:write',
    bound: 'connection',
    audit: 'webhook.resend',
    params: byId,
    answer: deliverySchema,
    async handle({ store, client, environment, key, params }) {
      await findDelivery(store, environment, params.id);
      await store.webhooks.sendAgain(environment.ref, { uuid: params.id });
      client.webhooks.dispatchSoon();
      return toDelivery(key, await findDelivery(store, environment, params.id));
    },
  }),
  route({
    method: 'POST',
    path: '/v1/webhooks/deliveries/resend-failed',
    summary: 'Send every failed outgoing webhook again',
    scope: 'syncs:write',
    audit: 'webhook.resend_failed',
    answer: z.object({ count: z.number() }),
    async handle({ store, client, environment }) {
      const count = await store.webhooks.sendAgain(environment.ref, { status: 'failed' });
      client.webhooks.dispatchSoon();
      return { count };
    },
  }),
  route({
    method: 'GET',
    path: '/v1/webhooks/incoming',
    summary: 'List incoming webhooks with the runs that handle them, newest first',
    scope: 'syncs:read',
    bound: 'connection',
    query: listQuery,
    answer: incomingPageSchema,
    async handle({ store, environment, query }) {
      const found = await store.incoming.listEvents(environment.ref, toFilter(environment, query));
      const { items, next_cursor } = cutPage(found, query.limit);
      return { events: items.map(toEvent), next_cursor };
    },
  }),
  route({
    method: 'GET',
    path: '/v1/webhooks/incoming/:id',
    summary: 'Get an incoming webhook with its payload',
    scope: 'records:read',
    bound: 'connection',
    params: byId,
    answer: incomingDetailSchema,
    async handle({ store, usage, environment, key, audit, params }) {
      const event = await findEvent(store, environment, params.id);
      const content = await store.incoming.getContent(event.ref);
      if (content?.secret) {
        requireScope(key, 'credentials:read', "This webhook holds the provider's signing secret, so reading it");
        await usage.noteCredentialsRead({ ...audit, integration: event.integrationKey });
      }
      return { ...toEvent(event), payload: content?.payload };
    },
  }),
  route({
    method: 'POST',
    path: '/v1/webhooks/incoming/:id/replay',
    summary: 'Handle an incoming webhook again, with the functions as they are deployed now',
    scope: 'syncs:write',
    bound: 'connection',
    audit: 'webhook.replay',
    params: byId,
    answer: incomingEventSchema,
    async handle({ store, client, environment, params }) {
      if ((await store.incoming.handleAgain(await findEvent(store, environment, params.id))) === 0) {
        const message = 'The webhook matched no connection, or no deployed function subscribes to its type.';
        throw new SynclineError('no_webhook_handler', message, 'conflict');
      }
      client.webhooks.dispatchSoon();
      return toEvent(await findEvent(store, environment, params.id));
    },
  }),
];
