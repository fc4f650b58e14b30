import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { toTimestamp } from '../../../engine/control/views';
import type { FieldRule } from '../../../engine/store/privacy/field-rules';
import { invalidField } from '../errors';
import { findOwner } from '../owners';
import { route } from '../route';
import { connectionId, integrationKey, modelName, shortText, timestamp } from '../schemas';

/** A small model is rewritten by the time the rule is confirmed. */
const [REWRITE_WAIT_MS, POLL_MS] = [5000, 50];

const path = shortText
  .refine(
    (text) => text.split('.').every((part) => part !== '' && part === part.trim()),
    'it must be a name, or names with dots between them',
  )
  .refine((text) => !/^id(\.|$)/.test(text), 'the field "id" names the record, so no rule can cover it')
  .refine((text) => !/[[\]*]/.test(text), 'a path leads through each item of a list by itself, with no brackets or *');
const paths = z.array(path).max(200).default([]);

const ruleView = z.object({
  integration: z.string(),
  model: z.string(),
  connection_id: z.string().nullable(),
  drop: z.array(z.string()),
  hash: z.array(z.string()),
  rewriting: z.boolean().describe('Records that were stored before the rule may still have the fields.'),
  updated_at: timestamp,
});
export type FieldRuleView = z.output<typeof ruleView>;

function toView({ integrationKey, model, connectionId, drop, hash, rewriting, updatedAt }: FieldRule): FieldRuleView {
  return {
    integration: integrationKey,
    model,
    connection_id: connectionId,
    drop,
    hash,
    rewriting,
    updated_at: toTimestamp(updatedAt),
  };
}

export const fieldRuleRoutes = [
  route({
    method: 'GET',
    path: '/v1/field-rules',
    summary: 'List the fields that are left out or hashed',
    scope: 'admin',
    answer: z.object({ rules: z.array(ruleView) }),
    handle: async ({ store, environment }) => ({
      rules: (await store.fieldRules.list({ environmentRef: environment.ref })).map(toView),
    }),
  }),

  route({
    method: 'PUT',
    path: '/v1/field-rules',
    summary: "Replace a model's rule, and rewrite what is stored; with no fields, remove it",
    scope: 'admin',
    audit: 'field_rule.set',
    body: z.strictObject({
      integration: integrationKey,
      model: modelName,
      connection_id: connectionId.nullish(),
      drop: paths,
      hash: paths,
      expected: z
        .strictObject({ drop: paths, hash: paths })
        .optional()
        .describe(
          'The rule as it was read, with no fields if there was none. If it has changed since, the answer is 409.',
        ),
    }),
    answer: ruleView,
    async handle({
      store,
      client,
      environment,
      audit,
      stopping,
      body: { integration, model, connection_id = null, drop, hash, expected },
    }) {
      const both = drop.find((each) => hash.includes(each));
      if (both !== undefined) throw invalidField('invalid_body', 'hash', `"${both}" cannot be both dropped and hashed`);
      const { ref: integrationRef } = await client.find.integration({ environment, integration });
      const { connectionRef } = await findOwner(client, environment, {
        provider_config_key: integration,
        connection_id: connection_id ?? undefined,
      });
      Object.assign(audit, { integration, subject: model });
      await store.fieldRules.save({ integrationRef, connectionRef, model }, { drop, hash }, expected);
      client.parts.upkeep.wake('field rules');
      for (const deadline = Date.now() + REWRITE_WAIT_MS; ; await sleep(POLL_MS)) {
        const rule = (await store.fieldRules.list({ environmentRef: environment.ref })).find(
          (each) =>
            each.integrationRef === integrationRef && each.connectionRef === connectionRef && each.model === model,
        );
        if (!rule) {
          const updated_at = toTimestamp(Date.now());
          return { integration, model, connection_id, drop: [], hash: [], rewriting: false, updated_at };
        }
        if (!rule.rewriting || Date.now() > deadline || stopping.aborted) return toView(rule);
      }
    },
  }),
];
