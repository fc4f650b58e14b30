import type { ReactNode } from 'react';
import { Link } from 'react-router';
import { useFilters, useAddresses } from '../addresses';
import { useRead } from '../api/hooks';
import type { ConnectionListing } from '../api/types';
import { plural } from '../format';
import { NewConnectionButton } from '../parts/connect';
import { ConnectionBadge, Tags, describeEndUser } from '../parts/connection-values';
import { Erasures } from '../parts/erasures';
import { IntegrationFilter, SearchFilter, Tabbed, type Tab } from '../ui/filters';
import { Loaded, Page, Panel } from '../ui/page';
import { NumberPager, Table, usePage } from '../ui/table';
import { Time } from '../ui/values';

function Accounts({ tabs }: { tabs: ReactNode }): ReactNode {
  const to = useAddresses();
  const { search, integration: integrationId } = useFilters('search', 'integration');
  const read = useRead<ConnectionListing>('/connections', { query: { search, integrationId, ...usePage() } });
  const none = (
    <>
      No account is connected yet. A connection needs an <Link to={to.page('integrations')}>integration</Link>.
    </>
  );
  return (
    <Page
      title="Connections"
      summary={read.data ? plural(read.data.total, search ? 'matching account' : 'account') : 'Accounts'}
      actions={<NewConnectionButton integration={integrationId} />}
    >
      <Panel
        tabs={tabs}
        tools={
          <>
            <SearchFilter name="search" label="Search by id, name or email" />
            <IntegrationFilter />
          </>
        }
      >
        <Loaded read={read}>
          {({ connections, total }) => (
            <>
              <Table
                label="Connections"
                stacks
                rows={connections}
                rowKey={({ id }) => id}
                empty={search || integrationId || total > 0 ? 'No connection matches.' : none}
                columns={[
                  ['Status', (each) => <ConnectionBadge connection={each} />],
                  [
                    'Connection',
                    (each) => (
                      <Link className="short" to={to.connection(each)} title={each.connection_id}>
                        {each.connection_id}
                      </Link>
                    ),
                  ],
                  ['Integration', (each) => each.provider_config_key],
                  ['End user', describeEndUser, 'line'],
                  [
                    'Tags',
                    (each) => (
                      <span className="short">
                        <Tags tags={each.tags} />
                      </span>
                    ),
                  ],
                  ['Created', (each) => <Time at={each.created} />, 'number'],
                ]}
              />
              <NumberPager total={total} />
            </>
          )}
        </Loaded>
      </Panel>
    </Page>
  );
}

function Erased({ tabs }: { tabs: ReactNode }): ReactNode {
  return (
    <Page title="Connections" summary="Deleting a connection erases all that Syncline has of it.">
      <Erasures tabs={tabs} />
    </Page>
  );
}

const TABS: Tab[] = [
  ['accounts', 'Accounts', 'GET /connections', Accounts],
  ['erasures', 'Erasures', 'GET /v1/erasures', Erased],
];

export function ConnectionsPage(): ReactNode {
  return <Tabbed label="Present and deleted connections" tabs={TABS} />;
}
