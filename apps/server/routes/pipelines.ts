import { z } from 'zod';
import { toTimestamp } from '../../../engine/control/views';
import { CONNECTOR_NAME } from '../../../engine/model/entities';
import type { Store } from '../../../engine/store';
import type { Connection } from '../../../engine/store/accounts/account-types';
import { cutPage } from '../paging';
import {
  entitySchemaView,
  pipelineSchemasView,
  pipelineView,
  pipelineViewSchema,
  listPipelineSchemas,
} from '../pipeline-views';
import { route } from '../route';
import { SUCCESS, connectionId, integrationKey, name, ownerFilter, success, timestamp, wholeNumber } from '../schemas';
import { paging, pipelineParams, pipelineRecordRoutes } from './pipeline-records';

const owner = z.strictObject({ provider_config_key: integrationKey, connection_id: connectionId });

const describedSchema = z.object({
  described_at: timestamp.nullable(),
  error: z.string().nullable().describe('Why the last describe failed. The schemas are then the ones before it.'),
  entities: z.array(entitySchemaView),
  problems: z
    .array(z.object({ entity: z.string(), problem: z.string() }))
    .describe('Entities whose schema was refused.'),
  changes: z.array(z.object({ entity: z.string(), at: timestamp, change: z.string() })).describe('The newest first.'),
});
export type Described = z.output<typeof describedSchema>;

async function describedView(store: Store, { ref }: Connection): Promise<Described> {
  const [description, stored, changes] = await Promise.all([
    store.schemas.findDescription(ref),
    store.schemas.listSchemas(ref),
    store.schemas.listSchemaChanges(ref),
  ]);
  return {
    described_at: toTimestamp(description?.at),
    error: description?.error ?? null,
    entities: stored.flatMap(({ schema }) => schema ?? []),
    problems: stored.flatMap(({ entity, problem }) => (problem ? [{ entity, problem }] : [])),
    changes: changes.map((change) => ({ ...change, at: toTimestamp(change.at) })),
  };
}

const pipelineListingSchema = z.object({
  pipelines: z.array(pipelineViewSchema),
  next_cursor: z.string().nullable(),
  deployed: z
    .array(z.object({ name: z.string(), source: z.string(), destination: z.string() }))
    .describe('Every deployed pipeline with its integrations, whether or not their connections exist yet.'),
});
export type PipelineListing = z.output<typeof pipelineListingSchema>;

const pipelineDetailSchema = pipelineViewSchema.extend({ schemas: pipelineSchemasView });
export type PipelineDetail = z.output<typeof pipelineDetailSchema>;

export const pipelineRoutes = [
  route({
    method: 'GET',
    path: '/v1/schemas',
    summary: "Get the entities that a connection's connector has described, and how they have changed",
    scope: 'syncs:read',
    bound: 'connection',
    query: owner,
    answer: describedSchema,
    async handle({ store, client, environment, query }) {
      const { provider_config_key: integration, connection_id: connectionId } = query;
      const connection = await client.find.connection({ environment, integration, connectionId });
      await client.find.deployed(connection.integration, 'connector', CONNECTOR_NAME);
      return describedView(store, connection);
    },
  }),

  route({
    method: 'POST',
    path: '/v1/schemas/refresh',
    summary: 'Describe every entity of a connection again',
    scope: 'syncs:write',
    bound: 'connection',
    audit: 'schema.refresh',
    body: owner,
    answer: describedSchema,
    async handle({ store, client, environment, body }) {
      const { provider_config_key: integration, connection_id: connectionId } = body;
      const connection = await client.find.connection({ environment, integration, connectionId });
      await client.pipelines.describe(connection);
      return describedView(store, connection);
    },
  }),

  route({
    method: 'GET',
    path: '/v1/pipelines',
    summary: 'List the pipelines, one for each pair of connections',
    scope: 'syncs:read',
    query: z.strictObject({
      name: name.optional(),
      ...ownerFilter,
      ...paging,
      limit: wholeNumber(1, 100).default(50),
    }),
    answer: pipelineListingSchema,
    async handle({ store, client, environment, query }) {
      const filter = {
        environmentRef: environment.ref,
        name: query.name,
        integrationKey: query.provider_config_key,
        connectionId: query.connection_id,
        deployed: true,
      };
      const found = await store.pipelines.listPipelines({ ...filter, afterRef: query.cursor, limit: query.limit + 1 });
      const { items, next_cursor } = cutPage(found, query.limit);
      const deployed = [];
      for (const { name, ref } of await store.functions.listFunctions(environment.ref, { kind: 'pipeline' })) {
        const { source, destination } = await client.pipelines.specOf(ref);
        deployed.push({ name, source: source.integration, destination: destination.integration });
      }
      return {
        pipelines: await Promise.all(items.map((each) => pipelineView({ store, client }, each))),
        next_cursor,
        deployed,
      };
    },
  }),

  route({
    method: 'GET',
    path: '/v1/pipelines/:id',
    summary: 'Get a pipeline with the schemas of both sides',
    scope: 'syncs:read',
    params: pipelineParams,
    answer: pipelineDetailSchema,
    async handle(call) {
      const pipeline = await call.client.pipelines.get(call.environment, call.params.id);
      const schemas = await listPipelineSchemas(
        call,
        pipeline,
        await call.client.pipelines.specOf(pipeline.functionRef),
      );
      return { ...(await pipelineView(call, pipeline)), schemas };
    },
  }),

  ...(['start', 'pause'] as const).map((verb) =>
    route({
      method: 'POST',
      path: `/v1/pipelines/:id/${verb}`,
      summary: verb === 'start' ? 'Run a cycle now, and then on the schedule' : 'Stop after the records being written',
      scope: 'syncs:write',
      audit: `pipeline.${verb}`,
      params: pipelineParams,
      answer: success,
      async handle({ client, environment, params }) {
        await client.pipelines.setPaused(await client.pipelines.get(environment, params.id), verb === 'pause');
        return SUCCESS;
      },
    }),
  ),

  ...(['run', 'plan'] as const).map((verb) =>
    route({
      method: 'POST',
      path: `/v1/pipelines/:id/${verb}`,
      summary:
        verb === 'run'
          ? 'Ask for one cycle, paused or not'
          : 'Ask for a dry run, which reads both sides and writes to neither',
      scope: 'syncs:write',
      audit: `pipeline.${verb}`,
      params: pipelineParams,
      body: z
        .strictObject({ resync: z.boolean().optional().describe('Read everything, not only what has changed.') })
        .optional(),
      status: 202,
      answer: success,
      async handle({ client, environment, params, body }) {
        await client.pipelines.ask(
          await client.pipelines.get(environment, params.id),
          verb === 'run' ? 'cycle' : 'plan',
          body,
        );
        return SUCCESS;
      },
    }),
  ),

  ...pipelineRecordRoutes,
];
