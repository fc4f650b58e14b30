import { z } from 'zod';
import { SynclineError } from '../../../engine/model/errors';
import { route, type Route } from '../route';
import { integrationKey, shortText } from '../schemas';
import { parsePayload, unpackBody } from '../incoming-webhooks/payload';
import { receiveForConnector, receiveWebhook } from '../incoming-webhooks/receive';

/** The most that GitHub sends. */
const MAX_BODY_MB = 25;

export const incomingWebhookRoutes: Route[] = [
  route({
    method: ['POST', 'GET'],
    path: '/webhook/:environment_uuid/:provider_config_key',
    summary: "Receive a provider's webhook",
    public: true,
    maxBodyMb: MAX_BODY_MB,
    params: z.object({ environment_uuid: shortText, provider_config_key: integrationKey }),
    async handle(call) {
      const { store, catalogue, params, request, reply, publicUrl } = call;
      const environment = await store.environments.findEnvironment({ uuid: params.environment_uuid });
      if (!environment) throw new SynclineError('unknown_environment', 'The URL names no environment.', 'not_found');
      const integration = await store.integrations.findIntegration(environment.ref, params.provider_config_key);
      if (!integration)
        throw new SynclineError('unknown_provider_config', 'The URL names no integration.', 'not_found');
      const rules = catalogue.require(integration.provider).webhook;
      const { method, headers } = request;
      const sent = (request.body as Buffer | undefined) ?? Buffer.alloc(0);
      const bytes = await unpackBody(sent, headers['content-encoding'], MAX_BODY_MB * 2 ** 20);
      const payload = await parsePayload(bytes, headers['content-type']);
      const query = request.query as Record<string, unknown>;
      const arrival = {
        method,
        url: publicUrl + request.url,
        headers,
        query,
        bytes,
        payload,
        packed: bytes === sent ? undefined : sent,
      };
      if (!rules) {
        const isTaken = method === 'POST' && (await receiveForConnector(call, integration, arrival));
        return isTaken ? { status: 'success' } : reply.code(204).send();
      }
      const proof = await receiveWebhook(call, integration, rules, arrival);
      if (proof === undefined) return rules.empty_reply ? reply.send() : { status: 'success' };
      const [, place, name] = /^(\w+):(.*)$/s.exec(rules.challenge?.in ?? '') ?? [];
      if (place === 'body') return { [name]: proof };
      if (place === 'header') return reply.header(name, proof.replace(/[^\x20-\x7e]/g, '')).send();
      return reply.type('text/plain; charset=utf-8').header('x-content-type-options', 'nosniff').send(proof);
    },
  }),
];
