import { Readable } from 'node:stream';
import { z } from 'zod';
import { SynclineError } from '../../../engine/model/errors';
import type { FeedRecord } from '../../../engine/model/writes';
import type { Store } from '../../../engine/store';
import { asBuffer } from '../../../engine/store/db/cipher';
import type { OffsetQuery } from '../../../engine/store/records/record-types';
import { blameField } from '../errors';
import { findByHeaders } from '../owners';
import { JsonText, route } from '../route';
import {
  commaList,
  connectionHeaders,
  epochMs,
  flag,
  modelName,
  name,
  repeated,
  timestamp,
  wholeNumber,
} from '../schemas';

export const MAX_PAGE_RECORDS = 10_000;
const MAX_IDS = 1000;

const action = z.enum(['ADDED', 'UPDATED', 'DELETED'], 'it must list added, updated or deleted');
const actions = commaList(z.string().toUpperCase().pipe(action));

export const recordSchema = z.looseObject({
  id: z.string(),
  _nango_metadata: z.object({
    first_seen_at: timestamp,
    last_modified_at: timestamp,
    last_action: action,
    deleted_at: timestamp.nullable(),
    pruned_at: timestamp.nullable(),
    cursor: z.string(),
  }),
});

const modelsAnswer = z.object({
  models: z.array(
    z.object({
      name: z.string(),
      variant: z.string(),
      count: z.number().describe('Records that are not deleted.'),
      schema: z.unknown().describe('JSON Schema, or null once no deployed sync declares the model.'),
    }),
  ),
});
export type ModelsAnswer = z.output<typeof modelsAnswer>;

/** Old clients send an unset value as an empty one, and expect an error code for each parameter. */
function readOldParameter<Schema extends z.ZodType>(
  given: Record<string, string | undefined>,
  key: string,
  schema: Schema,
  code: string,
): z.output<Schema> | undefined {
  if (!given[key]) return undefined;
  const result = schema.safeParse(given[key]);
  if (result.success) return result.data;
  throw new SynclineError(code, `The query parameter "${key}" is not valid: ${result.error.issues[0].message}.`);
}

function toOldRecord({ _nango_metadata, ...record }: FeedRecord, wrapped: boolean): object {
  const { cursor: _cursor, pruned_at: _prunedAt, ...metadata } = _nango_metadata;
  return wrapped ? { ...metadata, record } : { ...record, _nango_metadata: metadata };
}

/** The old listing has no default limit, so it is read and sent in pieces. */
async function* streamOldListing(store: Store, query: OffsetQuery, wrapped: boolean): AsyncGenerator<string> {
  const { offset = 0, limit = Infinity } = query;
  for (let sent = 0; ;) {
    const wanted = Math.min(MAX_PAGE_RECORDS, limit - sent);
    const records = await store.records.listByOffset({ ...query, offset: offset + sent, limit: wanted });
    const items = records.map((record) => JSON.stringify(toOldRecord(record, wrapped))).join();
    yield (sent === 0 ? '[' : items && ',') + items;
    sent += records.length;
    if (records.length < wanted || sent === limit) return yield ']';
  }
}

export const recordRoutes = [
  route({
    method: 'GET',
    path: '/records',
    summary: "A model's records in the order of their changes",
    scope: 'records:read',
    bound: 'connection',
    headers: connectionHeaders,
    query: z.strictObject({
      model: modelName,
      variant: name.default('base'),
      cursor: z.string().optional().describe('Only records after it.'),
      limit: wholeNumber(1, MAX_PAGE_RECORDS).default(100),
      modified_after: epochMs.optional(),
      delta: epochMs.optional().describe('The older name of modified_after.'),
      filter: actions.optional(),
      ids: repeated(z.string())
        .refine((ids) => ids.length <= MAX_IDS, `it must hold at most ${MAX_IDS} ids`)
        .optional(),
    }),
    answer: z.object({ records: z.array(recordSchema), next_cursor: z.string().nullable() }),
    async handle({ feedPages, client, environment, headers, query: { delta, modified_after, filter, ...query } }) {
      const { ref: connectionRef } = await findByHeaders(client, environment, headers);
      const modifiedAfter = delta ?? modified_after;
      const page = feedPages.read({ ...query, connectionRef, modifiedAfter, actions: filter });
      const bytes = await blameField('invalid_cursor', 'invalid_query_params', 'cursor', page);
      return new JsonText(asBuffer(bytes));
    },
  }),

  route({
    method: 'PATCH',
    path: '/records/prune',
    summary: 'Empty the payloads of records up to a cursor',
    scope: 'syncs:write',
    bound: 'connection',
    audit: 'records.prune',
    headers: connectionHeaders,
    body: z.strictObject({
      model: modelName,
      variant: name.default('base'),
      until_cursor: z.string(),
      limit: z.int().min(1).max(MAX_PAGE_RECORDS).default(1000),
    }),
    answer: z.object({ count: z.number(), has_more: z.boolean() }),
    async handle({ store, client, environment, headers, body: { until_cursor: untilCursor, ...body } }) {
      const { ref: connectionRef } = await findByHeaders(client, environment, headers);
      const pruning = store.records.prune({ ...body, connectionRef, untilCursor });
      const { count, hasMore } = await blameField('invalid_cursor', 'invalid_body', 'until_cursor', pruning);
      return { count, has_more: hasMore };
    },
  }),

  route({
    method: 'GET',
    path: '/sync/records',
    summary: "A model's records by offset, for older clients",
    scope: 'records:read',
    bound: 'connection',
    headers: connectionHeaders,
    query: z.partialRecord(
      z.enum(['model', 'order', 'sort_by', 'delta', 'offset', 'limit', 'include_nango_metadata', 'filter']),
      z.string(),
    ),
    async handle({ store, client, environment, headers, query, reply }) {
      const model = readOldParameter(query, 'model', modelName, 'missing_model');
      if (model === undefined) throw new SynclineError('missing_model', 'The query parameter "model" is required.');
      // These clients do not escape the + of a time zone, which therefore arrives as a space.
      const delta = query.delta?.replace(/ (?=\d\d:\d\d$)/, '+');
      const listing: OffsetQuery = {
        model,
        variant: 'base',
        order: query.order === 'asc' ? 'asc' : 'desc',
        sortBy: readOldParameter(query, 'sort_by', z.enum(['id', 'created_at', 'updated_at']), 'invalid_query_params'),
        offset: readOldParameter(query, 'offset', wholeNumber(0), 'invalid_offset'),
        limit: readOldParameter(query, 'limit', wholeNumber(1), 'invalid_limit'),
        actions: readOldParameter(query, 'filter', actions, 'invalid_query_params'),
        modifiedAfter: readOldParameter(
          { delta },
          'delta',
          z.coerce.date('it must be a time'),
          'invalid_timestamp',
        )?.getTime(),
        connectionRef: (await findByHeaders(client, environment, headers)).ref,
      };
      const wrapped = readOldParameter(query, 'include_nango_metadata', flag, 'invalid_query_params') ?? false;
      const body = Readable.from(streamOldListing(store, listing, wrapped), { objectMode: false });
      return reply.type('application/json; charset=utf-8').send(body);
    },
  }),

  route({
    method: 'GET',
    path: '/v1/models',
    summary: "A connection's models: those that its syncs declare, and any other that has records",
    scope: 'records:read',
    bound: 'connection',
    headers: connectionHeaders,
    answer: modelsAnswer,
    async handle({ store, client, environment, headers }) {
      const connection = await findByHeaders(client, environment, headers);
      const models = new Map<string, ModelsAnswer['models'][number]>();
      for (const { functionRef, variant } of await store.syncs.listSyncs({
        connectionRef: connection.ref,
        live: true,
      })) {
        for (const [name, schema] of Object.entries((await store.functions.getManifest(functionRef!)).models)) {
          models.set(`${variant}/${name}`, { name, variant, count: 0, schema });
        }
      }
      for (const { model: name, variant, count } of await store.records.listDatasets(connection.ref)) {
        const schema = models.get(`${variant}/${name}`)?.schema ?? null;
        models.set(`${variant}/${name}`, { name, variant, count, schema });
      }
      return { models: [...models.values()] };
    },
  }),
];
