import { z } from 'zod';
import { toTimestamp } from '../../../engine/control/views';
import { findOwner } from '../owners';
import { cutPage } from '../paging';
import { route } from '../route';
import { SUCCESS, modelName, ownerFilter, success, timestamp, wholeNumber } from '../schemas';

const selection = z.strictObject({ ...ownerFilter, model: modelName.optional() });

const listing = z.object({
  records: z.array(
    z.object({
      entry_id: z.number(),
      id: z.string().nullable(),
      provider_config_key: z.string(),
      connection_id: z.string(),
      model: z.string(),
      variant: z.string(),
      reason: z.string(),
      record: z.unknown(),
      quarantined_at: timestamp,
    }),
  ),
  next_cursor: z.string().nullable(),
});
export type QuarantineListing = z.output<typeof listing>;

export const quarantineRoutes = [
  route({
    method: 'GET',
    path: '/v1/quarantine',
    summary: 'List the records that syncs have set aside, oldest first',
    scope: 'records:read',
    bound: 'connection',
    query: selection.extend({
      cursor: wholeNumber(0, Number.MAX_SAFE_INTEGER).default(0),
      limit: wholeNumber(1, 1000).default(100),
    }),
    answer: listing,
    async handle({ store, client, environment, query }) {
      const filter = { ...(await findOwner(client, environment, query)), model: query.model };
      const { items, next_cursor } = cutPage(
        await store.quarantine.list(filter, query.cursor, query.limit + 1),
        query.limit,
      );
      const records = items.map(({ ref, id, integrationKey, connectionId, model, variant, reason, record, at }) => ({
        ...{ entry_id: ref, id, provider_config_key: integrationKey, connection_id: connectionId },
        ...{ model, variant, reason, record, quarantined_at: toTimestamp(at) },
      }));
      return { records, next_cursor };
    },
  }),

  route({
    method: 'POST',
    path: '/v1/quarantine/retry',
    summary: 'For each sync that has such records, start a run that saves those that its models now accept',
    scope: 'syncs:write',
    bound: 'connection',
    audit: 'quarantine.retry',
    body: selection,
    answer: z.object({ run_ids: z.array(z.string()) }),
    async handle({ store, client, environment, body }) {
      const refs = await store.quarantine.listSyncRefs({
        ...(await findOwner(client, environment, body)),
        model: body.model,
      });
      const runs = await client.syncs.retryQuarantine(await store.syncs.listSyncs({ refs, live: true }));
      return { run_ids: runs.map(({ id }) => id) };
    },
  }),

  route({
    method: 'POST',
    path: '/v1/quarantine/discard',
    summary: 'Give such records up; their stored versions stay',
    scope: 'syncs:write',
    bound: 'connection',
    audit: 'quarantine.discard',
    body: selection.extend({ entry_ids: z.array(z.int().min(1)).max(1000).optional().describe('Only these.') }),
    answer: success.extend({ discarded: z.number() }),
    async handle({ store, client, environment, body }) {
      const filter = { ...(await findOwner(client, environment, body)), model: body.model };
      return { ...SUCCESS, discarded: await store.quarantine.discard(filter, body.entry_ids) };
    },
  }),
];
