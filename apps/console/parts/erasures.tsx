import type { ReactNode } from 'react';
import { useFilters } from '../addresses';
import { useRead } from '../api/hooks';
import type { ErasureListing } from '../api/types';
import { formatMoment } from '../format';
import { Sheet, SheetLink, useOpened } from '../ui/dialog';
import { SearchFilter } from '../ui/filters';
import { Facts, Loaded, Panel } from '../ui/page';
import { Table } from '../ui/table';
import { Badge, Time } from '../ui/values';

type Erasure = ErasureListing['erasures'][number];

const PAGE_ERASURES = 50;

function ErasureSheet({ erasure }: { erasure: Erasure }): ReactNode {
  const { connection_id, provider_config_key, status, requested_at, finished_at, remains } = erasure;
  return (
    <Sheet title={`Erasure of ${connection_id}`}>
      <Facts
        facts={{
          Status: <Badge state={status} />,
          Integration: provider_config_key,
          Deleted: formatMoment(requested_at, 'full'),
          Erased: finished_at && formatMoment(finished_at, 'full'),
          'What remains': remains.length > 0 && (
            <ul className="bullets">
              {remains.map(({ description }, index) => (
                <li key={index}>{description}</li>
              ))}
            </ul>
          ),
        }}
      />
    </Sheet>
  );
}

export function Erasures({ tabs }: { tabs: ReactNode }): ReactNode {
  const { connection, cursor } = useFilters('connection', 'cursor');
  const read = useRead<ErasureListing>('/v1/erasures', {
    query: { connection_id: connection, cursor, limit: PAGE_ERASURES },
    isLive: ({ erasures }) => erasures.some(({ status }) => status === 'running'),
  });
  const [opened] = useOpened(read.data?.erasures, ({ id }) => String(id));
  return (
    <Panel tabs={tabs} tools={<SearchFilter name="connection" label="Find by connection id" />}>
      <Loaded read={read}>
        {({ erasures, next_cursor }) => (
          <Table
            label="Erasures"
            stacks
            rows={erasures}
            rowKey={({ id }) => id}
            empty={connection ? 'No connection with this id has been deleted.' : 'No connection has been deleted.'}
            columns={[
              ['Status', ({ status }) => <Badge state={status} />],
              [
                'Connection',
                ({ id, connection_id }) => (
                  <SheetLink id={String(id)}>
                    <span className="short">{connection_id}</span>
                  </SheetLink>
                ),
              ],
              ['Integration', (each) => each.provider_config_key, 'line'],
              ['Deleted', (each) => <Time at={each.requested_at} />, 'measure'],
            ]}
            next={next_cursor}
          />
        )}
      </Loaded>
      {opened && <ErasureSheet erasure={opened} />}
    </Panel>
  );
}
