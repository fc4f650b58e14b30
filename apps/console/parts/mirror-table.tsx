import type { ReactNode } from 'react';
import { Link } from 'react-router';
import { useAddresses } from '../addresses';
import { toChange, useRead, type Change } from '../api/hooks';
import type { MirrorView } from '../api/types';
import { formatDuration, plural } from '../format';
import { ActionButton, AskButton } from '../ui/actions';
import { Panel } from '../ui/page';
import { Table } from '../ui/table';
import { Badge, Nothing, Time } from '../ui/values';

/** A mirror is behind for a moment after every batch. */
const WORRYING_LAG_SECONDS = 60;

function Controls({ mirror: { id, table, status } }: { mirror: MirrorView }): ReactNode {
  const send = (verb: string, report: string, body?: object): Change<unknown> =>
    toChange('POST', `/v1/mirrors/${id}/${verb}`, report, { body });
  const remove = toChange('DELETE', `/v1/mirrors/${id}`, `${table} is no longer kept.`);
  return (
    <>
      <ActionButton
        needs="POST /v1/mirrors/:id/start"
        change={status === 'paused' ? send('start', 'Started.') : send('pause', 'Paused.')}
      >
        {status === 'paused' ? 'Start' : 'Pause'}
      </ActionButton>
      <AskButton
        needs="POST /v1/mirrors/:id/start"
        label="Copy again"
        title={`Copy all of ${table} again?`}
        submit="Empty it and copy"
        tone="danger"
        change={send('start', 'It is being copied again.', { reset: true })}
      >
        <p>The table is emptied, and lacks rows until the copy is through.</p>
      </AskButton>
      <AskButton
        needs="DELETE /v1/mirrors/:id"
        label="Remove"
        title={`Stop keeping ${table}?`}
        submit="Remove the mirror"
        tone="danger"
        change={remove}
      >
        <p>The table stays as it is. No later change reaches it, and nor does the deletion of a connection.</p>
      </AskButton>
    </>
  );
}

function renderDetails({ model, integration, connection_id, database, reason, refused_rows }: MirrorView): ReactNode {
  const source = [integration, connection_id].filter(Boolean).join(' / ') || 'all connections';
  return (
    <>
      <Nothing>{`${model} of ${source}, in ${database}`}</Nothing>
      {reason && <p>{reason}</p>}
      {refused_rows > 0 && <p>{plural(refused_rows, 'row')} refused.</p>}
    </>
  );
}

function renderLag({ lag_seconds, pending_changes, synced_at }: MirrorView): ReactNode {
  if (pending_changes > 0)
    return `${formatDuration(lag_seconds * 1000)} behind, by up to ${plural(pending_changes, 'change')}`;
  return synced_at ? (
    <>
      Caught up <Time at={synced_at} />
    </>
  ) : (
    <Nothing>Not copied yet</Nothing>
  );
}

export function MirrorTable({ mirrors, controls }: { mirrors: MirrorView[]; controls?: boolean }): ReactNode {
  const to = useAddresses();
  return (
    <Table
      label="Mirrors"
      stacks
      rows={mirrors}
      rowKey={({ id }) => id}
      empty="The workers keep no mirror yet."
      columns={[
        ['Status', ({ status }) => <Badge state={status} />],
        ['Table', ({ table }) => (controls ? <strong>{table}</strong> : <Link to={to.page('mirrors')}>{table}</Link>)],
        ['Details', renderDetails, 'wide'],
        ['Lag', renderLag, 'measure'],
        !!controls && ['Controls', (mirror) => <Controls mirror={mirror} />, 'action'],
      ]}
    />
  );
}

/** Nothing at all while there is none. */
export function TroubledMirrors(): ReactNode {
  const troubled = (useRead<{ mirrors: MirrorView[] }>('/v1/mirrors').data?.mirrors ?? []).filter(
    ({ status, refused_rows, lag_seconds }) =>
      status === 'failing' || refused_rows > 0 || (status === 'behind' && lag_seconds > WORRYING_LAG_SECONDS),
  );
  return (
    troubled.length > 0 && (
      <Panel title="Mirrors that need attention">
        <MirrorTable mirrors={troubled} />
      </Panel>
    )
  );
}
