import type { ReactNode } from 'react';
import { Link, useNavigate } from 'react-router';
import { toConnectionQuery, readOwner, useAddresses, useOwner } from '../addresses';
import { useRead, type Call } from '../api/hooks';
import { path, type Owner } from '../api/request';
import type { ConnectionListing, ConnectionSummary, HealthPageView, ModelsAnswer } from '../api/types';
import { formatMoment } from '../format';
import { ReconnectButton } from '../parts/connect';
import { ConnectionBadge, Tags, describeEndUser } from '../parts/connection-values';
import { HealthTable } from '../parts/health-table';
import { ModelLinks } from '../parts/model-links';
import { UnpairedPipelines } from '../parts/pipelines/unpaired';
import { RunTable } from '../parts/run-table';
import { WhatStops } from '../parts/what-stops';
import { ActionButton, AskButton, DialogButton } from '../ui/actions';
import { Form, requireJson, type Values } from '../ui/form';
import { TextField } from '../ui/fields';
import { Empty, Facts, Loaded, Notice, Page, Panel } from '../ui/page';
import { NumberPager, usePage } from '../ui/table';
import { Json } from '../ui/values';

function Metadata({ connection }: { connection: ConnectionSummary }): ReactNode {
  async function save(call: Call, values: Values): Promise<string> {
    const rest = JSON.stringify({ ...readOwner(connection), expected: connection.metadata });
    const body = `${rest.slice(0, -1)},"metadata":${requireJson('Metadata', values.metadata)}}`;
    await call('POST', '/connections/metadata', { body });
    return 'The metadata is saved.';
  }
  const edit = (
    <AskButton needs="POST /connections/metadata" edits label="Edit" title="Edit metadata" submit="Save" change={save}>
      <TextField
        label="Metadata"
        name="metadata"
        rows={14}
        hint="A JSON object. It replaces what is there, and functions read it with getMetadata."
        defaultValue={JSON.stringify(connection.metadata ?? {}, null, 2)}
      />
    </AskButton>
  );
  return (
    <Panel title="Metadata" tools={edit}>
      {connection.metadata ? <Json name="Metadata" value={connection.metadata} /> : <Empty>No metadata is set.</Empty>}
    </Panel>
  );
}

function DeleteButton({ owner }: { owner: Owner }): ReactNode {
  const to = useAddresses();
  const navigate = useNavigate();
  async function remove(call: Call): Promise<string> {
    const { connection_id: id, ...query } = owner;
    await call('DELETE', path`/connections/${id}`, { query });
    // At once, or this page would ask for the connection again.
    await navigate(to.page('connections', { tab: 'erasures' }), { flushSync: true });
    return `Deleted ${id}.`;
  }
  return (
    <DialogButton needs="DELETE /connections/:id" label="Delete" title="Delete this connection?" tone="danger">
      {(close) => (
        <WhatStops owner={owner}>
          {(list) => (
            <Form submit="Delete the connection" tone="danger" change={remove} onClose={close}>
              <p>
                <strong>{owner.connection_id}</strong> goes for good, with its credentials, schedules, runs and records.
              </p>
              {list}
            </Form>
          )}
        </WhatStops>
      )}
    </DialogButton>
  );
}

function Details({ connection }: { connection: ConnectionSummary }): ReactNode {
  const owner = readOwner(connection);
  const syncs = useRead<HealthPageView>('/v1/overview/syncs', { query: { ...owner, ...usePage() } });
  const models = useRead<ModelsAnswer>('/v1/models', { connection: owner }).data?.models;
  const refusal = connection.errors.find(({ type }) => type === 'auth');
  const unreachable = connection.errors.find(({ type }) => type === 'connector');
  async function tryAgain(call: Call): Promise<string> {
    const { error } = await call<{ error: string | null }>('POST', '/v1/schemas/refresh', { body: owner });
    if (error) throw new Error(`It still fails: ${error}`);
    return 'The connector can read the system.';
  }
  return (
    <>
      {refusal && (
        <Notice tone="bad" title="The provider has refused these credentials">
          <p>{refusal.message}</p>
          <p>Its syncs are paused. Once it is reconnected they go on from their checkpoints.</p>
        </Notice>
      )}
      {unreachable && (
        <Notice tone="bad" title="Its connector cannot read the system">
          <p>{unreachable.message}</p>
          <div>
            <ActionButton needs="POST /v1/schemas/refresh" change={tryAgain}>
              Try again
            </ActionButton>
          </div>
        </Notice>
      )}
      <UnpairedPipelines owner={owner} />
      <Panel title="Syncs">
        <Loaded read={syncs}>
          {({ syncs, total }) => (
            <>
              <HealthTable ofOneConnection syncs={syncs} empty="No sync is deployed for this integration." />
              <NumberPager total={total} />
            </>
          )}
        </Loaded>
      </Panel>
      <div className="columns">
        <Panel title="Details">
          <Facts
            facts={{
              Provider: connection.provider,
              'End user': describeEndUser(connection),
              Tags: Object.keys(connection.tags).length > 0 && <Tags tags={connection.tags} />,
              Created: formatMoment(connection.created, 'full'),
              Models: models && <ModelLinks owner={owner} models={models} />,
            }}
          />
        </Panel>
        <Metadata connection={connection} />
      </div>
      <RunTable title="Runs" query={{ ...owner }} />
    </>
  );
}

export function ConnectionPage(): ReactNode {
  const to = useAddresses();
  const owner = useOwner();
  // The listing, unlike the connection's own route, neither hands out credentials nor refreshes them.
  const read = useRead<ConnectionListing>('/connections', { query: toConnectionQuery(owner) });
  const [connection] = read.data?.connections ?? [];
  const erasures = to.page('connections', { tab: 'erasures', connection: owner.connection_id });
  return (
    <Page
      title={owner.connection_id}
      trail={[[owner.provider_config_key, to.integration(owner.provider_config_key)]]}
      badge={connection && <ConnectionBadge connection={connection} />}
      actions={
        connection && (
          <>
            <ReconnectButton owner={owner} />
            <DeleteButton owner={owner} />
          </>
        )
      }
    >
      <Loaded read={read}>
        {() =>
          connection ? (
            <Details connection={connection} />
          ) : (
            <Empty>
              There is no such connection. If it was deleted, it is among the <Link to={erasures}>erasures</Link>.
            </Empty>
          )
        }
      </Loaded>
    </Page>
  );
}
