import { z } from 'zod';
import { toTimestamp } from '../../../engine/control/views';
import { confineNames } from '../../../engine/model/access';
import { REMAINS } from '../../../engine/store/privacy/erasures';
import { cutPage } from '../paging';
import { route } from '../route';
import { ownerFilter, timestamp, wholeNumber } from '../schemas';

const listing = z.object({
  erasures: z.array(
    z.object({
      id: z.number(),
      provider_config_key: z.string(),
      connection_id: z.string(),
      status: z.enum(['running', 'done']),
      requested_at: timestamp,
      finished_at: timestamp.nullable(),
      remains: z
        .array(z.object({ kind: z.enum(REMAINS), description: z.string() }))
        .describe('What an erasure does not reach.'),
    }),
  ),
  next_cursor: z.string().nullable(),
});
export type ErasureListing = z.output<typeof listing>;

export const erasureRoutes = [
  route({
    method: 'GET',
    path: '/v1/erasures',
    summary: 'List the erasures of deleted connections, newest first',
    scope: ['connections:read', 'connections:write'],
    bound: 'connection',
    query: z.strictObject({
      ...ownerFilter,
      cursor: wholeNumber(1).optional(),
      limit: wholeNumber(1, 1000).default(100),
    }),
    answer: listing,
    async handle({ store, environment, query: { provider_config_key, connection_id, cursor, limit } }) {
      const names = confineNames(environment, { integration: provider_config_key, connectionId: connection_id });
      const filter = { ...names, environmentRef: environment.ref, beforeRef: cursor, limit: limit + 1 };
      const { items, next_cursor } = cutPage(await store.erasures.list(filter), limit);
      const erasures = items.map(({ ref, integrationKey, connectionId, requestedAt, finishedAt, remains }) => ({
        ...{ id: ref, provider_config_key: integrationKey, connection_id: connectionId },
        status: finishedAt === undefined ? ('running' as const) : ('done' as const),
        ...{ requested_at: toTimestamp(requestedAt), finished_at: toTimestamp(finishedAt), remains },
      }));
      return { erasures, next_cursor };
    },
  }),
];
