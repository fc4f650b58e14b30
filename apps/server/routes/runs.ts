import { z } from 'zod';
import { toTimestamp } from '../../../engine/control/views';
import { within } from '../../../engine/support/concurrency';
import { blameField } from '../errors';
import { findOwner, findRun } from '../owners';
import { route } from '../route';
import { cancelView, cancelViewSchema, failure, runKind, runStatus, runView, runViewSchema } from '../run-views';
import {
  commaList,
  entitySync,
  jsonObject,
  name,
  ownerFilter,
  shortText,
  timestamp,
  waitMs,
  wholeNumber,
} from '../schemas';
import { cutPage } from '../paging';

const params = z.object({ id: shortText });
const level = z.enum(['debug', 'info', 'warn', 'error']);
const source = z.enum(['function', 'request', 'engine']);

const logPage = z.object({
  lines: z.array(
    z.object({ id: z.number(), at: timestamp, level, source, message: z.string(), details: z.unknown().optional() }),
  ),
  has_more: z.boolean(),
});
export type LogPageView = z.output<typeof logPage>;

const slowRequests = z.object({
  requests: z.array(z.object({ method: z.string(), url: z.string(), sent_at: timestamp })),
});
export type SlowRequestsView = z.output<typeof slowRequests>;

const partitionState = z.enum(['pending', 'running', 'done', 'failed']);
const partitionPage = z.object({
  partitions: z.array(
    z.object({
      key: z.string(),
      state: partitionState,
      pages: z.number(),
      checkpoint: jsonObject.nullable(),
      failure: failure.nullable(),
    }),
  ),
  next_cursor: z.string().nullable(),
});
export type PartitionPage = z.output<typeof partitionPage>;

export const runRoutes = [
  route({
    method: 'GET',
    path: '/v1/runs',
    summary: 'List runs, newest first',
    scope: 'syncs:read',
    bound: 'connection',
    query: z.strictObject({
      ...ownerFilter,
      name: name.or(entitySync).optional(),
      variant: name.optional(),
      kind: commaList(runKind).optional(),
      status: commaList(runStatus).optional(),
      cursor: shortText.optional(),
      limit: wholeNumber(1, 1000).default(50),
    }),
    answer: z.object({ runs: z.array(runViewSchema), next_cursor: z.string().nullable() }),
    async handle({ store, client, environment, query }) {
      const { name, variant, kind: kinds, status: statuses, cursor, limit } = query;
      const owner = await findOwner(client, environment, query);
      const listing = store.runs.listRuns({ ...owner, name, variant, kinds, statuses, cursor, limit });
      const { runs, nextCursor } = await blameField('invalid_cursor', 'invalid_query_params', 'cursor', listing);
      const names = await store.connections.listNames(runs.map(({ connectionRef }) => connectionRef));
      const owners = new Map(names.map((each) => [each.ref, each]));
      const owned = runs.filter((run) => owners.has(run.connectionRef));
      return {
        runs: owned.map((run) => runView(client, run, owners.get(run.connectionRef)!)),
        next_cursor: nextCursor,
      };
    },
  }),

  route({
    method: 'GET',
    path: '/v1/runs/:id',
    summary: 'Read a run',
    scope: 'syncs:read',
    bound: 'connection',
    params,
    query: z.strictObject({
      wait_ms: waitMs.describe('Wait up to this long for the run to end.'),
    }),
    answer: runViewSchema,
    async handle({ store, client, stopping, environment, params, query }) {
      const { run, owner } = await findRun({ store }, environment, params.id);
      if (query.wait_ms === 0) return runView(client, run, owner);
      return runView(
        client,
        await within(query.wait_ms, stopping, (signal) => client.runs.wait(run.id, signal)),
        owner,
      );
    },
  }),

  route({
    method: 'GET',
    path: '/v1/runs/:id/logs',
    summary: "A run's log",
    scope: 'syncs:read',
    bound: 'connection',
    params,
    query: z.strictObject({
      after: wholeNumber(0, Number.MAX_SAFE_INTEGER).optional().describe("The last line's id, to page or to follow."),
      order: z.enum(['asc', 'desc']).default('asc').describe('asc is oldest first.'),
      level: level.optional().describe('This level and the graver ones.'),
      source: commaList(source).optional(),
      limit: wholeNumber(1, 5000).default(500),
    }),
    answer: logPage,
    async handle({ store, environment, params, query: { source: sources, ...query } }) {
      const { run } = await findRun({ store }, environment, params.id);
      const { lines, more } = await store.logs.list(run.id, { ...query, sources });
      return { lines: lines.map((line) => ({ ...line, at: toTimestamp(line.at) })), has_more: more };
    },
  }),

  route({
    method: 'GET',
    path: '/v1/runs/:id/unanswered',
    summary: 'The requests of a run under way that have had no answer for some seconds, oldest first',
    scope: 'syncs:read',
    bound: 'connection',
    params,
    answer: slowRequests,
    async handle({ store, environment, params }) {
      const { run } = await findRun({ store }, environment, params.id);
      const requests = run.status === 'running' ? await store.slowRequests.list(run.id) : [];
      return { requests: requests.map(({ sentAt, ...request }) => ({ ...request, sent_at: toTimestamp(sentAt) })) };
    },
  }),

  route({
    method: 'GET',
    path: '/v1/runs/:id/partitions',
    summary: "The partitions of a sync's latest run, in the order of their listing",
    scope: 'syncs:read',
    bound: 'connection',
    params,
    query: z.strictObject({
      state: partitionState.optional(),
      cursor: wholeNumber(0).optional(),
      limit: wholeNumber(1, 1000).default(100),
    }),
    answer: partitionPage,
    async handle({ store, environment, params, query: { state, cursor: after, limit } }) {
      const { run } = await findRun({ store }, environment, params.id);
      const found = await store.partitions.listStatuses(run.id, { state, after, limit: limit + 1 });
      const { items, next_cursor } = cutPage(
        found.map((each) => ({ ...each, ref: each.position })),
        limit,
      );
      const partitions = items.map(({ key, state, pages, checkpoint, failure = null }) => ({
        key,
        state,
        pages,
        checkpoint,
        failure,
      }));
      return { partitions, next_cursor };
    },
  }),

  route({
    method: 'POST',
    path: '/v1/runs/:id/cancel',
    summary: 'Cancel a run or an action; one that has ended, or begun its sweep, stays as it is',
    scope: 'syncs:write',
    bound: 'connection',
    audit: 'run.cancel',
    params,
    answer: cancelViewSchema,
    async handle({ store, client, environment, audit, params }) {
      const { run, owner } = await findRun({ store }, environment, params.id);
      Object.assign(audit, { integration: owner.integrationKey, connectionId: owner.connectionId });
      const left = await (run.kind === 'action' ? client.actions.cancel(run.id) : client.runs.cancel(run));
      return cancelView(runView(client, left, owner));
    },
  }),
];
