import type { ReactNode } from 'react';
import { useFilters } from '../addresses';
import { useRead } from '../api/hooks';
import type { HealthPageView } from '../api/types';
import { formatNumber } from '../format';
import { HealthTable, PROBLEMS } from '../parts/health-table';
import { Backfills } from '../parts/syncs/backfills';
import { Quarantine } from '../parts/syncs/quarantine';
import { IntegrationFilter, SearchFilter, SelectFilter, Tabbed, type Tab } from '../ui/filters';
import { Loaded, Page, Panel } from '../ui/page';
import { NumberPager, usePage } from '../ui/table';
import { formatLabel } from '../ui/values';

const NO_SYNCS = 'There is no sync yet. One appears for each connection of an integration that has a sync deployed.';

function Statuses({ tabs }: { tabs: ReactNode }): ReactNode {
  const { health, integration, search } = useFilters('health', 'integration', 'search');
  const query = { health, search, provider_config_key: integration, ...usePage() };
  const read = useRead<HealthPageView>('/v1/overview/syncs', { query });
  const options: [string, string][] = [
    ['', 'Any status'],
    [PROBLEMS.join(), 'Needs attention'],
  ];
  for (const [each, count] of Object.entries(read.data?.counts ?? {})) {
    options.push([each, `${formatLabel(each)} (${formatNumber(count)})`]);
  }
  return (
    <Panel
      tabs={tabs}
      tools={
        <>
          <SearchFilter name="search" label="Search connections" />
          <IntegrationFilter />
          <SelectFilter name="health" label="Status" options={options} />
        </>
      }
    >
      <Loaded read={read}>
        {({ syncs, total }) => (
          <>
            <HealthTable
              syncs={syncs}
              empty={health || integration || search || total > 0 ? 'No sync matches.' : NO_SYNCS}
            />
            <NumberPager total={total} />
          </>
        )}
      </Loaded>
    </Panel>
  );
}

const TABS: Tab[] = [
  ['status', 'Status', 'GET /v1/overview/syncs', Statuses],
  ['quarantine', 'Quarantine', 'GET /v1/quarantine', Quarantine],
  ['backfills', 'Backfills', 'GET /v1/backfills', Backfills],
];

export function SyncsPage(): ReactNode {
  return (
    <Page title="Syncs" summary="Each sync of each connection, with the gravest problems first.">
      <Tabbed label="Views of the syncs" tabs={TABS} />
    </Page>
  );
}
