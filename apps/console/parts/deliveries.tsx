import type { ReactNode } from 'react';
import { Link } from 'react-router';
import { useFilters, useAddresses } from '../addresses';
import { toChange, useRead, type Call } from '../api/hooks';
import { path } from '../api/request';
import type { DeliveryDetail, DeliveryPage } from '../api/types';
import { formatDuration, formatMoment, plural } from '../format';
import { AskButton } from '../ui/actions';
import { Sheet, SheetLink } from '../ui/dialog';
import { SelectFilter } from '../ui/filters';
import { Facts, Loaded, Panel } from '../ui/page';
import { Table } from '../ui/table';
import { Badge, ConnectionLink, Json, Nothing, Time } from '../ui/values';

type Delivery = DeliveryPage['deliveries'][number];

const STATUSES: [string, string][] = [
  ['', 'Any status'],
  ['pending', 'Pending'],
  ['delivered', 'Delivered'],
  ['failed', 'Failed'],
];

function renderAnswer(attempt: Delivery['attempts'][number] | undefined): ReactNode {
  return attempt?.status ? `HTTP ${attempt.status}` : (attempt?.error ?? <Nothing />);
}

function renderConnection({ provider_config_key, connection_id }: Delivery): ReactNode {
  if (provider_config_key === null || connection_id === null) return <Nothing />;
  return <ConnectionLink owner={{ provider_config_key, connection_id }} />;
}

function ResendButton({ id }: { id: string }): ReactNode {
  const resend = toChange('POST', path`/v1/webhooks/deliveries/${id}/resend`, 'The webhook is being sent again.');
  return (
    <AskButton
      needs="POST /v1/webhooks/deliveries/:id/resend"
      label="Send again"
      title="Send this webhook again?"
      submit="Send"
      change={resend}
    >
      <p>The same body goes to the URL as it is set now.</p>
    </AskButton>
  );
}

function DeliverySheet({ id }: { id: string }): ReactNode {
  return (
    <Sheet title="Outgoing webhook">
      <Loaded read={useRead<DeliveryDetail>(path`/v1/webhooks/deliveries/${id}`)}>
        {(delivery) => (
          <>
            <Facts
              facts={{
                Status: <Badge state={delivery.status} />,
                URL: <code>{delivery.url}</code>,
                Connection: renderConnection(delivery),
                'Next attempt': delivery.next_attempt_at && <Time at={delivery.next_attempt_at} />,
              }}
            />
            <h3 className="subhead">Attempts</h3>
            <Table
              label="Attempts"
              rows={delivery.attempts}
              rowKey={({ at }) => at}
              empty="It has not been tried yet."
              columns={[
                ['Time', ({ at }) => formatMoment(at, 'second')],
                ['Answer', renderAnswer, 'wide'],
                ['Took', (attempt) => formatDuration(attempt.duration_ms), 'number'],
              ]}
            />
            <h3 className="subhead">Body</h3>
            <Json name="Body" value={delivery.body} />
          </>
        )}
      </Loaded>
    </Sheet>
  );
}

export function Deliveries({ tabs }: { tabs: ReactNode }): ReactNode {
  const to = useAddresses();
  const { status, cursor, open } = useFilters('status', 'cursor', 'open');
  const read = useRead<DeliveryPage>('/v1/webhooks/deliveries', { query: { status, cursor } });
  async function resendFailed(call: Call): Promise<string> {
    const { count } = await call<{ count: number }>('POST', '/v1/webhooks/deliveries/resend-failed');
    return `Sending ${plural(count, 'webhook')} again.`;
  }
  const none = (
    <>
      Nothing has been sent. Webhooks go to the URL in <Link to={to.page('settings')}>Settings</Link>.
    </>
  );
  return (
    <Panel
      tabs={tabs}
      tools={
        <>
          {read.data?.deliveries.some((each) => each.status === 'failed') && (
            <AskButton
              needs="POST /v1/webhooks/deliveries/resend-failed"
              label="Resend all failed"
              title="Send every failed webhook again?"
              submit="Send"
              change={resendFailed}
            />
          )}
          <SelectFilter name="status" label="Status" options={STATUSES} />
        </>
      }
    >
      <Loaded read={read}>
        {({ deliveries, next_cursor }) => (
          <Table
            label="Outgoing webhooks"
            stacks
            rows={deliveries}
            rowKey={({ id }) => id}
            empty={status ? 'No webhook has this status.' : none}
            columns={[
              ['Status', (each) => <Badge state={each.status} />],
              ['Created', (each) => <SheetLink id={each.id}>{formatMoment(each.created_at, 'second')}</SheetLink>],
              ['Type', (each) => each.type],
              ['Connection', renderConnection],
              ['Last answer', (each) => renderAnswer(each.attempts.at(-1)), 'line'],
              ['Attempts', (each) => each.attempts.length, 'number'],
              ['Send again', (each) => <ResendButton id={each.id} />, 'action'],
            ]}
            next={next_cursor}
          />
        )}
      </Loaded>
      {open && <DeliverySheet id={open} />}
    </Panel>
  );
}
