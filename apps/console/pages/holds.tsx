import type { ReactNode } from 'react';
import { Link } from 'react-router';
import { useFilters, readOwner, useAddresses } from '../addresses';
import { useRead } from '../api/hooks';
import type { HealthPageView, HoldListing, SyncHealthView } from '../api/types';
import { fullName } from '../format';
import { identifySync } from '../parts/health-table';
import { HOLDS_REFRESH_MS, HoldPanel } from '../parts/hold';
import { TroubledPipelines, useTroubledPipelines } from '../parts/pipelines/troubled';
import { Empty, Loaded, Page, Panel } from '../ui/page';
import { NumberPager, usePage } from '../ui/table';

const PAGE_SYNCS = 10;

function HoldsOf({ sync }: { sync: SyncHealthView }): ReactNode {
  const read = useRead<HoldListing>('/v1/deletes', {
    query: { ...readOwner(sync) },
    everyMs: HOLDS_REFRESH_MS,
    revision: sync.last_success_at,
  });
  return (
    <Loaded read={read}>
      {({ holds }) =>
        holds.filter((hold) => fullName(hold) === fullName(sync)).map((hold) => <HoldPanel key={hold.id} hold={hold} />)
      }
    </Loaded>
  );
}

export function HoldsPage(): ReactNode {
  const to = useAddresses();
  const { integration, connection } = useFilters('integration', 'connection');
  const read = useRead<HealthPageView>('/v1/overview/syncs', {
    query: { health: 'held', provider_config_key: integration, connection_id: connection, ...usePage(PAGE_SYNCS) },
  });
  const pipelines = useTroubledPipelines({ held: 'true' });
  return (
    <Page
      title="Held deletions"
      summary="A scan that would delete suspiciously much, or that may have missed records, deletes nothing until you decide."
      actions={
        connection && (
          <Link className="button" to={to.page('holds')}>
            Show all connections
          </Link>
        )
      }
    >
      {!connection && <TroubledPipelines title="Pipelines that hold deletions" read={pipelines} tab="held" />}
      <Loaded read={read}>
        {({ syncs, total }) => (
          <>
            {syncs.map((sync) => (
              <HoldsOf key={identifySync(sync)} sync={sync} />
            ))}
            {total === 0 && (connection || (!pipelines.isLoading && !pipelines.data?.total)) && (
              <Panel>
                <Empty>No deletion is held{connection && ` for ${connection}`}.</Empty>
              </Panel>
            )}
            <NumberPager total={total} size={PAGE_SYNCS} />
          </>
        )}
      </Loaded>
    </Page>
  );
}
