import type { ReactNode } from 'react';
import { Link } from 'react-router';
import { readOwner, useFilters, useAddresses } from '../addresses';
import { toChange, useRead } from '../api/hooks';
import { path } from '../api/request';
import type { IncomingDetail, IncomingPage, RunView } from '../api/types';
import { formatMoment } from '../format';
import { AskButton } from '../ui/actions';
import { Sheet, SheetLink } from '../ui/dialog';
import { IntegrationFilter } from '../ui/filters';
import { Facts, Loaded, Panel } from '../ui/page';
import { Table } from '../ui/table';
import { Badge, ConnectionLink, Json, Nothing } from '../ui/values';

type IncomingEvent = IncomingPage['events'][number];

/** The most that one request lists. */
const RECENT_EVENTS = 200;

function renderConnection({ provider_config_key, connection_id }: IncomingEvent): ReactNode {
  if (connection_id === null) return <Nothing>{`${provider_config_key} / no match`}</Nothing>;
  return <ConnectionLink owner={{ provider_config_key, connection_id }} />;
}

function Handlers({ handlers }: Pick<IncomingEvent, 'handlers'>): ReactNode {
  const to = useAddresses();
  if (handlers.length === 0) return <Nothing>No function subscribes to it</Nothing>;
  return handlers.map(({ name, run_id, status }, index) => (
    <div key={index} className="row">
      <Badge state={status} />
      {run_id ? <Link to={to.run(run_id)}>{name}</Link> : name}
    </div>
  ));
}

function ReplayButton({ id }: { id: string }): ReactNode {
  const replay = toChange('POST', path`/v1/webhooks/incoming/${id}/replay`, 'The webhook is being handled again.');
  return (
    <AskButton
      needs="POST /v1/webhooks/incoming/:id/replay"
      label="Handle again"
      title="Handle this webhook again?"
      submit="Handle"
      change={replay}
    >
      <p>The functions that are deployed now get the same payload, which may be older than what is stored.</p>
    </AskButton>
  );
}

/** For the webhook that this run handled. One that is not among its connection's latest must be found in the list. */
export function HandleAgain({ run }: { run: RunView }): ReactNode {
  const to = useAddresses();
  const query = { ...readOwner(run), limit: RECENT_EVENTS };
  const { data } = useRead<IncomingPage>('/v1/webhooks/incoming', { query, everyMs: false });
  const event = data?.events.find(({ handlers }) => handlers.some(({ run_id }) => run_id === run.id));
  const list = { tab: 'incoming', integration: run.provider_config_key, open: event?.id };
  return (
    data && (
      <>
        <Link className="button" to={to.page('webhooks', list)}>
          {event ? 'See its webhook' : 'Find its webhook'}
        </Link>
        {event && <ReplayButton id={event.id} />}
      </>
    )
  );
}

function EventSheet({ id }: { id: string }): ReactNode {
  return (
    <Sheet title="Incoming webhook">
      <Loaded read={useRead<IncomingDetail>(path`/v1/webhooks/incoming/${id}`)}>
        {(event) => (
          <>
            <Facts
              facts={{
                Received: formatMoment(event.received_at, 'full'),
                Type: event.type,
                Connection: renderConnection(event),
                'Handled by': <Handlers handlers={event.handlers} />,
              }}
            />
            <h3 className="subhead">Payload</h3>
            <Json name="Payload" value={event.payload} />
          </>
        )}
      </Loaded>
    </Sheet>
  );
}

export function IncomingEvents({ tabs }: { tabs: ReactNode }): ReactNode {
  const { integration, cursor, open } = useFilters('integration', 'cursor', 'open');
  const read = useRead<IncomingPage>('/v1/webhooks/incoming', { query: { provider_config_key: integration, cursor } });
  return (
    <Panel tabs={tabs} tools={<IntegrationFilter />}>
      <Loaded read={read}>
        {({ events, next_cursor }) => (
          <Table
            label="Incoming webhooks"
            stacks
            rows={events}
            rowKey={({ id }) => id}
            empty="Nothing has arrived. An integration's page has the URL to give to its provider."
            columns={[
              ['Received', (each) => <SheetLink id={each.id}>{formatMoment(each.received_at, 'second')}</SheetLink>],
              ['Type', (each) => <span className="short">{each.type ?? <Nothing />}</span>],
              ['Connection', renderConnection],
              ['Handled by', (each) => <Handlers handlers={each.handlers} />, 'wide'],
              ['Handle again', (each) => each.connection_id && <ReplayButton id={each.id} />, 'action'],
            ]}
            next={next_cursor}
          />
        )}
      </Loaded>
      {open && <EventSheet id={open} />}
    </Panel>
  );
}
