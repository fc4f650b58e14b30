import type { ReactNode } from 'react';
import { Link } from 'react-router';
import { SCOPES, type Scope } from '../../../../engine/model/access';
import { useAddresses } from '../../addresses';
import { toChange, useRead, type Call } from '../../api/hooks';
import { path } from '../../api/request';
import { useMay } from '../../api/rights';
import type { EnvironmentView, KeyListing, KeyView, NewKeyView } from '../../api/types';
import { AskButton } from '../../ui/actions';
import { useTell } from '../../ui/dialog';
import { Checkbox, Field, SelectField } from '../../ui/fields';
import type { Values } from '../../ui/form';
import { Loaded, Panel, TabBar } from '../../ui/page';
import { Table } from '../../ui/table';
import { Copyable, Time } from '../../ui/values';
import { OwnerFields } from '../owner-fields';
import { SecretKey } from './secret-key';

const DAY_MS = 86_400_000;
const PURPOSES: Record<Scope, string> = {
  'records:read': "read customers' records",
  'syncs:read': 'see status, runs and logs',
  'syncs:write': 'run, pause and settle syncs',
  'actions:run': 'run actions',
  proxy: 'send requests to providers',
  'connections:read': 'see connections and integrations',
  'connections:write': 'create, change and delete them',
  'credentials:read': 'read their secrets',
  deploy: 'deploy functions',
  admin: 'manage keys, mirrors and settings',
};

function NewKeyButton(): ReactNode {
  const [tell, may] = [useTell(), useMay()];
  async function create(call: Call, values: Values): Promise<void> {
    const body = {
      name: values.name,
      scopes: SCOPES.filter((scope) => values[scope]),
      integration: values.integration || null,
      connection_id: values.connection_id || null,
      expires_at: values.expires_at ? new Date(Date.now() + Number(values.expires_at) * DAY_MS).toISOString() : null,
    };
    const { key } = await call<NewKeyView>('POST', '/v1/keys', { body });
    tell(
      `The key ${body.name}`,
      <>
        <p>Copy it now: it will not be shown again. It signs in to this console too.</p>
        <Copyable text={key} />
      </>,
    );
  }
  return (
    <AskButton needs="POST /v1/keys" label="New key" title="New key" submit="Create" tone="primary" change={create}>
      <Field label="Name" name="name" required hint="The audit log calls it this." />
      <fieldset name="scopes">
        <legend>Rights</legend>
        {SCOPES.filter(may).map((scope) => (
          <Checkbox key={scope} name={scope} label={`${scope}: ${PURPOSES[scope]}`} />
        ))}
      </fieldset>
      <OwnerFields />
      <SelectField label="Expires" name="expires_at">
        <option value="">Never, unless your own key does</option>
        <option value={1}>In a day</option>
        <option value={30}>In 30 days</option>
        <option value={365}>In a year</option>
      </SelectField>
    </AskButton>
  );
}

function RevokeButton({ id, name }: Pick<KeyView, 'id' | 'name'>): ReactNode {
  const revoke = toChange('DELETE', path`/v1/keys/${id}`, `Revoked ${name}.`);
  return (
    <AskButton
      needs="DELETE /v1/keys/:id"
      label="Revoke"
      title={`Revoke ${name}?`}
      submit="Revoke the key"
      tone="danger"
      change={revoke}
    >
      <p>Whatever uses it stops working within seconds, and every browser that signed in with it is signed out.</p>
    </AskButton>
  );
}

function describeRights({ scopes, integration, connection_id }: KeyView): string {
  const reach = integration ? `, only for ${[integration, connection_id].filter(Boolean).join(' / ')}` : '';
  return (scopes.length === SCOPES.length ? 'Everything' : scopes.join(', ')) + reach;
}

export function Keys({ tabs }: { tabs: ReactNode }): ReactNode {
  const to = useAddresses();
  const environment = useRead<EnvironmentView>('/v1/environment').data;
  return (
    <>
      <TabBar>{tabs}</TabBar>
      {environment && <SecretKey environment={environment} />}
      <Panel title="All keys" tools={<NewKeyButton />}>
        <Loaded read={useRead<KeyListing>('/v1/keys')}>
          {({ keys }) => (
            <Table
              label="Keys"
              stacks
              rows={keys}
              rowKey={({ id }) => id}
              empty={null}
              columns={[
                [
                  'Name',
                  ({ id, name }) => (
                    <Link className="short" to={to.page('settings', { tab: 'audit', key: id })}>
                      {name}
                    </Link>
                  ),
                ],
                ['May', describeRights, 'wide'],
                ['Last used', (key) => <Time at={key.last_used_at} never="Never" />, 'number'],
                ['Expires', (key) => <Time at={key.expires_at} never="Never" />, 'number'],
                ['Revoke', ({ id, name, kind }) => kind !== 'secret' && <RevokeButton id={id} name={name} />, 'action'],
              ]}
            />
          )}
        </Loaded>
      </Panel>
    </>
  );
}
