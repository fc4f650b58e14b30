/** An account is connected with credentials that are typed here, or on the hosted page that end users get. */
import { useState, type ReactNode } from 'react';
import { useIntegrationKeys, type Call } from '../api/hooks';
import { path, type Owner } from '../api/request';
import type { ConnectSession, ConnectionListing, ProviderForm } from '../api/types';
import { ActionButton, DialogButton, ReadFirst } from '../ui/actions';
import { useTell } from '../ui/dialog';
import { Field, SelectField } from '../ui/fields';
import { Form, type Values } from '../ui/form';
import { Copyable, Time } from '../ui/values';
import { Connected } from './connected';
import { ProviderFields } from './provider-fields';
import { readCredentials, readGroup } from './provider-values';
import { toConnectionQuery } from '../addresses';

function SessionLink({ session: { data } }: { session: ConnectSession }): ReactNode {
  return (
    <>
      <p>
        Open this link, or send it to the account's owner. It expires <Time at={data.expires_at} />.
      </p>
      <Copyable text={data.connect_link} />
      <a className="button solid primary" href={data.connect_link} target="_blank" rel="noreferrer">
        Open the link
      </a>
    </>
  );
}

function AccountFields({ form }: { form: ProviderForm }): ReactNode {
  const [way, setWay] = useState(form.browser ? 'link' : 'here');
  // On the hosted page, the owner is asked for what is left out here.
  const config = form.connection_config.map((field) => ({ ...field, optional: field.optional || way === 'link' }));
  return (
    <>
      <input type="hidden" name="type" value={form.auth_mode} />
      <SelectField label="Credentials" name="way" value={way} onChange={(event) => setWay(event.target.value)}>
        <option value="here">{form.credentials.length > 0 ? 'I have them' : 'None are needed'}</option>
        <option value="link">The account's owner gives them, by a link</option>
      </SelectField>
      <ProviderFields group="connection_config" fields={config} />
      {config.map(
        ({ name, inherited, default_value }) =>
          inherited && <input key={name} type="hidden" name={`inherited.${name}`} value={default_value ?? ''} />,
      )}
      {way === 'here' && <ProviderFields group="credentials" fields={form.credentials} />}
    </>
  );
}

interface Preset {
  integration?: string;
  connectionId?: string;
}

function NewConnectionForm({ keys, onClose, ...preset }: Preset & { keys: string[]; onClose(): void }): ReactNode {
  const [key, setKey] = useState(preset.integration || keys[0]);
  const tell = useTell();

  async function connect(call: Call, values: Values): Promise<void> {
    const { connection_id, way, 'end_user.id': user, 'end_user.email': email } = values;
    if (!way) throw new Error("The integration's fields have not been read yet.");
    const owner = { provider_config_key: key, connection_id };
    const end_user =
      user || email || way === 'link' ? { id: user || connection_id, email: email || undefined } : undefined;
    // A copy of the integration's value would no longer follow it.
    const connection_config = Object.fromEntries(
      Object.entries(readGroup(values, 'connection_config')).filter(
        ([name, value]) => value !== values[`inherited.${name}`],
      ),
    );
    // A link would otherwise fail only once someone has authorized it.
    const query = toConnectionQuery(owner);
    if ((await call<ConnectionListing>('GET', '/connections', { query })).total > 0) {
      throw new Error(`${key} has a connection ${connection_id} already. Choose another id, or reconnect that one.`);
    }
    if (way === 'here') {
      const credentials = readCredentials(values);
      await call('POST', '/connections', {
        body: { ...owner, end_user, connection_config, credentials, expected: null },
      });
      return tell('The new connection', <Connected owner={owner} />);
    }
    const integrations_config_defaults = { [key]: { connection_config } };
    const body = { allowed_integrations: [key], connection_id, end_user, integrations_config_defaults };
    const session = await call<ConnectSession>('POST', '/connect/sessions', { body });
    tell(
      'Authorize the account',
      <Connected owner={owner}>
        <SessionLink session={session} />
      </Connected>,
    );
  }

  return (
    <Form submit="Continue" change={connect} onClose={onClose}>
      <SelectField
        label="Integration"
        name="provider_config_key"
        value={key}
        onChange={(event) => setKey(event.target.value)}
      >
        {keys.map((each) => (
          <option key={each}>{each}</option>
        ))}
      </SelectField>
      <Field
        label="Connection id"
        name="connection_id"
        required
        defaultValue={preset.connectionId}
        hint="What your application calls this account. A pipeline pairs the connections that have the same id."
      />
      <ReadFirst<ProviderForm> key={key} path={path`/v1/integrations/${key}/form`}>
        {(form) => <AccountFields form={form} />}
      </ReadFirst>
      <Field label="End user's id (optional)" name="end_user.id" />
      <Field label="Email (optional)" name="end_user.email" type="email" />
    </Form>
  );
}

export function NewConnectionButton({ label, ...preset }: Preset & { label?: string }): ReactNode {
  const keys = useIntegrationKeys();
  if (preset.integration ? !keys.includes(preset.integration) : keys.length === 0) return null;
  return (
    <DialogButton
      needs="POST /connections"
      label={label ?? 'New connection'}
      title="New connection"
      tone={label ? undefined : 'primary'}
    >
      {(close) => <NewConnectionForm {...preset} keys={keys} onClose={close} />}
    </DialogButton>
  );
}

export function ReconnectButton({ owner }: { owner: Owner }): ReactNode {
  const tell = useTell();
  async function start(call: Call): Promise<void> {
    const body = { integration_id: owner.provider_config_key, connection_id: owner.connection_id };
    const session = await call<ConnectSession>('POST', '/connect/sessions/reconnect', { body });
    tell('Authorize the account', <SessionLink session={session} />);
  }
  return (
    <ActionButton needs="POST /connect/sessions/reconnect" change={start}>
      Reconnect
    </ActionButton>
  );
}
