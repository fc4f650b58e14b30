import { Readable } from 'node:stream';
import { z } from 'zod';
import { toTimestamp } from '../../../engine/control/views';
import type { Store } from '../../../engine/store';
import type { AuditEvent, AuditFilter } from '../../../engine/store/access/audit';
import type { Environment } from '../../../engine/store/accounts/account-types';
import { cutPage } from '../paging';
import { route } from '../route';
import { connectionId, epochMs, integrationKey, shortText, timestamp, wholeNumber } from '../schemas';

const MAX_PAGE_EVENTS = 1000;

const eventSchema = z.object({
  id: z.number(),
  at: timestamp,
  key_name: z.string(),
  key_id: z.string().nullable().describe('Null where no key was used.'),
  via: z.enum(['api', 'console', 'connect', 'temporal', 'store']),
  action: z.string(),
  target: z.string().describe('The integration, the connection and the thing itself, with slashes between.'),
  integration: z.string().nullable(),
  connection_id: z.string().nullable(),
  count: z.number().describe('Above 1 for what is counted by the minute.'),
  error: z.string().nullable().describe('The code of the error with which the request ended after it had written.'),
});
export type AuditEventView = z.output<typeof eventSchema>;
const page = z.object({ events: z.array(eventSchema), next_cursor: z.string().nullable() });
export type AuditPage = z.output<typeof page>;

function eventView(environment: Environment, event: AuditEvent): AuditEventView {
  const { integration, connectionId, subject } = event;
  return {
    id: event.ref,
    at: toTimestamp(event.at),
    key_name: event.keyName,
    key_id: event.keyId ?? null,
    via: event.via,
    action: event.action,
    target: [integration, connectionId, subject].filter(Boolean).join('/') || environment.name,
    integration: integration ?? null,
    connection_id: connectionId ?? null,
    count: event.count,
    error: event.error ?? null,
  };
}

async function* exportLines(store: Store, environment: Environment, filter: AuditFilter): AsyncGenerator<string> {
  for (let { beforeRef, limit: left } = filter; left > 0; left -= MAX_PAGE_EVENTS) {
    const limit = Math.min(left, MAX_PAGE_EVENTS);
    const events = await store.audit.list(environment.ref, { ...filter, beforeRef, limit });
    yield events.map((event) => `${JSON.stringify(eventView(environment, event))}\n`).join('');
    if (events.length < limit) return;
    beforeRef = events[limit - 1].ref;
  }
}

export const auditRoutes = [
  route({
    method: 'GET',
    path: '/v1/audit',
    summary: 'List the changes and the reads of credentials, newest first',
    scope: 'admin',
    query: z.strictObject({
      action: shortText.optional(),
      key: shortText.optional().describe("A key's name or id."),
      integration: integrationKey.optional(),
      connection_id: connectionId.optional(),
      since: epochMs.optional(),
      until: epochMs.optional(),
      cursor: wholeNumber(0, Number.MAX_SAFE_INTEGER).optional(),
      limit: wholeNumber(1, MAX_PAGE_EVENTS).optional().describe('By default 100, or with jsonl all.'),
      format: z.enum(['json', 'jsonl']).default('json').describe('jsonl is one event a line.'),
    }),
    answer: page,
    async handle({ store, usage, environment, query: { connection_id, cursor, limit, format, ...rest }, reply }) {
      await usage.flush();
      const filter = { ...rest, connectionId: connection_id, beforeRef: cursor };
      if (format === 'jsonl') {
        const lines = exportLines(store, environment, { ...filter, limit: limit ?? Infinity });
        return reply.type('application/x-ndjson; charset=utf-8').send(Readable.from(lines, { objectMode: false }));
      }
      const size = limit ?? 100;
      const found = await store.audit.list(environment.ref, { ...filter, limit: size + 1 });
      const { items, next_cursor } = cutPage(found, size);
      return { events: items.map((event) => eventView(environment, event)), next_cursor };
    },
  }),
];
