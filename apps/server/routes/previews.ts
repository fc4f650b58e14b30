import { z } from 'zod';
import { toTimestamp } from '../../../engine/control/views';
import { blameField } from '../errors';
import { findByHeaders } from '../owners';
import { route } from '../route';
import { connectionHeaders, modelName, name, shortText, timestamp, wholeNumber } from '../schemas';

const action = z.enum(['ADDED', 'UPDATED', 'DELETED']);
const previewPage = z.object({
  records: z.array(
    z.object({
      id: z.string(),
      action,
      modified_at: timestamp,
      bytes: z.number().describe('As stored.'),
      fields: z.array(z.object({ name: z.string(), text: z.string() })).describe('The first few, each cut short.'),
    }),
  ),
  next_cursor: z.string().nullable(),
  version: z.string().describe('Changes whenever any record of the model does. Ask for it alone with limit=0.'),
});
export type PreviewPageView = z.output<typeof previewPage>;

export const previewRoutes = [
  route({
    method: 'GET',
    path: '/v1/records/previews',
    summary: "A model's records for browsing: the latest change first, and each cut down to a line",
    scope: 'records:read',
    bound: 'connection',
    headers: connectionHeaders,
    query: z.strictObject({
      model: modelName,
      variant: name.default('base'),
      action: action.optional(),
      id: z.string().optional(),
      cursor: shortText.optional(),
      limit: wholeNumber(0, 500).default(50),
    }),
    answer: previewPage,
    async handle({ store, client, environment, headers, query }) {
      const { ref } = await findByHeaders(client, environment, headers);
      const page = store.previews.list({ ...query, connectionRef: ref });
      const { records, nextCursor, version } = await blameField(
        'invalid_cursor',
        'invalid_query_params',
        'cursor',
        page,
      );
      return {
        records: records.map(({ modifiedAt, ...record }) => ({ ...record, modified_at: toTimestamp(modifiedAt) })),
        next_cursor: nextCursor,
        version,
      };
    },
  }),
];
