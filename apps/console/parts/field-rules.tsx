import type { ReactNode } from 'react';
import { useRead, type Call } from '../api/hooks';
import type { FieldRuleView } from '../api/types';
import { AskButton } from '../ui/actions';
import { Field, TextField } from '../ui/fields';
import type { Values } from '../ui/form';
import { Loaded, Panel } from '../ui/page';
import { Table } from '../ui/table';
import { Badge, Nothing } from '../ui/values';

type Rule = Omit<FieldRuleView, 'rewriting' | 'updated_at'>;
type Listing = { rules: FieldRuleView[] };

const readLines = (text: string): string[] =>
  text
    .split('\n')
    .map((line) => line.trim())
    .filter(Boolean);
const identify = ({ integration, model, connection_id }: Rule): string =>
  JSON.stringify([integration, model, connection_id]);

/** Refused if the rule is no longer as it was shown, since a field that another has added would be stored again. */
function replace(call: Call, shown: FieldRuleView | undefined, rule: Rule): Promise<FieldRuleView> {
  const { drop = [], hash = [] } = shown ?? {};
  return call('PUT', '/v1/field-rules', { body: { ...rule, expected: { drop, hash } } });
}

function EditButton({ integration, rule }: { integration: string; rule?: FieldRuleView }): ReactNode {
  async function save(call: Call, values: Values): Promise<string> {
    const { model, connection_id } = rule ?? values;
    const [drop, hash] = [readLines(values.drop), readLines(values.hash)];
    if (drop.length + hash.length === 0) throw new Error('Name at least one field.');
    const { rewriting } = await replace(call, rule, {
      integration,
      model,
      connection_id: connection_id || null,
      drop,
      hash,
    });
    return `The rule is in force, and the stored records ${rewriting ? 'are being' : 'have been'} rewritten.`;
  }
  const hint = 'One to a line, such as address.street.';
  return (
    <AskButton
      needs="PUT /v1/field-rules"
      edits
      label={rule ? 'Edit' : 'Add a rule'}
      title={rule ? `The rule for ${rule.model}` : 'New field rule'}
      submit="Save and rewrite"
      change={save}
    >
      {!rule && (
        <>
          <Field label="Model" name="model" required />
          <Field label="Connection id (optional)" name="connection_id" placeholder="All" />
        </>
      )}
      <TextField label="Fields to leave out" name="drop" rows={3} hint={hint} defaultValue={rule?.drop.join('\n')} />
      <TextField label="Fields to hash" name="hash" rows={3} hint={hint} defaultValue={rule?.hash.join('\n')} />
      <p>The records that are stored lose these values for good, and your application sees them as updated.</p>
    </AskButton>
  );
}

function RemoveButton({ rule }: { rule: FieldRuleView }): ReactNode {
  const { integration, model, connection_id } = rule;
  const remove = (call: Call): Promise<string> =>
    replace(call, rule, { integration, model, connection_id, drop: [], hash: [] }).then(() => 'The rule is removed.');
  return (
    <AskButton
      needs="PUT /v1/field-rules"
      label="Remove"
      title={`Remove the rule for ${model}?`}
      submit="Remove the rule"
      tone="danger"
      change={remove}
    >
      <p>
        From its next save on, a record is stored with {[...rule.drop, ...rule.hash].join(', ')} as the provider gives
        them.
      </p>
    </AskButton>
  );
}

function describeFields({ drop, hash }: FieldRuleView): string {
  return [drop.length > 0 && `Leaves out ${drop.join(', ')}.`, hash.length > 0 && `Hashes ${hash.join(', ')}.`]
    .filter(Boolean)
    .join(' ');
}

export function FieldRules({ integration }: { integration: string }): ReactNode {
  const read = useRead<Listing>('/v1/field-rules', {
    isLive: ({ rules }) => rules.some(({ rewriting }) => rewriting),
  });
  return (
    read.isEnabled && (
      <Panel title="Field rules" tools={<EditButton integration={integration} />}>
        <Loaded read={read}>
          {({ rules }) => (
            <Table<FieldRuleView>
              label="Field rules"
              stacks
              rows={rules.filter((rule) => rule.integration === integration)}
              rowKey={identify}
              empty="Every field is stored as the provider gives it."
              columns={[
                [
                  'Model',
                  ({ model, rewriting }) => (
                    <>
                      <strong>{model}</strong> {rewriting && <Badge state="rewriting" />}
                    </>
                  ),
                ],
                ['Connection', ({ connection_id }) => connection_id ?? <Nothing>All</Nothing>],
                ['Fields', describeFields, 'wide'],
                [
                  'Change',
                  (rule) => (
                    <>
                      <EditButton integration={integration} rule={rule} />
                      <RemoveButton rule={rule} />
                    </>
                  ),
                  'action',
                ],
              ]}
            />
          )}
        </Loaded>
      </Panel>
    )
  );
}
