import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { within } from '../../../engine/support/concurrency';
import { SynclineError } from '../../../engine/model/errors';
import type { Outcome, RunFailure } from '../../../engine/model/writes';
import { respellErrors, invalidField } from '../errors';
import { findRun } from '../owners';
import { JsonText, route } from '../route';
import { connectionHeaders, flag, name, shortText, waitMs, wholeNumber } from '../schemas';

const MAX_RETRIES = 5;
/** Beyond the action's own time limit: for a worker to take it, and to report. */
const WAIT_MARGIN_MS = 30_000;

const FAILURE_STATUSES: Partial<Record<RunFailure['kind'], number>> = {
  script_http_error: 424,
  invalid_input: 400,
  cancelled: 409,
};

function readPayload({ kind, payload, upstream, name = 'Error', message }: RunFailure): unknown {
  if (kind === 'script_http_error' && upstream) return upstream.body;
  if (kind !== 'action_script_runtime_error') return { name, message };
  return typeof payload === 'object' && payload !== null ? payload : payload == null ? {} : { message: payload };
}

function sendOutcome(reply: FastifyReply, outcome: Outcome): unknown {
  if (outcome.ok) return new JsonText(outcome.output ?? 'null');
  const { kind, message, place, upstream } = outcome.failure;
  const payload = readPayload(outcome.failure);
  void reply.code(FAILURE_STATUSES[kind] ?? 500);
  return {
    error: { code: kind, message, place, payload, upstream },
    // Where older clients look for an ActionError.
    ...(kind === 'action_script_runtime_error' && { error_type: 'action_script_failure', payload }),
  };
}

export const actionRoutes = [
  route({
    method: 'POST',
    path: '/action/trigger',
    summary: 'Run an action and answer with its output, or with X-Async answer 202 at once',
    scope: 'actions:run',
    bound: 'connection',
    audit: 'action.run',
    headers: connectionHeaders.extend({
      'x-async': flag.default(false),
      'x-max-retries': wholeNumber(0, MAX_RETRIES).default(0).describe('With X-Async: how often to run it again.'),
      'idempotency-key': shortText.min(1).optional().describe('A repeat with the same key gets the first result.'),
    }),
    body: z.strictObject({ action_name: name, input: z.unknown().optional() }),
    async handle({ settings, store, client, stopping, environment, headers, body, reply }) {
      const { 'provider-config-key': integration, 'connection-id': connectionId, 'x-max-retries': retries } = headers;
      if (retries > 0 && !headers['x-async'])
        throw invalidField('invalid_headers', 'x-max-retries', 'it needs X-Async');
      const connection = await respellErrors(
        { unknown_connection: [400], unknown_provider_config: [400, 'unknown_provider'] },
        client.find.connection({ environment, integration, connectionId }),
      );
      const started = client.actions.trigger(connection, body.action_name, {
        input: JSON.stringify(body.input ?? null),
        idempotencyKey: headers['idempotency-key'],
        async: headers['x-async'] ? { retries } : undefined,
      });
      const { id, functionRef } = await respellErrors({ unknown_action: [404, 'not_found'] }, started);
      const statusUrl = `/action/${id}`;
      void reply.header('syncline-run-id', id);
      if (headers['x-async']) return reply.code(202).header('location', statusUrl).send({ id, statusUrl });

      const { timeoutMs = settings.actionTimeoutMs } = await store.functions.getManifest(functionRef);
      const { outcome } = await within(timeoutMs + WAIT_MARGIN_MS, stopping, (signal) =>
        client.actions.wait(id, signal),
      );
      if (outcome) return sendOutcome(reply, outcome);
      throw new SynclineError(
        'action_pending',
        `The action has not ended yet; its result will be at ${statusUrl}.`,
        'timeout',
      );
    },
  }),

  route({
    method: 'GET',
    path: '/action/:id',
    summary: "An action's output or failure, and 404 until it has ended",
    scope: 'actions:run',
    bound: 'connection',
    params: z.object({ id: shortText }),
    query: z.object({
      wait_ms: waitMs.describe(
        'Wait up to this long for its end. If it goes on, the code of the 404 is action_pending.',
      ),
    }),
    async handle({ store, client, stopping, environment, params, query, reply }) {
      const { run } = await findRun({ store }, environment, params.id);
      if (run.kind !== 'action')
        throw new SynclineError('not_found', `The run ${run.id} is not an action.`, 'not_found');
      const { outcome } = await (query.wait_ms === 0
        ? client.actions.get(run.id)
        : within(query.wait_ms, stopping, (signal) => client.actions.wait(run.id, signal)));
      if (outcome) return sendOutcome(reply, outcome);
      const code = query.wait_ms === 0 ? 'not_found' : 'action_pending';
      throw new SynclineError(code, `The action ${run.id} has not ended yet.`, 'not_found');
    },
  }),
];
