import { createHash, randomUUID } from 'node:crypto';
import type { WebhookRules } from '../../../engine/providers/catalogue';
import { valueAt } from '../../../engine/providers/value-path';
import type { Integration } from '../../../engine/store/accounts/account-types';
import type { EventContent, NewEvent } from '../../../engine/store/webhooks/webhook-types';
import { completeRequested } from '../connect/installations';
import type { ServerContext } from '../route';
import { shortText } from '../schemas';
import { textAt, unparsedBody, type Arrival } from './arrival';
import { authenticate, checkOwnSecrets, hasSecret } from './authenticate';
import { createRouter, findById } from './routing';

type Context = Pick<ServerContext, 'settings' | 'store' | 'client' | 'catalogue' | 'requests'>;

/** Checks, routes and stores a provider's request. Returns the text to answer with if it only proves the URL. */
export async function receiveWebhook(
  context: Context,
  integration: Integration,
  rules: WebhookRules,
  arrival: Arrival,
): Promise<string | undefined> {
  const { settings, store, client } = context;
  const { challenge, signature } = rules;
  const route = createRouter(context, integration, rules);
  const inbound = { context, integration, signature, arrival, route };
  if (signature?.left_to_connector && !(await hasSecret(inbound))) {
    if (await receiveForConnector(context, integration, arrival)) return undefined;
  }
  const asked = challenge && textAt(arrival, challenge.when);
  if (challenge && asked !== undefined && asked === (challenge.equals ?? asked)) {
    const isSigned = !challenge.unsigned && !challenge.when.startsWith('query:');
    if (isSigned) await authenticate(inbound);
    if (challenge.keep && !(await hasSecret(inbound))) await keepChallenge(context, integration, challenge.when, asked);
    return textAt(arrival, challenge.reply) ?? '';
  }
  // Some providers see whether the URL answers before they use it.
  if (arrival.method === 'GET' || arrival.method === 'HEAD') return undefined;
  const signers = await authenticate(inbound);
  if (arrival.payload === undefined) throw unparsedBody();
  if (signature && !signers) await completeRequested(context, integration, arrival.payload);

  const request = await describeForConnector(context, integration, arrival);
  const told = new Set<number>();
  const events: NewEvent[] = [];
  for (const payload of splitEvents(rules, arrival)) {
    const event = { ...arrival, payload };
    const id = rules.delivery_id && textAt(event, rules.delivery_id);
    // An id in the body names one event. Any other names the request, which may hold several.
    const identity =
      id && rules.delivery_id?.startsWith('body:') ? [id] : [id ?? identifyContent(event), id && events.length];
    const connectionRefs = signers ?? [...(await route(event)).keys()];
    const untold = connectionRefs.filter((ref) => !told.has(ref));
    if (!signers) await checkOwnSecrets(inbound, untold);
    const isNews = untold.length > 0;
    untold.forEach((ref) => told.add(ref));
    const type = rules.event_type && textAt(event, rules.event_type);
    events.push({
      connectionRefs,
      type: shortText.safeParse(type).data ?? null,
      content: { payload, request: isNews ? request : undefined },
      duplicateKey: createHash('sha256')
        .update(JSON.stringify([type, identity]))
        .digest('base64url'),
      duplicateMs: id ? undefined : settings.webhookDuplicateMs,
    });
  }

  await store.incoming.receive(integration.ref, events);
  client.webhooks.dispatchSoon();
  return undefined;
}

/** Nothing vouches for the request, so only its one short value is kept, and no handler hears of it. */
async function keepChallenge(
  { store, client }: Context,
  integration: Integration,
  source: string,
  value: string,
): Promise<void> {
  const type = source.slice(source.indexOf(':') + 1);
  if (!shortText.safeParse(value).success) return;
  const duplicateKey = createHash('sha256').update(value).digest('base64url');
  await store.incoming.receive(integration.ref, [
    { connectionRefs: [], type, content: { payload: { [type]: value }, unchecked: true, secret: true }, duplicateKey },
  ]);
  client.webhooks.dispatchSoon();
}

function splitEvents(rules: WebhookRules, { payload, bytes, headers }: Arrival): unknown[] {
  const { events, signature } = rules;
  if (rules.headers_as_payload && bytes.length === 0) {
    const secret = ['authorization', 'cookie', signature?.header.toLowerCase()];
    return [Object.fromEntries(Object.entries(headers).filter(([name]) => !secret.includes(name)))];
  }
  const inner = events && valueAt(payload, events.slice('body:'.length));
  return [inner, payload].find(Array.isArray) ?? [payload];
}

/** Some providers say what has changed in the query. One that sends no body says it in headers, and each counts. */
function identifyContent({ payload, bytes, query: { connection_id: _, ...query } }: Arrival): unknown {
  if (bytes.length === 0) return randomUUID();
  return Object.keys(query).length === 0 ? payload : [payload, query];
}

async function describeForConnector(
  { store }: Context,
  integration: Integration,
  arrival: Arrival,
): Promise<EventContent['request']> {
  if ((await store.incoming.findListeningConnector(integration)) === undefined) return undefined;
  const asText = (values: object): Record<string, string> =>
    Object.fromEntries(Object.entries(values).map(([name, value]) => [name, String(value)]));
  return {
    headers: asText(arrival.headers),
    query: asText(arrival.query),
    rawBody: arrival.bytes.toString(),
    body: arrival.payload,
  };
}

/** For a provider whose webhooks the catalogue does not describe. Answers whether a connector takes the request. */
export async function receiveForConnector(
  context: Context,
  integration: Integration,
  arrival: Arrival,
): Promise<boolean> {
  const request = await describeForConnector(context, integration, arrival);
  const connection = request && (await findById(context, integration, textAt(arrival, 'query:connection_id')));
  if (!connection) return false;
  // Nothing counts as a duplicate, or a forged request could stand in the way of the real one.
  const content = { payload: arrival.payload, request, unchecked: true };
  await context.store.incoming.receive(integration.ref, [
    { connectionRefs: [connection.ref], type: null, content, duplicateKey: randomUUID() },
  ]);
  context.client.webhooks.dispatchSoon();
  return true;
}
