import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { confineNames } from '../../../engine/model/access';
import { SynclineError } from '../../../engine/model/errors';
import { asBuffer } from '../../../engine/store/db/cipher';
import { blameField } from '../errors';
import { findByHeaders } from '../owners';
import { JsonText, route } from '../route';
import {
  connectionHeaders,
  connectionId,
  integrationKey,
  modelName,
  name,
  timestamp,
  waitMs,
  wholeNumber,
} from '../schemas';
import { MAX_PAGE_RECORDS, recordSchema } from './records';

const POLL_MS = 100;

const owner = { integration: z.string(), connection_id: z.string(), variant: z.string() };
const change = z.union([
  z.object({ action: z.enum(['upsert', 'delete']), ...owner, id: z.string(), record: recordSchema }),
  z.object({ action: z.literal('clear'), ...owner }).describe('Drop all records of this connection and variant.'),
]);

const origin = z.object({
  id: z.string(),
  last_action: recordSchema.shape._nango_metadata.shape.last_action,
  changed_at: timestamp,
  changed_by: z.enum(['run', 'webhook', 'approval', 'field_rule', 'unknown']),
  deleted_by: z.enum(['sweep', 'approval', 'batchDelete', 'unknown']).nullable().describe('Null for a live record.'),
  run: z
    .object({
      id: z.string(),
      kind: z.string(),
      name: z.string(),
      is_kept: z.boolean().describe('False once retention has removed the run.'),
      link: z.string().nullable().describe('Its page in the Temporal UI.'),
    })
    .nullable()
    .describe('For an approval, the run whose deletions were held.'),
});
export type OriginView = z.output<typeof origin>;

const DELETED_BY = { write: 'batchDelete', sweep: 'sweep', approval: 'approval', field_rule: 'unknown' } as const;

export const changeRoutes = [
  route({
    method: 'GET',
    path: '/v1/changes',
    summary: "A model's changes for all connections, under one cursor",
    scope: 'records:read',
    bound: 'connection',
    query: z.strictObject({
      model: modelName,
      integration: integrationKey.optional(),
      connection_id: connectionId.optional(),
      variant: name.optional().describe('By default all.'),
      cursor: z.string().optional().describe('Only changes after it.'),
      limit: wholeNumber(1, MAX_PAGE_RECORDS).default(100),
      wait_ms: waitMs.describe('How long to wait for a change, if there is none.'),
    }),
    answer: z.object({ changes: z.array(change), next_cursor: z.string(), has_more: z.boolean() }),
    async handle({
      changePages,
      environment,
      stopping,
      reply,
      query: { integration, connection_id, wait_ms, ...query },
    }) {
      const names = confineNames(environment, { integration, connectionId: connection_id });
      const deadline = Date.now() + wait_ms;
      for (let { cursor } = query; ; await sleep(POLL_MS)) {
        const reading = changePages.readPage({ ...query, ...names, cursor, environmentRef: environment.ref });
        const page = await blameField('invalid_cursor', 'invalid_query_params', 'cursor', reading);
        const isOver = Date.now() >= deadline || stopping.aborted || reply.raw.destroyed;
        if (page.count > 0 || isOver) return new JsonText(asBuffer(page.json));
        cursor = page.cursor;
      }
    },
  }),

  route({
    method: 'GET',
    path: '/v1/records/origin',
    summary: 'What last changed a record',
    scope: 'records:read',
    bound: 'connection',
    headers: connectionHeaders,
    query: z.strictObject({ model: modelName, variant: name.default('base'), id: z.string() }),
    answer: origin,
    async handle({ store, client, environment, headers, query: { id, ...dataset } }) {
      const { ref } = await findByHeaders(client, environment, headers);
      const explained = await store.records.explain({ ...dataset, connectionRef: ref }, id);
      if (!explained) throw new SynclineError('not_found', `There is no ${dataset.model} with this id.`, 'not_found');
      const { last_action, last_modified_at: changed_at } = explained.record._nango_metadata;
      const { cause, run } = explained.origin ?? {};
      const kept = run && (await store.runs.getRun(run.id));
      const link = kept ? client.temporal.linkTo(kept.workflowId, kept.workflowRunId) : null;
      const byRun = run?.kind === 'webhook' ? 'webhook' : 'run';
      return {
        ...{ id, last_action, changed_at },
        changed_by: cause === 'write' || cause === 'sweep' ? byRun : (cause ?? 'unknown'),
        deleted_by: last_action === 'DELETED' ? (cause ? DELETED_BY[cause] : 'unknown') : null,
        run: run ? { ...run, is_kept: kept !== undefined, link } : null,
      } satisfies OriginView;
    },
  }),
];
