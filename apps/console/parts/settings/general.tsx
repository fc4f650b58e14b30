import type { ReactNode } from 'react';
import { toChange, useRead, type Call } from '../../api/hooks';
import type { AlertsView, EnvironmentView } from '../../api/types';
import { saveSettings } from './save';
import { Variables } from './variables';
import { ActionButton, AskButton } from '../../ui/actions';
import type { Values } from '../../ui/form';
import { Checkbox, Field, TextField } from '../../ui/fields';
import { Facts, Loaded, Notice, Panel, TabBar } from '../../ui/page';
import { Nothing, Time } from '../../ui/values';
import { plural } from '../../format';

function WebhookSettings({ environment }: { environment: EnvironmentView }): ReactNode {
  const { webhook_url: url, secondary_webhook_url: second, webhook_signing_key: key } = environment;
  async function save(call: Call, values: Values): Promise<string> {
    await saveSettings(call, environment, {
      webhook_url: values.webhook_url || null,
      secondary_webhook_url: values.secondary_webhook_url || null,
      webhook_signing_key: values.webhook_signing_key || null,
      webhook_on_empty_sync: !!values.empty,
      webhook_on_erasure: !!values.erasure,
    });
    return 'The webhook settings are saved.';
  }
  const edit = (
    <AskButton needs="PATCH /v1/environment" edits label="Edit" title="Outgoing webhooks" submit="Save" change={save}>
      <Field label="URL" name="webhook_url" type="url" defaultValue={url ?? ''} />
      <Field label="Second URL" name="secondary_webhook_url" type="url" defaultValue={second ?? ''} />
      <Field
        label="Signing key"
        name="webhook_signing_key"
        type="password"
        autoComplete="new-password"
        defaultValue={key ?? ''}
        hint="Without one, webhooks are signed with the secret key."
      />
      <Checkbox
        label="Also announce a run that changed nothing"
        name="empty"
        defaultChecked={environment.webhook_on_empty_sync}
      />
      <Checkbox
        label="Also announce that a deleted connection has been erased"
        name="erasure"
        defaultChecked={environment.webhook_on_erasure}
      />
    </AskButton>
  );
  return (
    <Panel title="Outgoing webhooks" tools={edit}>
      <Facts
        facts={{
          URL: url ?? <Nothing>None</Nothing>,
          'Second URL': second,
          'Signed with': key === null ? 'The secret key' : 'A signing key of their own',
          Announces: environment.webhook_on_empty_sync ? 'Every run' : 'Runs that changed something or failed',
          Erasures: environment.webhook_on_erasure && 'Announced too',
        }}
      />
    </Panel>
  );
}

const TROUBLES = { credentials: 'without credentials', failing: 'failing', held: 'holding deletions', late: 'late' };

function Alerts({ environment }: { environment: EnvironmentView }): ReactNode {
  const alerts = useRead<AlertsView>('/v1/alerts').data;
  const { alert_webhook_url: url } = environment;
  async function save(call: Call, values: Values): Promise<string> {
    await saveSettings(call, environment, { alert_webhook_url: values.alert_webhook_url || null });
    return values.alert_webhook_url ? 'The address for alerts is saved.' : 'Alerts are off.';
  }
  const test = toChange('POST', '/v1/alerts/test', 'The test message was taken.');
  const incidents = alerts?.incidents.map(({ syncs, provider_config_key: key, trouble, began_at }, index) => (
    <p key={index}>
      {plural(syncs, 'sync')} {key && `of ${key}`} {TROUBLES[trouble]}, first <Time at={began_at} />
    </p>
  ));
  const tools = (
    <>
      {url && (
        <ActionButton needs="POST /v1/alerts/test" change={test}>
          Send a test
        </ActionButton>
      )}
      <AskButton needs="PATCH /v1/environment" edits label="Edit" title="Alerts" submit="Save" change={save}>
        <Field
          label="Incoming webhook"
          name="alert_webhook_url"
          type="url"
          defaultValue={url ?? ''}
          hint="Of Slack, or of a chat that takes the same messages. Leave it empty for no alerts."
        />
      </AskButton>
    </>
  );
  return (
    <Panel title="Alerts" tools={tools}>
      {alerts?.error && (
        <Notice tone="bad" title="The last message was not taken">
          {alerts.error}
        </Notice>
      )}
      <Facts
        facts={{
          'Sent to': url ? (
            new URL(url).host
          ) : (
            <Nothing>Nowhere. A chat can hear when syncs fail, go late or are held, and when they recover.</Nothing>
          ),
          'Open incidents': url && incidents && (incidents.length > 0 ? incidents : <Nothing>None</Nothing>),
        }}
      />
    </Panel>
  );
}

function ConnectOrigins({ environment }: { environment: EnvironmentView }): ReactNode {
  const { connect_origins: origins } = environment;
  async function save(call: Call, values: Values): Promise<string> {
    await saveSettings(call, environment, { connect_origins: values.connect_origins.split(/[\s,]+/).filter(Boolean) });
    return 'The origins are saved.';
  }
  const edit = (
    <AskButton needs="PATCH /v1/environment" edits label="Edit" title="The connect page" submit="Save" change={save}>
      <TextField
        label="Origins"
        name="connect_origins"
        rows={4}
        defaultValue={origins.join('\n')}
        hint="Those of your application, such as https://app.example.com, one to a line."
      />
    </AskButton>
  );
  return (
    <Panel title="The connect page" tools={edit}>
      <Facts facts={{ 'May be framed by': origins.join(', ') || <Nothing>No origin</Nothing> }} />
    </Panel>
  );
}

export function General({ tabs }: { tabs: ReactNode }): ReactNode {
  return (
    <>
      <TabBar>{tabs}</TabBar>
      <Loaded read={useRead<EnvironmentView>('/v1/environment')}>
        {(environment) => (
          <div className="stack narrow">
            <WebhookSettings environment={environment} />
            <Alerts environment={environment} />
            <ConnectOrigins environment={environment} />
            <Variables variables={environment.variables} />
          </div>
        )}
      </Loaded>
    </>
  );
}
