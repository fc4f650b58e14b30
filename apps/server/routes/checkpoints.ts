import { z } from 'zod';
import type { SynclineClient } from '../../../engine/control/client';
import { SynclineError } from '../../../engine/model/errors';
import { MAX_CHECKPOINT_CHARS } from '../../../engine/model/writes';
import type { Environment, Sync } from '../../../engine/store/accounts/account-types';
import { respellErrors } from '../errors';
import { route } from '../route';
import { connectionId, integrationKey, jsonObject, name } from '../schemas';

/** Two checkpoints, the new one and the expected, at up to three bytes a character. */
const MAX_BODY_MB = 7;

const query = z.strictObject({
  provider_config_key: integrationKey,
  connection_id: connectionId,
  sync: name,
  variant: name.optional(),
  partition: z.string().min(1, 'it must not be empty').optional().describe("A partition's key."),
});
const expected = jsonObject
  .nullish()
  .describe('The checkpoint as it was read, or null if there was none. If it has changed since, the answer is 409.');
const answer = z.object({ checkpoint: jsonObject.nullable() });
export type CheckpointAnswer = z.output<typeof answer>;

async function findSync(
  client: SynclineClient,
  environment: Environment,
  { provider_config_key: integration, connection_id: connectionId, sync, variant }: z.output<typeof query>,
): Promise<Sync> {
  const found = client.find.syncs({ environment, integration, connectionId, syncs: [{ name: sync, variant }] });
  return (await respellErrors({ no_syncs_found: [404, 'unknown_sync'], unknown_provider_config: [404] }, found))[0];
}

export const checkpointRoutes = [
  route({
    method: 'GET',
    path: '/v1/checkpoints',
    summary: "Read a sync's checkpoint, or a partition's",
    scope: 'syncs:read',
    bound: 'connection',
    query,
    answer,
    async handle({ store, client, environment, query }) {
      const sync = await findSync(client, environment, query);
      return { checkpoint: await store.checkpoints.getCheckpoint(sync, query.partition) };
    },
  }),

  route({
    method: 'PUT',
    path: '/v1/checkpoints',
    summary: 'Set it between runs; the next deletion window to end is then held for approval',
    scope: 'syncs:write',
    bound: 'connection',
    audit: 'checkpoint.set',
    query,
    body: z.strictObject({ checkpoint: jsonObject, expected }),
    maxBodyMb: MAX_BODY_MB,
    answer,
    async handle({ store, client, environment, query, body }) {
      if (JSON.stringify(body.checkpoint).length > MAX_CHECKPOINT_CHARS) {
        throw new SynclineError('request_too_large', 'The checkpoint is over the limit of 1 MB.', 'too_large');
      }
      await store.checkpoints.setCheckpoint(
        await findSync(client, environment, query),
        body.checkpoint,
        query.partition,
        body.expected,
      );
      return { checkpoint: body.checkpoint };
    },
  }),

  route({
    method: 'DELETE',
    path: '/v1/checkpoints',
    summary: 'Clear it between runs',
    scope: 'syncs:write',
    bound: 'connection',
    audit: 'checkpoint.clear',
    query,
    body: z.strictObject({ expected }),
    answer,
    async handle({ store, client, environment, query, body }) {
      const sync = await findSync(client, environment, query);
      await store.checkpoints.setCheckpoint(sync, null, query.partition, body.expected);
      return { checkpoint: null };
    },
  }),
];
