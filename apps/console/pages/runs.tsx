import type { ReactNode } from 'react';
import { useFilters } from '../addresses';
import { RunTable } from '../parts/run-table';
import { IntegrationFilter, SelectFilter } from '../ui/filters';
import { Page } from '../ui/page';

const KINDS: [string, string][] = [
  ['', 'Any kind'],
  ['sync', 'Syncs'],
  ['action', 'Actions'],
  ['webhook', 'Webhook handlers'],
  ['on-event', 'Event handlers'],
  ['connector', 'Connectors'],
];

export function RunsPage(): ReactNode {
  const { integration, kind } = useFilters('integration', 'kind');
  return (
    <Page title="Runs" summary="Every execution of a function, newest first.">
      <RunTable
        query={{ provider_config_key: integration, kind }}
        empty={integration || kind ? 'No run matches.' : undefined}
        tools={
          <>
            <IntegrationFilter />
            <SelectFilter name="kind" label="Kind" options={KINDS} />
          </>
        }
      />
    </Page>
  );
}
