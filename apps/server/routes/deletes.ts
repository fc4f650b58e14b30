import { z } from 'zod';
import { isWithin } from '../../../engine/model/access';
import { SynclineError } from '../../../engine/model/errors';
import type { Store } from '../../../engine/store';
import type { AuditEntry } from '../../../engine/store/access/audit';
import type { Environment } from '../../../engine/store/accounts/account-types';
import { findOwner } from '../owners';
import { route } from '../route';
import { holdView, holdViewSchema } from '../run-views';
import { SUCCESS, jsonObject, ownerFilter, success, wholeNumber } from '../schemas';

const params = z.object({ id: wholeNumber(1) });

const listing = z.object({
  holds: z.array(
    holdViewSchema.extend({
      provider_config_key: z.string(),
      connection_id: z.string(),
      name: z.string(),
      variant: z.string(),
      sample: z
        .array(jsonObject)
        .describe('The first of the records that an approval would delete. Empty without records:read.'),
    }),
  ),
});
export type HoldListing = z.output<typeof listing>;

/** Also tells the audit log whose hold it is. */
async function requireHold(
  { store, environment, audit }: { store: Store; environment: Environment; audit: AuditEntry },
  id: number,
): Promise<void> {
  const [hold] = await store.deletes.listHolds({ id, environmentRef: environment.ref }, 0);
  const [sync] = hold ? await store.syncs.listSyncs({ refs: [hold.syncRef] }) : [];
  if (!sync || !isWithin(environment, sync)) {
    const message = `There is no hold ${id} in ${environment.name}; it may have been settled, or replaced by a later scan.`;
    throw new SynclineError('unknown_hold', message, 'not_found');
  }
  Object.assign(audit, { integration: sync.integrationKey, connectionId: sync.connectionId, subject: sync.name });
}

export const deleteRoutes = [
  route({
    method: 'GET',
    path: '/v1/deletes',
    summary: 'List the deletions that the guard holds',
    scope: 'syncs:read',
    bound: 'connection',
    query: z.strictObject({
      ...ownerFilter,
      sample: wholeNumber(0, 1000).default(5).describe('How many records to show of each.'),
    }),
    answer: listing,
    async handle({ store, client, environment, key, query }) {
      const { integrationRef, ...owner } = await findOwner(client, environment, query);
      const holds: HoldListing['holds'] = [];
      for (const hold of await store.deletes.listHolds(owner, key.scopes.includes('records:read') ? query.sample : 0)) {
        const [sync] = await store.syncs.listSyncs({ refs: [hold.syncRef], integrationRef });
        if (!sync || sync.connectionState === 'deleting') continue;
        const { integrationKey, connectionId, name, variant } = sync;
        const names = { provider_config_key: integrationKey, connection_id: connectionId, name, variant };
        holds.push({ ...holdView(hold), ...names, sample: hold.sample });
      }
      return { holds };
    },
  }),

  route({
    method: 'POST',
    path: '/v1/deletes/:id/approve',
    summary: 'Delete the held records that nothing has saved since',
    scope: 'syncs:write',
    bound: 'connection',
    audit: 'deletes.approve',
    params,
    answer: success.extend({ deleted: z.number() }),
    async handle({ store, environment, audit, params }) {
      await requireHold({ store, environment, audit }, params.id);
      return { ...SUCCESS, deleted: (await store.deletes.approve(params.id)).deleted };
    },
  }),

  route({
    method: 'POST',
    path: '/v1/deletes/:id/discard',
    summary: 'Keep the held records',
    scope: 'syncs:write',
    bound: 'connection',
    audit: 'deletes.discard',
    params,
    answer: success,
    async handle({ store, environment, audit, params }) {
      await requireHold({ store, environment, audit }, params.id);
      await store.deletes.discard(params.id);
      return SUCCESS;
    },
  }),
];
