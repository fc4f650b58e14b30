/** The routes about single records of a pipeline. */
import { z } from 'zod';
import { toTimestamp } from '../../../engine/control/views';
import { SynclineError } from '../../../engine/model/errors';
import type { Letter } from '../../../engine/store/pipelines/pipeline-tasks';
import type { TaskStatus } from '../../../engine/store/pipelines/pipeline-types';
import { cutPage } from '../paging';
import { reportSchema, reportView, side, taskView, taskViewSchema } from '../pipeline-views';
import { route } from '../route';
import { MAX_INT32, SUCCESS, flag, jsonObject, shortText, success, timestamp, wholeNumber } from '../schemas';

export const pipelineParams = z.object({ id: wholeNumber(1) });
export const paging = { cursor: wholeNumber(0).optional(), limit: wholeNumber(1, 1000).default(100) };

const STATUSES: Record<z.output<typeof taskViewSchema>['status'], TaskStatus[]> = {
  dead: ['dead'],
  waiting: ['waiting', 'retry', 'approved'],
  held: ['held'],
};
const nextCursor = z.string().nullable();
const counted = success.extend({ count: z.number() });

const deadLetterListingSchema = z.object({ dead_letters: z.array(taskViewSchema), next_cursor: nextCursor });
export type DeadLetterListing = z.output<typeof deadLetterListingSchema>;

const conflictListingSchema = z.object({
  conflicts: z.array(
    z.object({
      id: z.number(),
      mapping: z.string(),
      at: timestamp,
      source_id: z.string().nullable(),
      destination_id: z.string().nullable(),
      field: z.string().nullable().describe('Null for edits to a record whose counterpart was deleted.'),
      winner: side,
      kept: z.unknown(),
      lost: z.unknown(),
    }),
  ),
  next_cursor: nextCursor,
});
export type ConflictListing = z.output<typeof conflictListingSchema>;

const planSchema = z.object({
  pending: z.boolean().describe('A plan that was asked for has yet to end. The rest is empty meanwhile.'),
  report: reportSchema.nullable(),
  writes: z.array(
    z.object({
      mapping: z.string(),
      side,
      operation: z.enum(['create', 'update', 'delete']),
      id: z.string().describe('A record that is yet to be created has a negative number.'),
      values: jsonObject,
    }),
  ),
  unwritten: z.array(taskViewSchema).describe('On the first page: the first records that would wait, fail or be held.'),
  next_cursor: nextCursor,
});
export type Plan = z.output<typeof planSchema>;

const letter = {
  letter_id: z.number().int().min(1).max(MAX_INT32).optional().describe('Left out, every dead letter.'),
  version: shortText.optional().describe("The letter's, as it was listed. If it has changed since, the answer is 409."),
};
const heldVersion = z.strictObject({
  version: shortText.optional().describe("The pipeline's held_version. If it has changed since, the answer is 409."),
});

const nameLetter = (ref?: number, version?: string): Letter | undefined =>
  ref === undefined ? undefined : { ref, version };

function unknownLetter(id: number): SynclineError {
  return new SynclineError(
    'unknown_dead_letter',
    `The pipeline has no dead letter ${id}; it may have been settled since.`,
    'not_found',
  );
}

export const pipelineRecordRoutes = [
  route({
    method: 'GET',
    path: '/v1/pipelines/:id/plan',
    summary: 'List every write of the latest dry run',
    scope: 'records:read',
    params: pipelineParams,
    query: z.strictObject(paging),
    answer: planSchema,
    async handle({ store, client, environment, params, query: { cursor, limit } }) {
      const { ref, asked, done, lastPlan } = await client.pipelines.get(environment, params.id);
      if (asked.plan > done.plan) return { pending: true, report: null, writes: [], unwritten: [], next_cursor: null };
      const { items, next_cursor } = cutPage(
        await store.pipelineTasks.listPlannedWrites(ref, { after: cursor, limit: limit + 1 }),
        limit,
      );
      const statuses = Object.values(STATUSES).flat();
      const tasks =
        cursor === undefined ? await store.pipelineTasks.listTasks(ref, { statuses, plan: true, limit }) : [];
      const writes = items.map(({ ref: _, ...write }) => write);
      return { pending: false, report: reportView(lastPlan), writes, unwritten: tasks.map(taskView), next_cursor };
    },
  }),

  route({
    method: 'GET',
    path: '/v1/pipelines/:id/conflicts',
    summary: 'List the conflicts that were settled, each with the value that lost, the newest first',
    scope: 'records:read',
    params: pipelineParams,
    query: z.strictObject(paging),
    answer: conflictListingSchema,
    async handle({ store, client, environment, params, query: { cursor, limit } }) {
      const { ref } = await client.pipelines.get(environment, params.id);
      const { items, next_cursor } = cutPage(
        await store.pipelineTasks.listConflicts(ref, { after: cursor, limit: limit + 1 }),
        limit,
      );
      const conflicts = items.map(({ ref: id, at, ids, ...rest }) => ({
        ...{ id, at: toTimestamp(at), source_id: ids.source, destination_id: ids.destination },
        ...rest,
      }));
      return { conflicts, next_cursor };
    },
  }),

  route({
    method: 'GET',
    path: '/v1/pipelines/:id/dead-letters',
    summary: 'List the changes that could not be written, or those that wait, or the held deletes',
    scope: 'records:read',
    params: pipelineParams,
    query: z.strictObject({
      status: taskViewSchema.shape.status.default('dead'),
      conflicts: flag.optional().describe('Only those that wait for a winner.'),
      letter_id: wholeNumber(1).optional(),
      ...paging,
    }),
    answer: deadLetterListingSchema,
    async handle({ store, client, environment, params, query: { status, conflicts, letter_id, cursor, limit } }) {
      const { ref } = await client.pipelines.get(environment, params.id);
      const found = await store.pipelineTasks.listTasks(ref, {
        ...{ statuses: STATUSES[status], conflicts, ref: letter_id },
        after: cursor,
        limit: limit + 1,
      });
      const { items, next_cursor } = cutPage(found, limit);
      return { dead_letters: items.map(taskView), next_cursor };
    },
  }),

  route({
    method: 'POST',
    path: '/v1/pipelines/:id/dead-letters/retry',
    summary: 'Try one dead letter again, or all of them',
    scope: 'syncs:write',
    audit: 'dead_letter.retry',
    params: pipelineParams,
    body: z
      .strictObject({
        ...letter,
        winner: side.optional().describe('For a manual conflict, or a delete that met an edit.'),
        link_to: z.string().min(1).optional().describe('The id of the record on the other side that this one is.'),
        create: z.boolean().optional().describe('Create the record although others match it.'),
        skip_uncertain: z.boolean().optional().describe('Leave out the creates that may have arrived.'),
      })
      .refine((body) => body.link_to === undefined || body.letter_id !== undefined, {
        path: ['link_to'],
        error: 'it needs a letter_id',
      }),
    answer: counted,
    async handle({ store, client, environment, params, body }) {
      const { letter_id, version, winner, link_to, create, skip_uncertain } = body;
      const pipeline = await client.pipelines.get(environment, params.id);
      const count = await store.pipelineTasks.retryDead(
        pipeline.ref,
        { winner, linkTo: link_to, create },
        nameLetter(letter_id, version),
        { skipUncertain: skip_uncertain },
      );
      if (count === 0 && letter_id !== undefined) throw unknownLetter(letter_id);
      await client.pipelines.resume(pipeline);
      return { ...SUCCESS, count };
    },
  }),

  route({
    method: 'POST',
    path: '/v1/pipelines/:id/dead-letters/discard',
    summary: 'Give up on one dead letter, or on all of them',
    scope: 'syncs:write',
    audit: 'dead_letter.discard',
    params: pipelineParams,
    body: z.strictObject(letter),
    answer: counted,
    async handle({ store, client, environment, params, body: { letter_id, version } }) {
      const { ref } = await client.pipelines.get(environment, params.id);
      const count = await store.pipelineTasks.discardDead(ref, nameLetter(letter_id, version));
      if (count === 0 && letter_id !== undefined) throw unknownLetter(letter_id);
      return { ...SUCCESS, count };
    },
  }),

  ...(['approve', 'discard'] as const).map((verb) =>
    route({
      method: 'POST',
      path: `/v1/pipelines/:id/deletes/${verb}`,
      summary: `${verb === 'approve' ? 'Delete' : 'Keep'} the records whose deletes the pipeline or its reads hold`,
      scope: 'syncs:write',
      audit: `pipeline.${verb}_deletes`,
      params: pipelineParams,
      body: heldVersion,
      answer: counted,
      async handle({ client: { pipelines }, environment, params, body }) {
        const pipeline = await pipelines.get(environment, params.id);
        const held = await pipelines.findHeld(pipeline, await pipelines.specOf(pipeline.functionRef), body.version);
        return { ...SUCCESS, count: await pipelines[`${verb}Deletes`](pipeline, held) };
      },
    }),
  ),
];
